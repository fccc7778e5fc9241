"""Columns in bulk: numbering equal keys, and rows to nodes and back.

Keys are numbered from 0, in the order in which each first occurs.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.math cimport isfinite
from libc.stdint cimport UINT32_MAX, int32_t, int64_t, uint32_t, uint64_t, uint8_t
from libc.string cimport memchr, memcmp, memcpy, memset

from phon._core cimport Batch, Buffer, check_status, checked
from phon._native.base.equality cimport (
    Comparer,
    Fingerprint,
    characters,
    fingerprint,
    hash_bytes,
    release_comparer,
    same_string,
)
from phon._native.base.memory cimport PADDING, TOO_LARGE, Bytes, append
from phon._native.base.nodes cimport (
    ESCAPED,
    FALSE_VALUE,
    FLOAT,
    INT,
    KEY_ESCAPED,
    MAX_OFFSET,
    NULL_VALUE,
    NUMBER,
    OBJECT,
    RAW_LIST,
    RAW_OBJECT,
    STRING,
    TEXT,
    TRUE_VALUE,
    UNIQUE_KEYS,
    UNKNOWN,
    Forest,
    Node,
    Quoted,
    bits_of,
    key_of,
    node_room,
    set_bits,
    set_float,
    span_of,
    stored_key_length,
)
from phon._native.base.numbers cimport EXACT, Integer, is_integer_text, parse_float, parse_integer
from phon._native.base.python_values cimport write_python

from phon.errors import EncodeError, PhonError, RestrictError
from phon.text.paths import format_path


cdef extern from "Python.h":
    bint PyUnicode_IS_COMPACT_ASCII(object text)
    int PyUnicode_KIND(object text)
    const uint8_t* PyUnicode_DATA "(const unsigned char*)PyUnicode_DATA"(object text)


cdef extern from * nogil:
    void prefetch "__builtin_prefetch"(const void* address)


cdef enum:
    AHEAD = 16  # Keys whose slots are on their way to the cache.
    SIGNAL_MASK = 4095

# By the first byte of JSON text.
cdef dict KINDS = dict(
    zip(b'nft"{[', [NULL_VALUE, FALSE_VALUE, TRUE_VALUE, STRING, RAW_OBJECT, RAW_LIST])
)


cdef void _number(
    const uint64_t* keys, size_t width, size_t count, uint32_t* slots, size_t mask, int64_t* numbers
) noexcept nogil:
    # A slot holds the position, from 1, at which a key first occurs.
    cdef size_t at, slot, size = 8 * width
    cdef int64_t distinct = 0
    for at in range(count):
        numbers[at] = hash_bytes(<const uint8_t*>(keys + at * width), size, 0) & mask
    for at in range(count):
        if at + AHEAD < count:
            prefetch(slots + numbers[at + AHEAD])
        if at + AHEAD // 2 < count and slots[numbers[at + AHEAD // 2]]:
            slot = slots[numbers[at + AHEAD // 2]] - 1
            prefetch(keys + slot * width)
            prefetch(numbers + slot)
        slot = numbers[at]
        while slots[slot] and memcmp(keys + (slots[slot] - 1) * width, keys + at * width, size):
            slot = slot + 1 & mask
        if slots[slot]:
            numbers[at] = numbers[slots[slot] - 1]
        else:
            slots[slot], numbers[at] = at + 1, distinct
            distinct += 1


def number_words(const uint64_t[:, ::1] keys not None):
    """A number for each row of 64-bit words."""
    cdef size_t count = checked(keys.shape[0], UINT32_MAX)
    cdef size_t width = checked(keys.shape[1], UINT32_MAX, 1)
    result = np.empty(count, np.int64)
    cdef int64_t[::1] numbers = result
    cdef uint32_t[::1] slots = np.zeros(1 << (<object>(count * 3 // 2)).bit_length(), np.uint32)
    if count:
        with nogil:
            _number(&keys[0, 0], width, count, &slots[0], slots.shape[0] - 1, &numbers[0])
    return result


def number_objects(list values not None, unhashable):
    """By Python's equality, and -1 for None. `unhashable` makes a key for a value that is none."""
    cdef dict known = {}
    cdef Py_ssize_t at
    result = np.empty(len(values), np.int64)
    cdef int64_t[::1] numbers = result
    values = values[:]  # A value's own code could change the caller's list.
    for at in range(numbers.shape[0]):
        if at & SIGNAL_MASK == 0:
            PyErr_CheckSignals()
        value = values[at]
        try:
            numbers[at] = -1 if value is None else known.setdefault(value, len(known))
        except TypeError:
            numbers[at] = known.setdefault(unhashable(value), len(known))
    return result


