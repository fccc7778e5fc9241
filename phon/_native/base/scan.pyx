"""The parts of JSON scanning that stay out of the hot loop."""

from libc.string cimport memchr

from phon._native.base.text cimport hex_value, utf8_length
from phon._native.base.vector cimport BASELINE


cdef const uint8_t* finish_string(Scanner* scanner, const uint8_t* p) noexcept nogil:
    cdef size_t length
    while p[0] != c'"':
        if p[0] >= 0x80:
            length = utf8_length(p)
            if length == 0:
                return fail(scanner, BAD_UTF8, p)
            p += length
        elif p[0] == c'\\':
            scanner.last_escape = p
            if p[1] in b'"\\/bfnrt':
                p += 2
            elif p[1] == c'u' and hex_value(p + 2) >= 0:
                p += 6
            else:
                return fail(scanner, BAD_ESCAPE, p)
        elif p[0] < c' ':
            return fail(scanner, CONTROL_CHARACTER, p)
        else:
            p = plain_end(p, BASELINE)
    return p + 1


cdef const uint8_t* skip_non_finite(Scanner* scanner, const uint8_t* p) noexcept nogil:
    cdef size_t length = 3 if p[0] == c'N' else 8
    if scanner.spaces >> FINITE_ONLY or memcmp(p, b"NaN" if length == 3 else b"Infinity", length):
        return fail(scanner, EXPECTED_VALUE, p)
    # After a minus sign the caller goes on to look for a fraction.
    if continues_number(p[length]):
        return fail(scanner, EXPECTED_VALUE, p)
    return p + length


cdef const uint8_t* skip_value(Scanner* scanner, const uint8_t* p) noexcept nogil:
    p = skip_space(scanner, p)
    if opens_container(p[0]):
        return skip_container(scanner, p, 0, BASELINE)
    return skip_scalar(scanner, p, BASELINE)


cdef size_t count_newlines(const uint8_t* text, size_t size) noexcept nogil:
    cdef const uint8_t* end = text + size
    cdef size_t count = 0
    while text < end:
        text = <const uint8_t*>memchr(text, c'\n', end - text)
        if text == NULL:
            break
        count += 1
        text += 1
    return count


cdef size_t find_boundary(const uint8_t* text, size_t size, bint in_array, bint* closed) \
        noexcept nogil:
    # This text has no padding. Faults in it are left for the reader to report.
    cdef uint8_t separator = c',' if in_array else c'\n'
    cdef size_t at = 0, boundary = 0, depth = 0
    cdef uint8_t byte
    closed[0] = False
    while at < size:
        byte = text[at]
        at += 1
        if byte == c'"':
            at = _string_end(text, at, size)
        elif opens_container(byte):
            depth += 1
        elif byte | 0x20 == c'}':
            if depth:
                depth -= 1
            elif in_array and byte == c']':
                closed[0] = True
                return at - 1
        elif byte == separator and depth == 0:
            boundary = at
    return boundary


cdef inline size_t _string_end(const uint8_t* text, size_t at, size_t size) noexcept nogil:
    cdef const uint8_t* quote
    cdef size_t backslashes
    while at < size:
        quote = <const uint8_t*>memchr(text + at, c'"', size - at)
        if quote == NULL:
            break
        at = quote - text + 1
        backslashes = 0
        while (quote - 1 - backslashes)[0] == c'\\':  # The opening quote ends this at the latest.
            backslashes += 1
        if backslashes % 2 == 0:
            return at
    return size
