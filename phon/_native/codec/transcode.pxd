# Checking compact bytes without building values.
#
# The codec's kernels recurse, at most MAX_DEPTH levels of small frames.
from libc.stdint cimport uint32_t, uint8_t

from phon._native.codec.ops cimport Cursor, Op, Output

# Takes the member of `op` at `position`, which starts at `p`. NULL after a fault.
ctypedef const uint8_t* (*Visit)(
    Cursor* cursor, const Op* op, uint32_t position, const uint8_t* p, int depth, void* target
) noexcept nogil


# Every rule for untrusted input. Elements and keys must be distinct as the reader sees them.
cdef const uint8_t* check(Cursor* cursor, const Op* op, const uint8_t* p, int depth) noexcept nogil
cdef const uint8_t* check_dynamic(Cursor* cursor, const uint8_t* p, int depth) noexcept nogil
# Checks a struct, and then visits in the reader's order the members that are not skipped.
cdef const uint8_t* visit_reordered(
    Cursor* cursor, const Op* op, const uint8_t* p, int depth, Visit visit, void* target
) noexcept nogil
# Checks what an encoder has written since `start`, but not its budget. OK or the fault.
cdef int check_output(Cursor* cursor, const Op* op, const Output* out, size_t start, int depth) \
    noexcept nogil


# Rewriting a compact message for the reader's schema.


# Checks the value and appends it. The output must already have memory; the input needs no padding.
cdef const uint8_t* transcode(
    Cursor* cursor, const Op* op, const uint8_t* p, int depth, Output* out
) noexcept nogil
