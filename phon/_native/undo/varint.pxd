# Unsigned LEB128.
from libc.stdint cimport uint64_t, uint8_t


cdef inline uint8_t* put_number(uint8_t* out, uint64_t number) noexcept nogil:
    while number >= 128:
        out[0] = <uint8_t>number | 128
        out += 1
        number >>= 7
    out[0] = <uint8_t>number
    return out + 1


cdef inline bint get_number(const uint8_t** p, const uint8_t* end, uint64_t* number) \
        noexcept nogil:
    # Of up to 35 bits.
    cdef int shift = 0
    cdef uint8_t byte = 128
    number[0] = 0
    while byte & 128:
        if p[0] == end or shift > 28:
            return False
        byte = p[0][0]
        p[0] += 1
        number[0] |= <uint64_t>(byte & 127) << shift
        shift += 7
    return True