def words_of(list values not None):
    """Two words for each value, equal for equal values and both 0 for None alone. The result is
    None unless the others are all text or integers of 64 bits."""
    cdef Py_ssize_t at
    cdef size_t size
    cdef int overflow = 0, kind
    result = np.zeros((len(values), 2), np.uint64)
    cdef uint64_t[:, ::1] words = result
    for at in range(words.shape[0]):
        value = values[at]
        if type(value) is str:
            kind = PyUnicode_KIND(value)
            size = kind * len(<str>value)
            words[at, 0] = hash_bytes(PyUnicode_DATA(value), size, kind)
            words[at, 1] = hash_bytes(PyUnicode_DATA(value), size, 256 + kind) | 2
        elif type(value) is int:
            words[at, 0], words[at, 1] = PyLong_AsLongLongAndOverflow(value, &overflow), 1
            if overflow:
                return None
        elif value is not None:
            return None
    return result


def fingerprints(bytes lines not None, size_t count):
    """Two words for each of `count` records that a JsonWriter wrote, equal for equal values."""
    cdef Buffer text = Buffer()
    cdef Comparer comparer = Comparer(Bytes(NULL, 0, 0), Bytes(NULL, 0, 0), NULL, 0)
    cdef size_t at = 0
    result = np.empty((count, 2), np.uint64)
    cdef uint64_t[:, ::1] words = result
    text.fill(<const char*>lines, len(lines))
    cdef const uint8_t* p = text.bytes.data
    cdef const uint8_t* end = p + text.bytes.size
    with nogil:
        while at < count and p != NULL and p + 1 < end:
            p = fingerprint(&comparer, p, <Fingerprint*>&words[at, 0])
            at += 1
    release_comparer(&comparer)
    if p == NULL:
        raise MemoryError
    checked(at, count + 1, count)
    return result


ctypedef fused Number:
    int32_t
    int64_t


def grouped(const Number[::1] numbers not None, Py_ssize_t count):
    """The positions of each number below `count` in turn, and where those of each start and end.

    Negative numbers are left out.
    """
    cdef Py_ssize_t at, size = checked(numbers.shape[0], MAX_OFFSET)
    cdef Number number
    positions, bounds = np.empty(size, np.int32), np.zeros(count + 2, np.int32)
    cdef int32_t[::1] order = positions, ends = bounds
    with nogil:
        for at in range(size):
            number = numbers[at]
            if 0 <= number < count:
                ends[number + 2] += 1
        for at in range(count):
            ends[at + 2] += ends[at + 1]
        for at in range(size):
            number = numbers[at]
            if 0 <= number < count and ends[number + 1] < size:
                order[ends[number + 1]] = at
                ends[number + 1] += 1
    return positions[:ends[count]], bounds[:count + 1]


cdef Node _named(Bytes* text, bytes key, int kind) except *:
    cdef Node node = Node(0, UNKNOWN, UNKNOWN, 0, 0, 0, text.size, 0, kind, 0)
    node.key_length, node.flags = stored_key_length(len(key)), KEY_ESCAPED * (b"\\" in key)
    if not append(text, <const char*>key, len(key)):
        raise MemoryError
    return node


