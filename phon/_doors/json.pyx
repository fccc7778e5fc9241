"""Reading, writing and anchoring batches. Each object here serves one thread."""

cimport cython
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy, memset

from phon._core cimport (
    Batch,
    Buffer,
    check_status,
    checked,
    simd_level,
    writable_batch,
    writable_buffer,
)
from phon._doors.shape cimport LoadedShape
cimport phon._kernels.anchoring as anchoring
cimport phon._kernels.json_read as json_read
cimport phon._kernels.json_write as json_write
from phon._kernels.json_scan cimport FINITE_ONLY
from phon._kernels.memory cimport OK, PADDING, TOO_LARGE, release
from phon._kernels.nodes cimport MAX_OFFSET


@cython.final
cdef class Reader:
    cdef json_read.Reader reader
    cdef LoadedShape shape
    cdef Batch batch

    def __cinit__(self, LoadedShape shape not None, bint allow_nan=False):
        self.shape = shape
        check_status(json_read.open_reader(&self.reader, &shape.shape))
        self.reader.scanner.spaces |= <uint64_t>(not allow_nan) << FINITE_ONLY
        self.reader.level = simd_level()

    def __dealloc__(self):
        json_read.close_reader(&self.reader)

    def read(self, const uint8_t[::1] data not None, int framing, bint keep_going):
        """Returns the batch, the bad records, and the counts of newlines and dropped fields."""
        cdef size_t size = data.shape[0], at
        cdef Batch batch = writable_batch(self.batch)
        cdef Buffer source = writable_buffer(batch.source)
        cdef int status
        checked(framing, json_read.ELEMENTS + 1)
        if size > MAX_OFFSET:
            check_status(TOO_LARGE)
        if size >= source.bytes.capacity:
            # Batches that borrow the old text keep it alive, so it must not move under them.
            source = Buffer()
            source.allocate(size + size // 8)
        cdef uint8_t* text = source.allocate(size)
        batch.borrow(source)
        self.batch = batch
        with nogil:
            if size:
                memcpy(text, &data[0], size)
            status = json_read.read_records(
                &self.reader, &batch.forest, size, <json_read.Framing>framing, keep_going
            )
        if status != OK:
            batch.forest.count = batch.forest.records = 0
            check_status(status)
        cdef json_read.BadRecord* bad = <json_read.BadRecord*>self.reader.bad_records.data
        faults = []
        for at in range(self.reader.bad_records.size // sizeof(json_read.BadRecord)):
            faults.append((bad[at].fault, bad[at].fatal, bad[at].start, bad[at].end, bad[at].at))
        return batch, faults, self.reader.newlines, self.reader.dropped


@cython.final
cdef class Anchorer:
    """Gives nodes the anchors of a shape. `names_key` tells which of their edges are fields."""

    def __cinit__(self, LoadedShape shape not None, bytes names_key not None):
        cdef size_t size = len(names_key) * sizeof(anchoring.Precedent)
        self.shape, self.names_key, self.precedents = shape, names_key, Buffer()
        self.state.precedents = <anchoring.Precedent*>self.precedents.allocate(size)
        memset(self.state.precedents, 0, size)
        self.state.writer.allow_nan = True
        self.state.names_key, self.state.edge_count = names_key, len(names_key)
        check_status(json_read.open_reader(&self.state.reader, &shape.shape))

    def __dealloc__(self):
        anchoring.release_anchorer(&self.state)

    @property
    def met_span(self):
        """Whether a value that the shape describes had no nodes for its members."""
        return self.state.met_span != 0

    def anchor(self, Batch batch not None):
        cdef int status
        if batch.frozen:
            raise ValueError("a frozen batch cannot be anchored anew")
        with nogil:
            status = anchoring.anchor(&self.state, &batch.forest, 0)
        check_status(status)


@cython.final
cdef class Writer:
    cdef json_write.Writer writer
    cdef Buffer text

    def __dealloc__(self):
        release(self.writer.stack.data)

    def write(self, Batch batch not None, bint allow_nan):
        """Returns the lines, and for each record left out the node that JSON cannot spell."""
        cdef Buffer text = writable_buffer(self.text)
        cdef size_t at = 0
        cdef int status
        self.text, self.writer.allow_nan = text, allow_nan
        text.bytes.size = 0
        faulty = []
        while True:
            with nogil:
                status = json_write.write_lines(&self.writer, &batch.forest, &at, &text.bytes)
            if check_status(status) == OK:
                memset(text.bytes.data + text.bytes.size, 0, PADDING)
                return memoryview(text), faulty
            faulty.append(self.writer.faulty - batch.forest.nodes)
