"""Nodes to Python values, and those to JSON text, as the json module would, at any depth."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_CheckSignals
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.unicode cimport PyUnicode_DATA, PyUnicode_DecodeUTF8
from libc.math cimport isfinite
from libc.stdint cimport int64_t, uint64_t, uint8_t
from libc.string cimport memcmp

from phon._native.base.equality cimport Comparer, characters, hash_bytes, release_comparer
from phon._native.base.forest cimport expand
from phon._native.base.memory cimport OK, Bytes, append, release, room
from phon._native.base.nodes cimport (
    BYTES,
    ESCAPED,
    FALSE_VALUE,
    INT,
    LIST,
    NULL_VALUE,
    NUMBER,
    OBJECT,
    RAW_LIST,
    RAW_OBJECT,
    RUN,
    STRING,
    TEXT,
    TRUE_VALUE,
    UINT,
    Quoted,
    bits_of,
    float_of,
    key_of,
    span_of,
)
from phon._native.base.numbers cimport (
    NUMBER_ROOM,
    Integer,
    is_integer_text,
    parse_float,
    parse_integer,
    write_float,
    write_integer,
)
from phon._native.base.text cimport write_quoted

from phon.errors import EncodeError


cdef extern from "Python.h":
    bint PyUnicode_IS_COMPACT_ASCII(object string)


cdef enum:
    PLAIN_DEPTH = 32
    CACHED_KEYS = 512
    SIGNAL_MASK = 4095  # Signals are looked for once in this many values.
    DIRECT_DIGITS = 600  # Below every limit that Python can set on converting text to an int.


cdef object _big_integer(bytes digits):
    cdef Py_ssize_t half = len(digits) // 2
    if len(digits) <= DIRECT_DIGITS:
        return int(digits)
    scale = <object>10 ** <object>(len(digits) - half)
    return _big_integer(digits[:half]) * scale + _big_integer(digits[half:])


cdef object _number(const uint8_t* text, size_t length):
    cdef Integer value
    if not is_integer_text(text, length):
        return parse_float(text, length)
    if length <= 18:
        parse_integer(text, length, &value)
        return -<int64_t>value.magnitude if value.negative else <int64_t>value.magnitude
    if text[0] == c'-':
        return -_big_integer(text[1:length])
    return _big_integer(text[:length])


@cython.final
cdef class _Builder:
    cdef const Forest* texts
    cdef Comparer comparer
    cdef Forest expanded
    cdef Bytes ends
    cdef Bytes stack
    cdef list keys
    cdef size_t built
    cdef Quoted spellings[CACHED_KEYS]

    def __cinit__(self):
        self.keys = [None] * CACHED_KEYS

    def __dealloc__(self):
        release_comparer(&self.comparer)
        release(self.expanded.nodes)
        release(self.ends.data)
        release(self.stack.data)

    cdef str string(self, Quoted quoted):
        cdef size_t size = 0
        cdef const uint8_t* text = characters(&self.comparer, quoted, &size)
        if text == NULL:
            raise MemoryError
        return PyUnicode_DecodeUTF8(<const char*>text, size, "surrogatepass")

    cdef object key(self, const Node* node):
        cdef Quoted key = key_of(self.texts, node)
        cdef size_t at = hash_bytes(key.text, key.length, 0) % CACHED_KEYS
        cdef Quoted* cached = &self.spellings[at]
        if cached.length != key.length or memcmp(cached.text, key.text, key.length) != 0:
            self.keys[at] = self.string(key)
            cached[0] = key
        return self.keys[at]

    cdef object leaf(self, const Node* node):
        if node.kind == STRING:
            return self.string(Quoted(span_of(self.texts, node), node.length, node.flags & ESCAPED))
        elif node.kind == NUMBER:
            return _number(span_of(self.texts, node), node.length)
        elif node.kind == NULL_VALUE:
            return None
        elif node.kind == TRUE_VALUE or node.kind == FALSE_VALUE:
            return node.kind == TRUE_VALUE
        elif node.kind == OBJECT or node.kind == RAW_OBJECT:
            return {}
        elif node.kind == LIST or node.kind == RAW_LIST:
            return []
        elif node.kind == TEXT:
            return PyUnicode_DecodeUTF8(
                <const char*>span_of(self.texts, node), node.length, "surrogatepass"
            )
        elif node.kind == BYTES:
            return PyBytes_FromStringAndSize(<const char*>span_of(self.texts, node), node.length)
        elif node.kind == INT:
            return <int64_t>bits_of(node)
        elif node.kind == UINT:
            return bits_of(node)
        return float_of(node)

    cdef int fill(self, object container, const Node* node, size_t count) except -1:
        # Recurses once at most: an expansion holds no further spans.
        cdef const Node* end = node + count
        cdef list outer = []
        cdef uint64_t ids = 0
        while True:
            while node == end:
                if not outer:
                    return 0
                container = outer.pop()
                self.ends.size -= sizeof(Node*)
                end = (<const Node**>(self.ends.data + self.ends.size))[0]
            self.built += 1
            if self.built & SIGNAL_MASK == 0:
                PyErr_CheckSignals()
            if node.kind == RUN:
                value = container
            else:
                value = self.leaf(node)
                if type(container) is dict:
                    (<dict>container)[self.key(node)] = value
                else:
                    (<list>container).append(value)
            if RAW_OBJECT <= node.kind <= RUN:
                self.expanded.count = 0
                if expand(self.texts, node[0], &self.expanded, &ids, &self.stack) != OK:
                    raise MemoryError
                self.fill(value, self.expanded.nodes, self.expanded.count)
            elif node.descendants:
                if not append(&self.ends, &end, sizeof(Node*)):
                    raise MemoryError
                outer.append(container)
                container, end = value, node + node.descendants + 1
            node += 1


cdef list to_python(const Forest* texts, const Node* nodes, size_t count):
    cdef _Builder builder = _Builder()
    cdef list values = []
    builder.texts = texts
    builder.fill(values, nodes, count)
    return values


# Spelling Python values as JSON, at any depth.


cdef int _put(Bytes* out, bytes text) except -1:
    if not append(out, <const char*>text, len(text)):
        raise MemoryError
    return 0


cdef uint8_t* _room(Bytes* out, size_t size) except NULL:
    if room(out, size) == NULL:
        raise MemoryError
    return out.data + out.size


cdef int _put_string(Bytes* out, str string) except -1:
    cdef bytes encoded
    cdef const uint8_t* text = <const uint8_t*>PyUnicode_DATA(string)
    cdef size_t size = len(string)
    if not PyUnicode_IS_COMPACT_ASCII(string):
        encoded = string.encode("utf-8", "surrogatepass")
        text, size = encoded, len(encoded)
    cdef uint8_t* to = _room(out, 6 * size + 2)
    out.size += write_quoted(text, size, to) - to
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
    cdef size_t written = 0
    while True:
        written += 1
        if written & SIGNAL_MASK == 0:
            PyErr_CheckSignals()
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


cdef inline int _put_mark(Bytes* out, uint8_t mark) except -1:
    _room(out, 1)[0] = mark
    out.size += 1
    return 0


cdef int _write_plain(object value, Bytes* out, int depth) except -1:
    # Most values need no path and no `simplify`. False, with a part written, for one that may.
    cdef uint8_t mark = c'{' if type(value) is dict else c'['
    cdef uint8_t closer = mark + 2
    if type(value) is not dict and type(value) is not list:
        return (type(value) is not float or isfinite(value)) and _put_scalar(out, value)
    PyErr_CheckSignals()
    if depth == PLAIN_DEPTH:
        return False
    if type(value) is dict:
        for key, member in (<dict>value).items():
            if type(key) is not str:
                return False
            _put_mark(out, mark)
            _put_string(out, key)
            _put_mark(out, c':')
            if not _write_plain(member, out, depth + 1):
                return False
            mark = c','
    else:
        for member in <list>value:
            _put_mark(out, mark)
            if not _write_plain(member, out, depth + 1):
                return False
            mark = c','
    if mark != c',':
        _put_mark(out, mark)
    _put_mark(out, closer)
    return True


cdef int write_python(object value, object simplify, Bytes* out) except -1:
    cdef size_t start = out.size
    if _write_plain(value, out, 0):
        return 0
    out.size = start
    cdef list path = []
    try:
        return _write(value, simplify, out, path)
    except EncodeError as error:
        from phon.text.paths import format_path

        error.path = format_path(path)
        raise