cdef int _set_float(Node* node, double value) except -1:
    if not isfinite(value):
        raise EncodeError(f"JSON has no number {value}")
    node.kind = FLOAT
    set_float(node, value)
    return 0


cdef int _set_object(Node* node, object value, object simplify, Bytes* text) except -1:
    cdef size_t start = text.size
    cdef int overflow = 0
    cdef uint8_t first
    if type(value) is float:
        return _set_float(node, value)
    if type(value) is int:
        node.kind = INT
        set_bits(node, PyLong_AsLongLongAndOverflow(value, &overflow))
        if not overflow:
            return 0
    if value is None:
        node.kind, node.start, node.length = NULL_VALUE, 0, 4
        return 0
    if type(value) is str and PyUnicode_IS_COMPACT_ASCII(value):
        node.kind = TEXT
        if not append(text, PyUnicode_DATA(value), len(<str>value)):
            raise MemoryError
    else:
        write_python(value, simplify, text)
        first = text.data[start]
        node.kind = KINDS.get(first, NUMBER)
        if first == c'"' and memchr(text.data + start, c'\\', text.size - start) != NULL:
            node.flags |= ESCAPED
    if text.size > MAX_OFFSET:
        check_status(TOO_LARGE)
    node.start, node.length = start, text.size - start
    return 0


cdef int _set_column(
    Node* nodes, size_t step, size_t count, object values, object simplify, Bytes* text
) except -1:
    # A row that cannot be taken raises with its number.
    cdef const int64_t[:] integers
    cdef const double[:] floats
    cdef list objects
    cdef size_t row = 0
    checked(len(values), count + 1, count)
    is_array = isinstance(values, np.ndarray)
    try:
        if is_array and values.dtype == np.int64:
            integers = values
            for row in range(count):
                nodes[row * step].kind = INT
                set_bits(nodes + row * step, integers[row])
        elif is_array and values.dtype == np.float64:
            floats = values
            for row in range(count):
                _set_float(nodes + row * step, floats[row])
        else:
            objects = values.tolist() if is_array else list(values)
            for row in range(count):
                if type(objects[row]) is bytes:
                    # An expression would see it as base64 text, and might store it so.
                    raise RestrictError("a step cannot read the blob")
                _set_object(nodes + row * step, objects[row], simplify, text)
    except PhonError as error:
        error.line = row + 1
        raise
    return 0


def rows_batch(bytes table not None, list columns not None, size_t count, simplify):
    """A record `{table: {key: value}}` for each row. A column is its name, its key and its values;
    keys are JSON text. An error's `line` is the number of the row."""
    cdef Batch batch = Batch()
    cdef Bytes* text = &batch.source.bytes
    cdef size_t row, place, step = 2 + len(columns)
    cdef Node node
    cdef Node* nodes = node_room(&batch.forest, checked(count, MAX_OFFSET) * step)
    if nodes == NULL:
        raise MemoryError
    batch.source.fill(b"null", 4)
    for place in range(step):
        if place < 2:
            node = _named(text, table if place else b"", OBJECT)
            node.anchor, node.descendants = UNKNOWN if place else 0, step - 1 - place
            node.flags |= UNIQUE_KEYS
        else:
            name, key, values = columns[place - 2]
            node = _named(text, key, NULL_VALUE)
        for row in range(count):
            node.id = row * step + place
            nodes[node.id] = node
        if place >= 2:
            try:
                _set_column(nodes + place, step, count, values, simplify, text)
            except RestrictError as error:
                error.message += f" in {name!r}"
                raise
            except EncodeError as error:
                error.path = format_path([name]) + (error.path or "$")[1:]
                raise
    memset(text.data + text.size, 0, PADDING)
    batch.borrow(batch.source)
    batch.forest.count = batch.forest.next_id = count * step
    batch.forest.records = count
    return batch


