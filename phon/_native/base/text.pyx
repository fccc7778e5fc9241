"""Escaping, unescaping and format checks of strings."""

from libc.string cimport memchr, memmove


cdef const char* HEX = b"0123456789abcdef"
cdef const char* BASE64 = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
cdef const char* ESCAPED_BYTES = b'"\\\b\f\n\r\t'
cdef const char* ESCAPE_LETTERS = b'"\\bfnrt'


cdef size_t unescape(const uint8_t* text, size_t size, uint8_t* out) noexcept nogil:
    cdef const uint8_t* end = text + size
    cdef const uint8_t* escape
    cdef const char* letter
    cdef uint8_t* to = out
    cdef int32_t code, low
    while text < end:
        escape = <const uint8_t*>memchr(text, c'\\', end - text)
        if escape == NULL:
            escape = end
        memmove(to, text, escape - text)
        to += escape - text
        if escape == end:
            break
        if escape[1] != c'u':
            letter = <const char*>memchr(ESCAPE_LETTERS, escape[1], 7)
            to[0] = escape[1] if letter == NULL else ESCAPED_BYTES[letter - ESCAPE_LETTERS]
            to += 1
            text = escape + 2
            continue
        code = hex_value(escape + 2)
        text = escape + 6
        if 0xD800 <= code < 0xDC00 and end - text >= 6 and text[0] == c'\\' and text[1] == c'u':
            low = hex_value(text + 2)
            if 0xDC00 <= low < 0xE000:
                code = 0x10000 + ((code - 0xD800) << 10) + low - 0xDC00
                text += 6
        to = write_utf8(code, to)
    return to - out


cdef uint8_t* write_quoted(const uint8_t* text, size_t size, uint8_t* out) noexcept nogil:
    cdef size_t at = 0
    cdef uint8_t byte
    cdef const char* short_form
    out[0] = c'"'
    out += 1
    while at < size:
        byte = text[at]
        at += 1
        if byte == 0xED and size - at >= 2 and text[at] > 0x9F:
            out = _write_escape(0xD000 | (text[at] & 0x3F) << 6 | text[at + 1] & 0x3F, out)
            at += 2
        elif byte >= c' ' and byte != c'"' and byte != c'\\':
            out[0] = byte
            out += 1
        else:
            short_form = <const char*>memchr(ESCAPED_BYTES, byte, 7)
            if short_form == NULL:
                out = _write_escape(byte, out)
            else:
                out[0] = c'\\'
                out[1] = ESCAPE_LETTERS[short_form - ESCAPED_BYTES]
                out += 2
    out[0] = c'"'
    return out + 1


cdef inline uint8_t* _write_escape(uint32_t code, uint8_t* out) noexcept nogil:
    cdef int digit
    out[0] = c'\\'
    out[1] = c'u'
    for digit in range(4):
        out[2 + digit] = HEX[code >> 4 * (3 - digit) & 15]
    return out + 6


cdef uint8_t* write_base64(const uint8_t* data, size_t size, uint8_t* out) noexcept nogil:
    cdef size_t at = 0, taken, digit
    cdef uint32_t group
    while at < size:
        taken = min(size - at, <size_t>3)
        group = 0
        for digit in range(taken):
            group |= <uint32_t>data[at + digit] << 8 * (2 - digit)
        for digit in range(4):
            out[digit] = BASE64[group >> 6 * (3 - digit) & 63] if digit <= taken else c'='
        at += 3
        out += 4
    return out


cdef bint has_format(int format, const uint8_t* text, size_t size) noexcept nogil:
    if format == CHAR_FORMAT:
        return size > 0 and size == (1 if text[0] < 0x80 else utf8_length(text))
    if format == BASE64_FORMAT:
        return _is_base64(text, size)
    if format == UUID_FORMAT:
        return size == 36 and _fits(text, size, b"xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx")
    if format == DATETIME_FORMAT:
        return _is_datetime(text, size)
    return True


cdef bint _is_base64(const uint8_t* text, size_t size) noexcept nogil:
    cdef size_t at
    if size % 4:
        return False
    for _ in range(2):
        if size and text[size - 1] == c'=':
            size -= 1
    for at in range(size):
        if memchr(BASE64, text[at], 64) == NULL:
            return False
    return True


cdef bint _fits(const uint8_t* text, size_t size, const char* pattern) noexcept nogil:
    # Whether the text starts as the pattern does: 9 is a decimal digit, x a hexadecimal one.
    cdef size_t at = 0
    while pattern[at]:
        if at == size:
            return False
        if pattern[at] == c'9':
            if <uint8_t>(text[at] - c'0') > 9:
                return False
        elif pattern[at] == c'x':
            if hex_digit(text[at]) < 0:
                return False
        elif text[at] != pattern[at]:
            return False
        at += 1
    return True


cdef inline int _two_digits(const uint8_t* text) noexcept nogil:
    return (text[0] - c'0') * 10 + text[1] - c'0'


cdef bint _is_datetime(const uint8_t* text, size_t size) noexcept nogil:
    cdef size_t used
    cdef int month
    if not _fits(text, size, b"9999-99-99"):
        return size > 0 and _time_length(text, size) == size
    month = _two_digits(text + 5)
    if not 1 <= month <= 12:
        return False
    if not 1 <= _two_digits(text + 8) <= days_in_month(
        _two_digits(text) * 100 + _two_digits(text + 2), month
    ):
        return False
    if size == 10:
        return True
    used = _time_length(text + 11, size - 11) if text[10] | 0x20 == c't' else 0
    if used == 0:
        return False
    text += 11 + used
    size -= 11 + used
    if size == 6 and (text[0] == c'+' or text[0] == c'-'):
        return _is_hour_and_minute(text + 1, 5)
    return size == 0 or (size == 1 and text[0] | 0x20 == c'z')


cdef bint _is_hour_and_minute(const uint8_t* text, size_t size) noexcept nogil:
    return _fits(text, size, b"99:99") and _two_digits(text) < 24 and _two_digits(text + 3) < 60


cdef size_t _time_length(const uint8_t* text, size_t size) noexcept nogil:
    # Of the time of day that the text starts with, or 0.
    cdef size_t used = 8
    if not (_fits(text, size, b"99:99:99") and _is_hour_and_minute(text, size)):
        return 0
    if _two_digits(text + 6) > 60:
        return 0
    if _fits(text + used, size - used, b".9"):
        used += 2
        while _fits(text + used, size - used, b"9"):
            used += 1
    return used
