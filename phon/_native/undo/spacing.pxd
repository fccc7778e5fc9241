# Parts any text into a compact one, without whitespace beside JSON's punctuation, and a spacing
# that puts the whitespace back. docs/internals/layouts.md has the format.
from libc.stdint cimport uint32_t, uint64_t, uint8_t

from phon._native.base.masks cimport BLOCK, count_bits
from phon._native.base.memory cimport Bytes


cdef enum:
    BROKEN = 1
    NOT_UNIFORM = 2


cdef struct Marks:
    uint64_t bits  # The punctuation in one block of the text.
    size_t before  # How much of it the blocks before have.


# One thread's state. Zeroed memory is a valid empty one.
cdef struct Stripped:
    Bytes compact  # Followed by padding.
    Bytes spacing
    Marks* blocks
    size_t block_capacity
    uint32_t* removed  # Item n: the whitespace that went with the first n marks.
    size_t removed_capacity
    bint is_uniform  # The marks are the commas and colons, and each lost one space.


# The texts that these take, and the spacing, are followed by padding.
# For text with one space after each comma and colon, as Python writes it. Newlines stay, even in a
# record. Returns OK, NOT_UNIFORM or NO_MEMORY.
cdef int strip_uniform(Stripped* stripped, const uint8_t* text, size_t size) noexcept nogil
# Returns OK or NO_MEMORY.
cdef int strip_spacing(Stripped* stripped, const uint8_t* text, size_t size) noexcept nogil
# Appends at most `most` bytes to `text`. It trusts nothing. Returns OK, BROKEN or NO_MEMORY.
cdef int apply_spacing(const uint8_t* spacing, size_t spacing_size, const uint8_t* compact,
                       size_t size, size_t most, Bytes* text) noexcept nogil
cdef void release_stripped(Stripped* stripped) noexcept nogil


cdef inline size_t compact_offset(const Stripped* stripped, size_t offset) noexcept nogil:
    # For an offset in the text at which a value or a key starts or ends.
    cdef const Marks* marks = &stripped.blocks[offset // BLOCK]
    cdef size_t count = marks.before + count_bits(marks.bits & (1ULL << offset % BLOCK) - 1)
    return offset - (count if stripped.is_uniform else stripped.removed[count])
