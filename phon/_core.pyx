"""The owners of the memory that kernels work on.

The bindings in phon._native put kernels to work on them: they check arguments, drop the GIL and
turn statuses into exceptions.
"""

from bisect import bisect_right

cimport cython
from cpython.bytearray cimport PyByteArray_Resize
from cpython.buffer cimport (
    PyBUF_SIMPLE,
    PyBUF_WRITABLE,
    PyBuffer_FillInfo,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

cimport phon._native.base.scan as json_scan
cimport phon._native.base.vector as vector
from phon._native.base.forest cimport adopt, append_forest, expand_all, fill_children, fill_parents
from phon._native.base.memory cimport NO_MEMORY, PADDING, TOO_LARGE, append, release, room
from phon._native.base.nodes cimport MAX_OFFSET, OBJECT, Node, Quoted, key_of, node_room
from phon._native.base.python_values cimport to_python, write_python

from phon.errors import DecodeError, PhonError


cdef int _level = vector.best_level()


cdef int simd_level() noexcept:
    return _level


def simd_levels():
    """The ways of scanning text that this machine has, slowest first."""
    return ["scalar", vector.BASELINE_NAME.decode(), "avx2"][:vector.best_level() + 1]


def use_simd(str name not None):
    """Make readers that are created from now on scan in this way."""
    global _level
    _level = simd_levels().index(name)


cdef int check_status(int status) except -1:
    if status == NO_MEMORY:
        raise MemoryError
    if status == TOO_LARGE:
        raise PhonError(
            "one Tree holds at most 2 GiB of text; use phon.scan to work on the data in parts",
            code="too-large",
        )
    return status


cdef long long checked(long long index, long long limit, long long least=0) except? -2:
    if not least <= index < limit:
        raise ValueError(f"{index} is not an index from {least} to {limit - 1}")
    return index


cdef class Buffer:
    """Bytes followed by padding, readable through the buffer protocol."""

    def __cinit__(self):
        self.allocate(0)

    def __dealloc__(self):
        release(self.bytes.data)

    cdef uint8_t* allocate(self, size_t size) except NULL:
        """Replace the contents by `size` bytes that the caller will set."""
        self.bytes.size = 0
        if room(&self.bytes, size) == NULL:
            raise MemoryError
        self.bytes.size = size
        memset(self.bytes.data + size, 0, PADDING)
        return self.bytes.data

    cdef int fill(self, const void* data, size_t size) except -1:
        cdef uint8_t* to = self.allocate(size)
        if size:
            memcpy(to, data, size)
        return 0

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.bytes.data, self.bytes.size, True, flags)
        self.exports += 1

    def __releasebuffer__(self, Py_buffer* view):
        self.exports -= 1


@cython.final
cdef class Window(Buffer):
    """A part of somebody else's memory, so that text is parsed where it was read to.

    It zeroes the TEXT_PADDING bytes that follow. The memory must not change while it `is_in_use`.
    """

    cdef Py_buffer memory

    def __cinit__(self, memory, Py_ssize_t start, Py_ssize_t end):
        PyObject_GetBuffer(memory, &self.memory, PyBUF_WRITABLE)
        checked(start, checked(end, self.memory.len - PADDING + 1) + 1)
        release(self.bytes.data)
        self.bytes = Bytes(<uint8_t*>self.memory.buf + start, end - start, 0)
        memset(self.bytes.data + self.bytes.size, 0, PADDING)

    def __dealloc__(self):
        if self.bytes.capacity == 0:
            self.bytes.data = NULL
        PyBuffer_Release(&self.memory)

    @property
    def is_in_use(self):
        return self.frozen or self.exports != 0


TEXT_PADDING = PADDING


cdef Buffer writable_buffer(Buffer buffer):
    return buffer if type(buffer) is Buffer and not (buffer.frozen or buffer.exports) else Buffer()


