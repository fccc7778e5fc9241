"""Spelling Python values as JSON, at any depth."""

from cpython.long cimport PyLong_AsLongLongAndOverflow
from libc.math cimport isfinite
from libc.stdint cimport uint8_t

from phon._kernels.memory cimport append, room
from phon._kernels.numbers cimport NUMBER_ROOM, write_float, write_integer
from phon._kernels.text cimport write_quoted

from phon.errors import EncodeError


cdef int _put(Bytes* out, bytes text) except -1:
    if not append(out, <const char*>text, len(text)):
        raise MemoryError
    return 0


cdef uint8_t* _room(Bytes* out, size_t size) except NULL:
    if room(out, size) == NULL:
        raise MemoryError
    return out.data + out.size


cdef int _put_string(Bytes* out, str string) except -1:
    cdef bytes text = string.encode("utf-8", "surrogatepass")
    cdef uint8_t* to = _room(out, 6 * len(text) + 2)
    out.size += write_quoted(<const uint8_t*>text, len(text), to) - to
    return 0


cdef int _put_scalar(Bytes* out, object value) except -1:
    # False if the value is not a plain scalar.
    cdef uint8_t* to = _room(out, NUMBER_ROOM)
    cdef int overflow = 0
    cdef long long small
    if type(value) is str:
        _put_string(out, value)
    elif value is None or type(value) is bool:
        _put(out, b"null" if value is None else b"true" if value else b"false")
    elif type(value) is int:
        small = PyLong_AsLongLongAndOverflow(value, &overflow)
        if overflow:
            return False
        out.size += write_integer(
            -<unsigned long long>small if small < 0 else <unsigned long long>small, small < 0, to
        ) - to
    elif type(value) is float:
        if not isfinite(value):
            raise EncodeError(f"JSON has no number {value}")
        out.size += write_float(value, False, to) - to
    else:
        return False
    return True


cdef str _key_text(dict owner, object key):
    if isinstance(key, str):
        return str.__str__(key)
    if type(key) is not int or str(key) in owner:
        raise EncodeError(f"the key {key!r} is not a string")
    return str(key)


cdef int _write(object value, object simplify, Bytes* out, list path) except -1:
    cdef list opened = []
    cdef set open_ids = set()
    while True:
        if not _put_scalar(out, value):
            if id(value) in open_ids:
                raise EncodeError("the value contains itself")
            plain = value if type(value) is dict or type(value) is list else simplify(value)
            if type(plain) is dict or type(plain) is list:
                _put(out, b"{" if type(plain) is dict else b"[")
                members = iter(plain.items()) if type(plain) is dict else enumerate(plain)
                opened.append((value, plain, members))
                open_ids.add(id(value))
                path.append(None)
            elif not _put_scalar(out, plain):
                _put(out, plain)
        while True:
            if not opened:
                return 0
            given, plain, members = opened[len(opened) - 1]
            member = next(members, None)
            first = path.pop() is None
            if member is not None:
                break
            _put(out, b"}" if type(plain) is dict else b"]")
            opened.pop()
            open_ids.discard(id(given))
        key, value = member
        if not first:
            _put(out, b",")
        if type(plain) is dict:
            key = _key_text(plain, key)
            _put_string(out, key)
            _put(out, b":")
        path.append(key)


cdef int write_python(object value, object simplify, Bytes* out) except -1:
    cdef list path = []
    try:
        return _write(value, simplify, out, path)
    except EncodeError as error:
        from phon.schema.pathtext import format_path

        error.path = format_path(path)
        raise
