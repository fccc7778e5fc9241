from libc.stdint cimport uint32_t, uint8_t


cdef inline size_t read_base64(const uint8_t* text, size_t size, uint8_t* out) noexcept nogil:
    # Of text that has the BASE64_FORMAT, which `out` may overwrite. Returns the number of bytes.
    cdef uint32_t pending = 0, bits = 0
    cdef size_t at = 0, count = 0
    while at < size and text[at] != c'=':
        pending, bits, at = pending << 6 | sextet(text[at]), bits + 6, at + 1
        if bits >= 8:
            bits -= 8
            out[count] = <uint8_t>(pending >> bits)
            count += 1
    return count


cdef inline uint32_t sextet(uint8_t digit) noexcept nogil:
    if digit >= c'A':
        return digit - c'a' + 26 if digit >= c'a' else digit - c'A'
    return digit - c'0' + 52 if digit >= c'0' else 62 if digit == c'+' else 63
