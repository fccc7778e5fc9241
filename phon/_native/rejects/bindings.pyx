"""What is done for each bad record, of which a file may hold millions."""

from base64 import b64encode
from json.encoder import encode_basestring_ascii

from cpython.unicode cimport PyUnicode_DATA
from libc.stdint cimport uint8_t
from libc.string cimport memchr, strlen

from phon._core cimport Buffer, checked
from phon._native.base.memory cimport Bytes, append, room
from phon._native.base.numbers cimport NUMBER_ROOM, write_integer


cdef extern from "Python.h":
    bint PyUnicode_IS_ASCII(object text)


cdef object _new_tuple = tuple.__new__


def locate_records(bytes text not None, records, Py_ssize_t column, bint whole_lines, file,
                   dict hints not None, type entry):
    """An `entry` of text, line, error and fatality for each bad record, which come in order.

    `column` bytes of the first line come before `text`. Each error gets its file, its line and
    column in place of an offset, and the hint for its class and code.
    """
    cdef const char* data = text
    cdef const char* newline
    cdef Py_ssize_t size = len(text), start, end
    cdef Place place = Place(0, 1, -column)
    located = []
    for start, end, error, fatal in records:
        checked(start, checked(end, size + 1) + 1)
        _move(&place, data, start)
        line = place.line
        if whole_lines:
            newline = <const char*>memchr(data + end, c'\n', size - end)
            start, end = max(place.line_start, 0), size if newline == NULL else newline - data
        error.file = file
        offset = error.offset
        if offset is None:
            error.line = line
        else:
            _move(&place, data, checked(offset, size + 1))
            error.line, error.column = place.line, <Py_ssize_t>offset - place.line_start + 1
            error.offset = None
        hint = hints.get(error.code)
        if hint is not None and isinstance(error, hint[0]):
            error.message += hint[1]
        located.append(_new_tuple(entry, (data[start:end], line, error, fatal)))
    return located


cdef struct Place:
    Py_ssize_t offset
    Py_ssize_t line
    Py_ssize_t line_start


cdef void _move(Place* place, const char* text, Py_ssize_t offset) noexcept:
    cdef const char* newline
    while place.offset < offset:
        newline = <const char*>memchr(text + place.offset, c'\n', offset - place.offset)
        if newline == NULL:
            place.offset = offset
        else:
            place.offset = place.line_start = newline - text + 1
            place.line += 1


# The lines of a rejects file.


cdef int _write(Bytes* out, const char* text) except -1:
    if not append(out, text, strlen(text)):
        raise MemoryError
    return 0


cdef int _write_number(Bytes* out, const char* key, object number, size_t added) except -1:
    _write(out, key)
    if number is None:
        return _write(out, b"null")
    cdef uint8_t* to = room(out, NUMBER_ROOM)
    if to == NULL:
        raise MemoryError
    out.size = write_integer(<size_t>number + added, False, to) - out.data
    return 0


cdef bint _write_printable(Bytes* out, const uint8_t* text, size_t size) except -1:
    # As a JSON string. False, with nothing written, if a byte is not printable ASCII.
    cdef uint8_t* to = room(out, 2 * size + 2)
    cdef size_t at
    if to == NULL:
        raise MemoryError
    to[0] = c'"'
    for at in range(size):
        if not c' ' <= text[at] <= c'~':
            return False
        to[1] = c'\\'
        to += 1 + (text[at] == c'"' or text[at] == c'\\')
        to[0] = text[at]
    to[1] = c'"'
    out.size = to + 2 - out.data
    return True


cdef int _write_text(Bytes* out, const char* key, object text) except -1:
    # Typed as `str` it would refuse subclasses, such as the file names in a numpy array.
    _write(out, key)
    if text is None:
        return _write(out, b"null")
    if type(text) is str and PyUnicode_IS_ASCII(text) and _write_printable(
        out, <const uint8_t*>PyUnicode_DATA(text), len(text)
    ):
        return 0
    cdef bytes escaped = encode_basestring_ascii(text).encode()
    return _write(out, escaped)


def spell_rejects(rejects, size_t records, size_t lines):
    """A line for each index and Reject, which count from after so many records and lines."""
    cdef Buffer text = Buffer()
    cdef Bytes* out = &text.bytes
    cdef bytes raw
    for index, reject in rejects:
        raw, error = bytes(reject[0]), reject[2]
        _write_text(out, b'{"file":', error.file)
        _write_number(out, b',"line":', error.line, lines)
        _write_number(out, b',"column":', error.column, 0)
        _write_number(out, b',"record":', index, records)
        _write_text(out, b',"path":', error.path)
        _write_text(out, b',"code":', error.code)
        _write_text(out, b',"reason":', error.message)
        if error.block is not None:
            _write_number(out, b',"block":', error.block, 0)
            _write_number(out, b',"offset":', error.offset, 0)
        _write(out, b',"raw":')
        if not _write_printable(out, raw, len(raw)):
            decoded = raw.decode(errors="replace")
            _write_text(out, b"", decoded)
            if decoded.encode() != raw:
                _write_text(out, b',"raw_base64":', b64encode(raw).decode())
        _write(out, b"}\n")
    return memoryview(text)
