"""One record through the reader, a migration and the writer, in buffers that are used again.

A small record keeps the GIL: letting go of it would cost a busy program more than the record does.
"""

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from libc.stdint cimport uint64_t
from libc.string cimport memcmp, memset

cimport phon._native.json.read as json_read
cimport phon._native.json.write as json_write
from phon._core cimport Batch, Buffer, check_status, simd_level
from phon._native.base.memory cimport PADDING, TOO_LARGE, Bytes, release
from phon._native.base.nodes cimport MAX_OFFSET, STRING, VALUE_POOLED, Node
from phon._native.base.python_values cimport to_python, write_python
from phon._native.base.scan cimport FINITE_ONLY
from phon._native.json.bindings cimport LoadedShape

from phon.errors import EncodeError


cdef enum:
    SMALL = 1 << 16
    LARGE = 1 << 22  # A worker that has held this much is let go, and its memory with it.


@cython.final
cdef class _Worker:
    """Serves one call at a time."""

    cdef json_read.Reader reader
    cdef json_write.Writer writer
    cdef Bytes out
    cdef Batch batch
    cdef LoadedShape shape
    cdef object restrict, reading_error, simplify
    cdef dict originals  # By where their JSON starts: the values that had to be simplified.

    def __cinit__(self, LoadedShape shape not None, restrict, reading_error, simplify):
        self.shape, self.batch = shape, Batch()
        self.restrict, self.reading_error, self.simplify = restrict, reading_error, simplify
        check_status(json_read.open_reader(&self.reader, &shape.shape))
        self.reader.scanner.spaces |= <uint64_t>1 << FINITE_ONLY
        self.reader.level = simd_level()

    def __dealloc__(self):
        json_read.close_reader(&self.reader)
        release(self.writer.stack.data)
        release(self.out.data)

    cdef int take_text(self, object data) except -1:
        cdef Py_buffer view
        if type(data) is bytes:
            return self.take(PyBytes_AS_STRING(data), PyBytes_GET_SIZE(data))
        if isinstance(data, str):
            return self.take_text(str.encode(data, "utf-8", "surrogatepass"))
        PyObject_GetBuffer(data, &view, PyBUF_SIMPLE)
        try:
            return self.take(<const char*>view.buf, view.len)
        finally:
            PyBuffer_Release(&view)

    cdef inline int take(self, const char* text, size_t size) except -1:
        cdef size_t mark = 3 if size >= 3 and memcmp(text, b"\xef\xbb\xbf", 3) == 0 else 0
        if size > MAX_OFFSET:
            check_status(TOO_LARGE)
        self.batch.source.fill(text, size)
        if mark:
            memset(self.batch.source.bytes.data, c' ', mark)
        return 0

    cdef int take_value(self, object value) except -1:
        cdef Bytes* text = &self.batch.source.bytes
        text.size = 0
        write_python(value, self.simplified, text)
        if text.size > MAX_OFFSET:
            check_status(TOO_LARGE)
        memset(text.data + text.size, 0, PADDING)
        return 0

    def simplified(self, value):
        if self.originals is None:
            self.originals = {}
        self.originals[self.batch.source.bytes.size] = value
        return self.simplify(value)

    cdef Batch migrated(self):
        cdef Batch batch = self.batch
        cdef Buffer source = batch.source
        cdef size_t size = source.bytes.size
        cdef int status
        batch.borrow(source)
        if size < SMALL:
            status = json_read.read_records(&self.reader, &batch.forest, size, json_read.VALUES, 0)
        else:
            with nogil:
                status = json_read.read_records(
                    &self.reader, &batch.forest, size, json_read.VALUES, 0
                )
        if status or self.reader.bad_records.size or batch.forest.records != 1:
            check_status(status)
            raise self.reading_error(bytes(source))
        return <Batch?>self.restrict(batch)

    cdef bytes text_of(self, Batch result, const Node* root):
        self.out.size = 0
        if check_status(json_write.write_value(&self.writer, &result.forest, root, &self.out)):
            raise EncodeError("JSON has no such number", code="not-finite")
        return PyBytes_FromStringAndSize(<const char*>self.out.data, self.out.size)

    cdef list texts_of(self, Batch result):
        cdef size_t at = 0
        cdef list texts = []
        while at < result.forest.count:
            texts.append(self.text_of(result, result.forest.nodes + at))
            at += result.forest.nodes[at].descendants + 1
        return texts

    cdef list values_of(self, Batch result):
        cdef list values = to_python(&result.forest, result.forest.nodes, result.forest.count)
        if self.originals is not None:
            _put_back(values, result.expanded(), self.originals)
        return values


cdef int _put_back(list values, Batch result, dict originals) except -1:
    # A scalar that is still spelt by the source's text becomes the object that was given for it.
    cdef list opened = []
    cdef object container = values, keys = iter(range(len(values))), key
    cdef size_t at, end = result.forest.count
    cdef const Node* node
    for at in range(result.forest.count):
        while at == end:
            container, keys, end = opened.pop()
        node, key = &result.forest.nodes[at], next(keys)
        if node.descendants:
            opened.append((container, keys, end))
            container, end = container[key], at + node.descendants + 1
            keys = iter(list(container) if type(container) is dict else range(len(container)))
        elif node.kind <= STRING and not node.flags & VALUE_POOLED and node.start in originals:
            container[key] = originals[node.start]
    return 0


@cython.final
cdef class MessageMigrator:
    """Serves any thread. A call takes an idle worker or makes one, and gives it back.

    `new_helpers()` gives each worker two functions: from a batch to its result, and from a text
    that is not one good record to its error.
    """

    cdef list idle
    cdef LoadedShape shape
    cdef object new_helpers, simplify

    def __cinit__(self, LoadedShape shape not None, new_helpers, simplify):
        self.idle, self.shape, self.new_helpers, self.simplify = [], shape, new_helpers, simplify

    cdef inline _Worker _take(self):
        if self.idle:
            return <_Worker>self.idle.pop()
        restrict, reading_error = self.new_helpers()
        return _Worker(self.shape, restrict, reading_error, self.simplify)

    cdef inline int _give_back(self, _Worker worker) except -1:
        worker.originals = None
        if worker.batch.source.bytes.capacity + worker.out.capacity < LARGE:
            self.idle.append(worker)
        return 0

    def first_text(self, data):
        """The first result for JSON text, or None."""
        cdef _Worker worker = self._take()
        cdef Batch result
        try:
            worker.take_text(data)
            result = worker.migrated()
            return worker.text_of(result, result.forest.nodes) if result.forest.count else None
        finally:
            self._give_back(worker)

    def texts(self, data):
        cdef _Worker worker = self._take()
        try:
            worker.take_text(data)
            return worker.texts_of(worker.migrated())
        finally:
            self._give_back(worker)

    def values(self, value):
        cdef _Worker worker = self._take()
        try:
            worker.take_value(value)
            return worker.values_of(worker.migrated())
        finally:
            self._give_back(worker)
