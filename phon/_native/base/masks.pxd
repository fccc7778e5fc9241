# Text in blocks of 64 bytes, as masks with a bit for each byte. masks.h documents them.
from libc.stdint cimport uint64_t, uint8_t
from libc.string cimport memcpy, memset


cdef extern from "masks.h" nogil:
    uint64_t mask_of "phon_mask_of"(const uint8_t* p, uint8_t byte, int level)
    uint64_t mask_of_either "phon_mask_of_either"(
        const uint8_t* p, uint8_t one, uint8_t other, int level
    )
    uint64_t mask_of_brackets "phon_mask_of_brackets"(const uint8_t* p, int level)
    uint64_t mask_of_range "phon_mask_of_range"(
        const uint8_t* p, uint8_t least, uint8_t greatest, int level
    )
    uint64_t mask_below "phon_mask_below"(const uint8_t* p, uint8_t byte, int level)
    size_t count_byte "phon_count_byte"(const uint8_t* p, size_t size, uint8_t byte)
    uint64_t running_parity "phon_running_parity"(uint64_t bits)
    bint is_ascii_block "phon_is_ascii_block"(const uint8_t* p)
    size_t count_bits "phon_count_bits"(uint64_t bits)
    size_t lowest_bit "__builtin_ctzll"(uint64_t bits)
    size_t bits_above_highest "__builtin_clzll"(uint64_t bits)


cdef enum:
    BLOCK = 64


# What one block of JSON leaves to the next. Zeroed memory stands outside any string.
cdef struct Strings:
    uint64_t inside  # All ones or none.
    uint64_t escaped  # 1 if a backslash escapes the next byte.


cdef inline uint64_t first_bits(size_t count) noexcept nogil:
    return ~0ULL if count >= BLOCK else (1ULL << count) - 1


cdef inline const uint8_t* block_at(const uint8_t* text, size_t base, size_t size, uint8_t* spare) \
        noexcept nogil:
    # For text without padding. Its last block is copied to `spare`, with zeros after it.
    if size - base >= BLOCK:
        return text + base
    memset(spare, 0, BLOCK)
    return <const uint8_t*>memcpy(spare, text + base, size - base)


cdef inline uint64_t inside_strings(Strings* state, const uint8_t* p, int level) noexcept nogil:
    # The bytes of JSON strings, with the opening quote and without the closing one.
    cdef uint64_t escaped = state.escaped, backslashes = mask_of(p, c'\\', level) & ~escaped
    cdef uint64_t first, inside
    state.escaped = 0
    while backslashes:
        first = backslashes & -backslashes
        escaped |= first << 1
        state.escaped = first >> 63
        backslashes &= ~(first | first << 1)
    inside = running_parity(mask_of(p, c'"', level) & ~escaped) ^ state.inside
    state.inside = -(inside >> 63)
    return inside
