"""Building Python values as the json module would, at any depth."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcmp

from phon._kernels.equality cimport Comparer, characters, hash_bytes, release_comparer
from phon._kernels.json_expand cimport expand
from phon._kernels.memory cimport OK, Bytes, append, release
from phon._kernels.nodes cimport (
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
from phon._kernels.numbers cimport Integer, is_integer_text, parse_float, parse_integer


cdef enum:
    CACHED_KEYS = 512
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
