# Writing compact and self-describing scalars. A `put` returns False without memory.
from libc.stdint cimport uint32_t, uint64_t, uint8_t
from libc.string cimport memcpy, memset

from phon._native.base.memory cimport append, room
from phon._native.base.vector cimport uint128_t, unlikely
from phon._native.codec.ops cimport COMPACT_ALIGNMENT, I128, I64, U128, U64, WIDTHS, Output, load


cdef inline bint put(Output* out, uint64_t bits, size_t width, size_t alignment) noexcept nogil:
    # The low `width` bytes, at most 8, after the padding that `alignment` asks for.
    cdef uint8_t* to = room(out.bytes, 16)
    cdef size_t padding = (out.base - out.bytes.size) & (width - 1) & alignment
    if unlikely(to == NULL):
        return False
    out.bytes.size += padding + width
    memset(to, 0, 8)
    memcpy(to + padding, &bits, 8)
    return True


cdef inline bint put_byte(Output* out, uint8_t byte) noexcept nogil:
    return put(out, byte, 1, 0)


cdef inline bint put_count(Output* out, uint32_t count) noexcept nogil:
    return put(out, count, 4, 0)


cdef inline bint put_run(
    Output* out, const void* data, size_t count, size_t width, size_t alignment
) noexcept nogil:
    # Scalars that lie side by side.
    cdef uint8_t* to = room(out.bytes, 16)
    if to == NULL:
        return False
    if count:
        memset(to, 0, 16)
        out.bytes.size += (out.base - out.bytes.size) & (width - 1) & alignment
    return append(out.bytes, data, count * width)


cdef inline bint put_text(Output* out, const uint8_t* text, size_t size) noexcept nogil:
    return put_count(out, size) and append(out.bytes, text, size)


cdef inline bint put_double(Output* out, double value, size_t alignment) noexcept nogil:
    return put(out, load(<const uint8_t*>&value, 8), 8, alignment)


cdef inline bint put_float(Output* out, float value) noexcept nogil:
    return put(out, load(<const uint8_t*>&value, 4), 4, COMPACT_ALIGNMENT)


cdef inline bint holds_integer(int code, uint128_t magnitude, bint negative) noexcept nogil:
    cdef int bits = 8 * WIDTHS[code]
    if code <= U128:
        return not negative and (bits == 128 or magnitude >> bits == 0)
    return (magnitude - negative) >> (bits - 1) == 0


cdef inline bint put_integer(
    Output* out, int code, uint128_t magnitude, bint negative, size_t alignment
) noexcept nogil:
    cdef uint128_t bits = -magnitude if negative else magnitude
    if WIDTHS[code] == 16:
        return put_run(out, &bits, 1, 16, alignment)
    return put(out, <uint64_t>bits, WIDTHS[code], alignment)


cdef inline int dynamic_integer_code(uint128_t magnitude, bint negative) noexcept nogil:
    # The tag that a dynamic integer takes, if any holds it.
    if holds_integer(I64, magnitude, negative):
        return I64
    if holds_integer(U64, magnitude, negative):
        return U64
    return I128 if negative or magnitude >> 127 == 0 else U128