def find_members(Batch batch not None, keys):
    """For each record the position of the node that these JSON keys lead to, or -1.

    The objects on the way must have nodes for their members.
    """
    cdef const Node* nodes = batch.forest.nodes
    cdef size_t record, root, at, end
    cdef Buffer spelt = Buffer()
    cdef Quoted wanted
    cdef bytes key
    result = np.empty(batch.forest.records, np.intp)
    cdef Py_ssize_t[::1] found = result
    root = 0
    for record in range(batch.forest.records):
        found[record] = root
        root += nodes[root].descendants + 1
    for key in keys:
        spelt.fill(<const char*>key, len(key))
        wanted = Quoted(spelt.bytes.data, len(key), b"\\" in key)
        with nogil:
            for record in range(batch.forest.records):
                if found[record] < 0:
                    continue
                root = found[record]
                at = root + 1
                end = at + (nodes[root].descendants if nodes[root].kind == OBJECT else 0)
                while at < end and not same_string(key_of(&batch.forest, nodes + at), wanted):
                    at += nodes[at].descendants + 1
                found[record] = <Py_ssize_t>at if at < end else -1
    return result


cdef int _unpack(const Forest* forest, const Node* node, uint64_t* bits) noexcept nogil:
    # Whether it is an INT, a FLOAT, or else of no use.
    cdef Integer whole
    cdef double number
    if node.kind == INT or node.kind == FLOAT:
        bits[0] = bits_of(node)
        return node.kind
    if node.kind != NUMBER:
        return NULL_VALUE
    if not is_integer_text(span_of(forest, node), node.length):
        number = parse_float(span_of(forest, node), node.length)
        memcpy(bits, &number, 8)
        return FLOAT
    if parse_integer(span_of(forest, node), node.length, &whole) != EXACT or whole.magnitude >> 63:
        return NULL_VALUE
    bits[0] = -<uint64_t>whole.magnitude if whole.negative else <uint64_t>whole.magnitude
    return INT


def numbers_at(Batch batch not None, const Py_ssize_t[::1] indexes not None):
    """The values of these nodes, if all are integers of 64 bits or all are floats. Else None."""
    cdef Py_ssize_t at, index
    cdef int kind = NULL_VALUE, own
    result = np.empty(indexes.shape[0], np.uint64)
    cdef uint64_t[::1] bits = result
    with nogil:
        for at in range(indexes.shape[0]):
            index, own = indexes[at], NULL_VALUE
            if <size_t>index < batch.forest.count:
                own = _unpack(&batch.forest, batch.forest.nodes + index, &bits[at])
            kind = own if at == 0 or own == kind else NULL_VALUE
            if kind == NULL_VALUE:
                break
    return None if kind == NULL_VALUE else result.view(np.int64 if kind == INT else np.float64)


def texts_at(Batch batch not None, const Py_ssize_t[::1] indexes not None):
    """The values of these nodes, and None for -1, if all are text or null. Else None."""
    cdef Comparer comparer = Comparer(Bytes(NULL, 0, 0), Bytes(NULL, 0, 0), NULL, 0)
    cdef Py_ssize_t at
    cdef const Node* node
    cdef const uint8_t* text
    cdef size_t size
    result = np.empty(indexes.shape[0], object)
    cdef object[::1] values = result
    try:
        for at in range(indexes.shape[0]):
            if indexes[at] == -1:
                continue
            node = batch.forest.nodes + checked(indexes[at], batch.forest.count)
            if node.kind == NULL_VALUE:
                continue
            if node.kind != STRING and node.kind != TEXT:
                return None
            text, size = span_of(&batch.forest, node), node.length
            if node.kind == STRING:
                text = characters(&comparer, Quoted(text, size, node.flags & ESCAPED), &size)
                if text == NULL:
                    raise MemoryError
            values[at] = PyUnicode_DecodeUTF8(<const char*>text, size, "surrogatepass")
    finally:
        release_comparer(&comparer)
    return result