cdef Buffer padded_text(object text, Buffer spare):
    cdef Py_buffer view
    cdef uint8_t* copy
    PyObject_GetBuffer(text, &view, PyBUF_SIMPLE)
    try:
        if view.len > MAX_OFFSET:
            check_status(TOO_LARGE)
        if type(text) is memoryview and type(text.obj) is Window:
            if (<Buffer>text.obj).bytes.size == <size_t>view.len:
                return text.obj
        spare = writable_buffer(spare)
        if <size_t>view.len >= spare.bytes.capacity:
            # Batches that borrow the old text keep it alive, so it must not move under them.
            spare = Buffer()
            spare.allocate(view.len + view.len // 8)
        copy = spare.allocate(view.len)
        if view.len:
            with nogil:
                memcpy(copy, view.buf, view.len)
        return spare
    finally:
        PyBuffer_Release(&view)


cdef Batch writable_batch(Batch batch):
    return Batch() if batch is None or batch.frozen else batch


@cython.final
cdef class Batch:
    """The nodes and texts of some records.

    Whatever made it overwrites it on its next call, unless it has been frozen. A frozen batch
    shows its nodes through the buffer protocol.
    """

    def __cinit__(self):
        self.borrow(Buffer())
        if node_room(&self.forest, 0) == NULL or room(&self.forest.pool, 0) == NULL:
            raise MemoryError

    def __dealloc__(self):
        release(self.forest.nodes)
        release(self.forest.pool.data)

    cdef void borrow(self, Buffer source) noexcept:
        self.source, self.roots = source, None
        self.forest.source = source.bytes.data

    @property
    def record_count(self):
        return self.forest.records

    @property
    def node_count(self):
        return self.forest.count

    @property
    def next_id(self):
        """Above the id of every node that the batch has or was derived from."""
        return self.forest.next_id

    def freeze(self):
        """Keep the batch as it is for good, and return it."""
        self.frozen = self.source.frozen = True
        return self

    def __getbuffer__(self, Py_buffer* view, int flags):
        if not self.frozen:
            raise BufferError("only a frozen batch shows its nodes")
        PyBuffer_FillInfo(
            view, self, self.forest.nodes, self.forest.count * sizeof(Node), True, flags
        )

    def __reduce__(self):
        return batch_from_parts, (
            (<char*>self.forest.nodes)[:self.forest.count * sizeof(Node)],
            bytes(self.source),
            self.forest.pool.data[:self.forest.pool.size],
        )

    def record_root(self, Py_ssize_t record):
        """The index of a record's first node."""
        cdef size_t at = 0
        if self.roots is None:
            roots = []
            while at < self.forest.count:
                roots.append(at)
                at += self.forest.nodes[at].descendants + 1
            self.roots = roots
        return self.roots[checked(record, len(self.roots))]

    def record_id(self, Py_ssize_t record):
        """The id of a record's root."""
        return self.forest.nodes[<size_t>self.record_root(record)].id

    @property
    def text(self):
        """The source text that spans refer to."""
        return memoryview(self.source)

    def record_span(self, Py_ssize_t record):
        """The start and end of a record in the text that it was read from."""
        cdef const Node* root = &self.forest.nodes[<size_t>self.record_root(record)]
        return root.start, root.start + root.length

    def locate(self, Py_ssize_t index):
        """The record that a node is in, and the indexes and JSON keys that lead to the node."""
        cdef const Node* nodes = self.forest.nodes
        cdef size_t at, position, wanted = checked(index, self.forest.count)
        cdef bint keyed
        self.record_root(0)
        record = bisect_right(self.roots, wanted) - 1
        at, parts = self.roots[record], []
        while at != wanted:
            keyed = nodes[at].kind == OBJECT
            at, position = at + 1, 0
            while at + nodes[at].descendants < wanted:
                at += nodes[at].descendants + 1
                position += 1
            parts.append(self.key_at(at) if keyed else position)
        return record, parts

    def key_at(self, Py_ssize_t index):
        """A node's key as JSON text, which is empty if it has none."""
        cdef Quoted key = key_of(
            &self.forest, &self.forest.nodes[checked(index, self.forest.count)]
        )
        return key.text[:key.length]

    def value_at(self, Py_ssize_t index):
        cdef const Node* node = &self.forest.nodes[checked(index, self.forest.count)]
        return to_python(&self.forest, node, node.descendants + 1)[0]

    def values_at(self, const Py_ssize_t[::1] indexes not None):
        cdef Bytes chosen = Bytes(NULL, 0, 0)
        cdef const Node* node
        cdef Py_ssize_t at
        try:
            for at in range(indexes.shape[0]):
                node = &self.forest.nodes[checked(indexes[at], self.forest.count)]
                if not append(&chosen, node, (<size_t>node.descendants + 1) * sizeof(Node)):
                    raise MemoryError
            return to_python(&self.forest, <const Node*>chosen.data, chosen.size // sizeof(Node))
        finally:
            release(chosen.data)

    def to_python(self):
        return to_python(&self.forest, self.forest.nodes, self.forest.count)

    def expanded(self):
        """A batch with a node for every value. Those that were inside spans are unanchored."""
        cdef Batch result = Batch()
        cdef Bytes stack = Bytes(NULL, 0, 0)
        cdef int status
        result.borrow(self.source)
        with nogil:
            status = expand_all(&self.forest, &result.forest, &stack)
            if not append(&result.forest.pool, self.forest.pool.data, self.forest.pool.size):
                status = NO_MEMORY
        release(stack.data)
        check_status(status)
        return result

    def fill_parents(self, int32_t[::1] parents not None):
        checked(parents.shape[0], self.forest.count + 1, self.forest.count)
        if self.forest.count:
            with nogil:
                fill_parents(&self.forest, &parents[0])

    def fill_children(self, int32_t[::1] offsets not None, int32_t[::1] children not None):
        """`offsets` has one place more than there are nodes, and `children` as many."""
        checked(offsets.shape[0], self.forest.count + 2, self.forest.count + 1)
        checked(children.shape[0], self.forest.count + 2, self.forest.count + 1)
        with nogil:
            fill_children(&self.forest, &offsets[0], &children[0])


@cython.final
cdef class Joiner:
    """Gathers the records of batches in one. Each batch's ids move up past those before it."""

    cdef readonly Batch batch

    def __cinit__(self):
        self.batch = Batch()

    def clear(self):
        """Start again, in the same memory unless the batch was frozen."""
        self.batch = writable_batch(self.batch)
        cdef Forest* forest = &self.batch.forest
        forest.count = forest.records = forest.next_id = forest.pool.size = 0
        self.batch.source.allocate(0)

    def add(self, Batch part not None, double expected=0):
        """`expected` is how many times as much is likely to come, which saves moving later."""
        cdef Batch whole = self.batch
        cdef Bytes* text = &whole.source.bytes
        cdef size_t size = part.source.bytes.size
        cdef int status
        if whole.frozen or whole.source.frozen or whole.source.exports or part is whole:
            raise ValueError("the joined batch is in use")
        with nogil:
            if expected > 0:
                # Only a hint: if it fails, so does the first append that needs the room.
                node_room(&whole.forest, <size_t>min(part.forest.count * expected, MAX_OFFSET))
                room(text, <size_t>min(size * expected, MAX_OFFSET))
            status = append_forest(&whole.forest, text, &part.forest, size)
            memset(text.data + text.size, 0, PADDING)
        whole.borrow(whole.source)
        check_status(status)


def join_batches(batches):
    cdef Joiner joiner = Joiner()
    for batch in batches:
        joiner.add(batch)
    return joiner.batch


def batch_from_parts(bytes nodes not None, bytes source not None, bytes pool not None):
    """A batch of nodes from outside, which are checked in full."""
    cdef Batch batch = Batch()
    cdef Forest* forest = &batch.forest
    cdef size_t count = len(nodes) // sizeof(Node)
    cdef Py_ssize_t faulty
    if max(count, <size_t>len(source), <size_t>len(pool)) > MAX_OFFSET:
        check_status(TOO_LARGE)
    if len(nodes) % sizeof(Node):
        raise DecodeError(f"{len(nodes)} bytes are not a whole number of nodes", code="layout")
    batch.source.fill(<const char*>source, len(source))
    batch.borrow(batch.source)
    if node_room(forest, count) == NULL or not append(&forest.pool, <const char*>pool, len(pool)):
        raise MemoryError
    memset(forest.pool.data + forest.pool.size, 0, PADDING)
    memcpy(forest.nodes, <const char*>nodes, len(nodes))
    forest.count = count
    with nogil:
        faulty = adopt(forest, batch.source.bytes.size)
    if <size_t>check_status(faulty) != count:
        raise DecodeError(f"node {faulty} has a broken extent, key or value", code="layout")
    return batch


def dump_lines(values, simplify):
    """JSON Lines for Python values. `simplify` turns a value of another class into a plain one."""
    cdef Buffer text = Buffer()
    for value in values:
        PyErr_CheckSignals()
        write_python(value, simplify, &text.bytes)
        if not append(&text.bytes, <const char*>b"\n", 1):
            raise MemoryError
    return bytes(text)


def count_newlines(const uint8_t[::1] data not None):
    cdef size_t count = 0
    if data.shape[0]:
        with nogil:
            count = json_scan.count_newlines(&data[0], data.shape[0])
    return count


def find_boundary(const uint8_t[::1] data not None, bint depth):
    """Where JSON that starts between two records can be cut, and whether its array ends there.

    At depth 0 that is just past the last newline outside any value. At depth 1, inside an array,
    it is just past the last comma between elements, or at the closing bracket. 0 if there is none.
    """
    cdef size_t boundary = 0
    cdef bint closed = False
    if data.shape[0]:
        with nogil:
            boundary = json_scan.find_boundary(&data[0], data.shape[0], depth, &closed)
    return boundary, closed


def lengthen(bytearray data not None, Py_ssize_t count):
    """Add bytes that the caller will set."""
    PyByteArray_Resize(data, len(data) + checked(count, 1LL << 48))
