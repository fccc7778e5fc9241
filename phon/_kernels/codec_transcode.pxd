# Rewriting a compact message for the reader's schema.
from libc.stdint cimport uint8_t

from phon._kernels.codec_ops cimport Cursor, Op, Output


# Checks the value and appends it. The output must already have memory; the input needs no padding.
cdef const uint8_t* transcode(
    Cursor* cursor, const Op* op, const uint8_t* p, int depth, Output* out
) noexcept nogil
