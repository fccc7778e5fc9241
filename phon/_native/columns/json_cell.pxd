# Cells of other formats as JSON text. Their own text needs no padding.
from libc.stdint cimport uint8_t
from libc.string cimport memcpy, memset

from phon._native.base.memory cimport NO_MEMORY, OK, Bytes, room
from phon._native.base.scan cimport Scanner, skip_space, skip_value, space_bits
from phon._native.base.text cimport write_quoted
from phon._native.base.vector cimport is_plain


cdef enum:
    NOT_JSON = 1


cdef inline bint append_string(Bytes* out, const uint8_t* text, size_t size) noexcept nogil:
    cdef uint8_t* to = room(out, size + 2)
    if to == NULL:
        return False
    memcpy(to + 1, text, size)
    if is_plain(to + 1, size):
        to[0] = to[size + 1] = c'"'
        out.size += size + 2
        return True
    to = room(out, 6 * size + 2)
    if to == NULL:
        return False
    out.size = write_quoted(text, size, to) - out.data
    return True


cdef inline int append_json(Scanner* scanner, Bytes* out, const uint8_t* text, size_t size) \
        noexcept nogil:
    # Appends the text, on one line, if it is exactly one JSON value. Else returns NOT_JSON.
    cdef uint8_t* to = room(out, size)
    cdef const uint8_t* end
    cdef size_t at
    if to == NULL:
        return NO_MEMORY
    memcpy(to, text, size)
    memset(to + size, 0, 8)
    scanner.spaces, scanner.max_depth, scanner.last_space = space_bits(True), size + 1, NULL
    end = skip_value(scanner, to)
    if end == NULL:
        return NO_MEMORY if scanner.fault == NO_MEMORY else NOT_JSON
    if skip_space(scanner, end) != to + size:
        return NOT_JSON
    if scanner.last_space != NULL:
        for at in range(size):
            if to[at] == c'\n':
                to[at] = c' '
    out.size += size
    return OK
