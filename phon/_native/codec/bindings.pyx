"""Loading the byte code of plans, and running it."""

from numbers import Integral

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.ref cimport Py_DECREF, PyObject
from libc.stdint cimport uint32_t, uint64_t, uint8_t
from libc.string cimport memcpy, memset

cimport phon._native.base.nodes as nodes
cimport phon._native.codec.from_nodes as from_nodes
cimport phon._native.codec.from_python as from_python
cimport phon._native.codec.ops as ops
cimport phon._native.codec.reading as reading
cimport phon._native.codec.to_python as to_python
from phon._core cimport Batch, Buffer, check_status, checked, writable_batch, writable_buffer
from phon._native.base.memory cimport (
    NO_MEMORY,
    OK,
    PADDING,
    TOO_LARGE,
    Bytes,
    append,
    grow,
    release,
    room,
)
from phon._native.base.rounding cimport first_rounded
from phon._native.codec.from_nodes cimport Encoder, Refusal
from phon._native.codec.ops cimport Cursor, Op, Step
from phon._native.codec.to_nodes cimport read_record
from phon._native.codec.transcode cimport check, transcode

from phon.errors import UsageError
from phon.text.arguments import wrong


cdef enum:
    KEPT_BYTES = 1 << 22  # An encoder that grew beyond this lets go of its memory.
    LONG_MESSAGE = 4096  # Below this, dropping the GIL costs more than it gives.


cdef void _release_cursor(Cursor* cursor) noexcept nogil:
    release(cursor.trail.data)
    release(cursor.stack.data)


cdef inline void _aim(Cursor* cursor, const uint8_t* start, const uint8_t* end) noexcept nogil:
    cursor.base, cursor.end, cursor.budget = start, end, ops.ZERO_SIZED_CAP
    cursor.trusted = cursor.stack.size = 0


cdef inline void _take_one_message(Cursor* cursor, size_t size) noexcept:
    # As opposed to a block of a file, which is small, and is read away from the main thread.
    cursor.checks_qnames = True
    cursor.countdown = ops.WATCHED_ELEMENTS if size > ops.WATCHED_ELEMENTS else 0


cdef int _view(object data, Py_buffer* view) except -1:
    try:
        PyObject_GetBuffer(data, view, PyBUF_SIMPLE)
    except (TypeError, BufferError, ValueError):
        raise wrong("data", data, "contiguous bytes") from None
    return 0


cdef inline const uint8_t* _start_of(const Py_buffer* view) noexcept:
    # An empty view may have no address, and NULL stands for a fault.
    return <const uint8_t*>view.buf if view.len else ops.WIDTHS


cdef void _choose_lane(Op* op) noexcept:
    cdef const Op* plain = op.members if op.code == ops.OPTION else op
    if op.traits & (ops.SKIPPED | ops.ABSENT):
        return
    if plain.code == ops.STRING:
        op.lane, op.node.kind = ops.STRING_LANE, nodes.TEXT
    elif plain.code == ops.I64 or plain.code == ops.F64:
        op.lane, op.node.kind = ops.WORD_LANE, nodes.INT if plain.code == ops.I64 else nodes.FLOAT
    elif plain.code == ops.STRUCT and plain.min_size and not plain.traits & ops.REORDERED:
        op.lane, op.node.kind = ops.STRUCT_LANE, nodes.OBJECT
    elif plain.code == ops.LIST and plain.members.min_size:
        op.lane, op.node.kind = ops.LIST_LANE, nodes.LIST
    if op.lane and plain != op:
        op.lane |= ops.NULLABLE


@cython.final
cdef class Program:
    """Checked byte code, which threads may share. Its first op is the root, and its second reads
    the writer's root as it is.

    `rows` are phon.codec.ops.Op; `natives` and `faults` are those modules of phon.codec.
    """

    cdef Buffer memory
    cdef Buffer constants
    cdef const Op* root
    cdef size_t op_count
    cdef list held
    cdef object natives
    cdef object faults
    cdef from_python.Writer idle_writer

    def __cinit__(self, rows, bytes constants not None, natives, faults):
        cdef Py_ssize_t at
        rows = list(rows)
        checked(len(rows), nodes.MAX_OFFSET, 2)
        if not constants.startswith(b"nullfalsetrue"):
            raise ValueError("the constants must start with the words of JSON")
        self.memory, self.constants, self.held = Buffer(), Buffer(), rows[:]
        self.natives, self.faults = natives, faults
        self.constants.fill(<const char*>constants, len(constants))
        cdef Op* table = <Op*>self.memory.allocate((len(rows) + 2) * sizeof(Op))
        memset(table, 0, self.memory.bytes.size)
        self.root = table
        for at in range(len(rows)):
            self.load(table + at, rows[at], len(rows))
        for at in range(len(rows)):
            self.check_members(table + at)
        for at in range(len(rows)):
            _choose_lane(table + at)
        self.op_count = len(rows)

    cdef PyObject* hold(self, object value) except? NULL:
        self.held.append(value)
        return NULL if value is None else <PyObject*>value

    cdef int load(self, Op* op, object row, size_t count) except -1:
        cdef size_t size = self.constants.bytes.size
        cdef size_t first = checked(row.first, count + 1)
        op.code, op.traits = checked(row.code, ops.WRITER_ONLY + 1), row.traits
        op.members, op.count = self.root + first, checked(row.count, count - first + 1)
        op.node.anchor, op.node.edge, op.min_size = row.anchor, row.edge, row.min_size
        op.length, op.index, op.target, op.order = row.length, row.index, row.target, row.order
        op.number = op - self.root
        op.node.key_start = checked(row.key[0], size + 1)
        op.key_size = checked(row.key[1], size - op.node.key_start + 1)
        op.key_text = self.constants.bytes.data + op.node.key_start
        op.node.key_length = nodes.stored_key_length(op.key_size)
        if op.key_size:
            op.node.flags = nodes.KEY_POOLED | nodes.KEY_ESCAPED * (
                b"\\" in op.key_text[:op.key_size]
            )
        op.constant = checked(row.constant[0], size + 1)
        op.constant_size = checked(row.constant[1], size - op.constant + 1)
        op.text_size = checked(row.text_size, size - op.constant - op.constant_size + 1)
        op.literal_kind = checked(row.literal_kind, nodes.STRING + 1)
        op.row, op.build = <PyObject*>row, self.hold(row.build)
        op.name = self.hold(None if row.name is None else <str?>row.name)
        if op.code == ops.STRUCT:
            op.template = self.hold(dict(row.template))
        return 0

    cdef int check_members(self, const Op* op) except -1:
        cdef uint32_t at
        cdef const Op* member
        cdef uint32_t wanted = 2 if op.code == ops.MAP else op.code in (
            ops.LIST, ops.SET, ops.ARRAY, ops.OPTION, ops.TENSOR, ops.DEFAULT
        )
        cdef bint sound = op.code in (ops.STRUCT, ops.TUPLE, ops.ENUM) or op.count == wanted
        for at in range(op.count):
            member = op.members + at
            sound &= member.order < op.count
            sound &= member.name != NULL or op.code not in (ops.STRUCT, ops.ENUM)
            sound &= member.code != ops.DEFAULT or op.code == ops.STRUCT
        if not sound:
            raise ValueError(f"op {op - self.root} has the wrong members")
        return 0

    cdef object error(self, const Cursor* cursor, const uint8_t* origin):
        cdef const Step* steps = <const Step*>cursor.trail.data
        cdef size_t at
        check_status(cursor.fault)
        if cursor.fault == ops.INTERRUPTED:
            interruption = <object>cursor.interruption
            Py_DECREF(interruption)
            return interruption
        parts = []
        for at in range(cursor.trail.size // sizeof(Step)):
            if steps[at].op == NULL or steps[at].op.name == NULL:
                parts.append(steps[at].index)
            else:
                parts.append(<object>steps[at].op.name)
        return self.faults.reading_error(
            cursor.fault, parts[::-1], cursor.fault_at - origin, cursor.detail,
            cursor.end - cursor.fault_at,
        )

    cdef object read(
        self, const uint8_t* data, size_t size, size_t base, size_t* offset, bint whole
    ):
        # Replaces the offset by the number of bytes that the value takes.
        cdef to_python.Reader reader
        memset(&reader, 0, sizeof(reader))
        reader.p, reader.natives = data + offset[0], <PyObject*>self.natives
        reader.cursor.constants = self.constants.bytes.data
        _aim(&reader.cursor, data + base, data + size)
        _take_one_message(&reader.cursor, size - offset[0])
        try:
            value = to_python.read_value(&reader, self.root)
            if whole and reader.p != NULL and reader.p != data + size:
                reader.p = reading.fail(&reader.cursor, ops.TRAILING, reader.p, 0)
            if reader.p == NULL:
                raise self.error(&reader.cursor, data)
        finally:
            if reader.cursor.stack.data != NULL or reader.cursor.trail.data != NULL:
                _release_cursor(&reader.cursor)
        offset[0] = reader.p - data - offset[0]
        return value

    def decode(self, data, /):
        cdef size_t offset = 0
        cdef Py_buffer view
        if type(data) is bytes:
            return self.read(<bytes>data, len(<bytes>data), 0, &offset, True)
        _view(data, &view)
        try:
            return self.read(_start_of(&view), view.len, 0, &offset, True)
        finally:
            PyBuffer_Release(&view)

    def decode_from(self, data, offset, start, /):
        cdef size_t used
        cdef Py_buffer view
        _view(data, &view)
        try:
            if type(offset) is not int and not isinstance(offset, Integral):
                raise wrong("offset", offset, "a whole number")
            if not 0 <= offset <= view.len:
                raise UsageError(f"the offset {offset} is outside the {view.len} bytes")
            if type(start) is not int and not isinstance(start, Integral):
                raise wrong("message_start", start, "a whole number")
            if not 0 <= start <= offset:
                raise UsageError(f"`message_start` must be from 0 to the offset, not {start}")
            used = offset
            value = self.read(_start_of(&view), view.len, start, &used, False)
        finally:
            PyBuffer_Release(&view)
        return value, used

    cdef const uint8_t* rewrite(
        self, Cursor* cursor, const uint8_t* p, const uint8_t* end, uint64_t count, Bytes* into
    ) noexcept nogil:
        cdef ops.Output out = ops.Output(into, 0)
        cdef uint64_t budget = ops.BLOCK_ZERO_SIZED_CAP, allowed
        cdef const uint8_t* start
        _aim(cursor, p, end)
        for _ in range(count):
            _aim(cursor, p, end)
            allowed = cursor.budget = min(cursor.budget, budget)
            start, out.base = p, into.size
            p = transcode(cursor, self.root, p, 0, &out)
            if p == NULL or (p == start and not reading.admit(cursor, p, 1, 0)):
                return NULL
            budget -= allowed - cursor.budget
        return p if p == end else reading.fail(cursor, ops.TRAILING, p, 0)

    cdef int transcode_into(self, object data, uint64_t count, Bytes* into, bint alone) except -1:
        cdef Cursor cursor
        cdef Py_buffer view
        cdef const uint8_t* p
        _view(data, &view)
        memset(&cursor, 0, sizeof(cursor))
        cursor.constants = self.constants.bytes.data
        if alone:
            _take_one_message(&cursor, view.len)
        cdef const uint8_t* start = _start_of(&view)
        try:
            if room(into, view.len + 64) == NULL:
                raise MemoryError
            if view.len < LONG_MESSAGE and count == 1:
                p = self.rewrite(&cursor, start, start + view.len, count, into)
            else:
                with nogil:
                    p = self.rewrite(&cursor, start, start + view.len, count, into)
            if p == NULL:
                raise self.error(&cursor, start)
        finally:
            _release_cursor(&cursor)
            PyBuffer_Release(&view)
        return 0

    def transcode(self, data, /):
        cdef Bytes written = Bytes(NULL, 0, 0)
        try:
            self.transcode_into(data, 1, &written, True)
            return written.data[:written.size]
        finally:
            release(written.data)

    def encode(self, value, /):
        # The GIL guards the idle writer: a call that finds it gone makes its own.
        cdef from_python.Writer writer = self.idle_writer
        self.idle_writer = None
        if writer is None:
            writer = from_python.Writer()
            writer.natives = self.natives
        if from_python.write_value(writer, self.root + 1, value) != OK:
            fault, row, value, parts = writer.refusal
            raise self.faults.writing_error(fault, parts[::-1], row, value)
        data = PyBytes_FromStringAndSize(<const char*>writer.bytes.data, writer.bytes.size)
        writer.refusal = None
        if writer.bytes.capacity <= KEPT_BYTES:
            self.idle_writer = writer
        return data


# Where a record lay in its block.
cdef struct Extent:
    uint32_t root
    uint32_t start
    uint32_t end


@cython.final
cdef class NodeDecoder:
    """Serves one thread."""

    cdef Program program
    cdef Batch batch
    cdef Cursor cursor
    cdef Bytes extents
    cdef uint64_t budget  # Of the block.

    def __cinit__(self, Program program not None, bint checks_qnames=False):
        self.program = program
        self.cursor.checks_qnames = checks_qnames
        self.cursor.constants = program.constants.bytes.data

    def __dealloc__(self):
        _release_cursor(&self.cursor)
        release(self.extents.data)

    cdef const uint8_t* run(
        self, nodes.Forest* forest, const uint8_t* p, const uint8_t* end, uint64_t* count
    ) noexcept nogil:
        # Reads until `count` is 0, and returns the end; or else the start of a bad message.
        cdef const uint8_t* after
        cdef Extent extent
        cdef uint64_t allowed
        while count[0]:
            _aim(&self.cursor, p, end)
            allowed = self.cursor.budget = min(self.cursor.budget, self.budget)
            extent.root, extent.start = forest.count, p - forest.source
            after = read_record(&self.cursor, self.program.root, p, forest)
            if after == p and not reading.admit(&self.cursor, p, 1, 0):
                after = NULL
            self.budget -= allowed - self.cursor.budget
            if after != NULL:
                extent.end = after - forest.source
                if not append(&self.extents, &extent, sizeof(Extent)):
                    after = reading.fail(&self.cursor, NO_MEMORY, p, 0)
            if after == NULL:
                forest.count = extent.root
                break
            p = after
            forest.records += 1
            count[0] -= 1
        return p

    cdef nodes.Forest* begin(self, const uint8_t[::1] block) except NULL:
        cdef size_t size = block.shape[0]
        cdef Batch batch = writable_batch(self.batch)
        cdef Buffer source = writable_buffer(batch.source)
        cdef const Bytes* constants = &self.program.constants.bytes
        if size > nodes.MAX_OFFSET:
            check_status(TOO_LARGE)
        if size >= source.bytes.capacity:
            # Batches that borrow the old text keep it alive, so it must not move under them.
            source = Buffer()
            source.allocate(size + size // 8)
        cdef uint8_t* text = source.allocate(size)
        batch.borrow(source)
        batch.forest.count = batch.forest.records = batch.forest.pool.size = 0
        self.batch, self.extents.size, self.budget = batch, 0, ops.BLOCK_ZERO_SIZED_CAP
        if not append(&batch.forest.pool, constants.data, constants.size):
            raise MemoryError
        if size:
            with nogil:
                memcpy(text, &block[0], size)
        return &batch.forest

    def decode(self, const uint8_t[::1] block not None, uint64_t count, bint keep_going):
        """Returns the batch, and each bad record's start, end, error and whether it is fatal."""
        cdef nodes.Forest* forest = self.begin(block)
        cdef const uint8_t* start = forest.source
        cdef const uint8_t* end = start + block.shape[0]
        cdef const uint8_t* p = start
        cdef const uint8_t* after
        bad = []
        while True:
            with nogil:
                p = self.run(forest, p, end, &count)
            if count == 0 and p == end:
                break
            after = NULL
            if count == 0:
                _aim(&self.cursor, p, end)
                reading.fail(&self.cursor, ops.TRAILING, p, 0)
            error = self.program.error(&self.cursor, start)
            if count:
                # If the message is sound as the writer sees it, the next one can be found.
                _aim(&self.cursor, p, end)
                after = check(&self.cursor, self.program.root + 1, p, 0)
            fatal = after == NULL or after == p
            bad.append((p - start, (end if fatal else after) - start, error, fatal))
            if fatal or not keep_going:
                break
            p, count = after, count - 1
        forest.next_id = forest.count
        memset(forest.pool.data + forest.pool.size, 0, PADDING)
        return self.batch, bad

    def record_span(self, Batch batch not None, Py_ssize_t record):
        cdef uint32_t root = batch.forest.nodes[<size_t>batch.record_root(record)].id
        cdef const Extent* extents = <const Extent*>self.extents.data
        cdef size_t low = 0, high = self.extents.size // sizeof(Extent), middle
        checked(0, high)
        while high - low > 1:
            middle = (low + high) // 2
            if extents[middle].root <= root:
                low = middle
            else:
                high = middle
        return extents[low].start, extents[low].end


cdef bint _has_spans(const nodes.Node* root) noexcept nogil:
    cdef size_t at
    for at in range(<size_t>root.descendants + 1):
        if nodes.RAW_OBJECT <= root[at].kind <= nodes.RUN:
            return True
    return False


@cython.final
cdef class NodeEncoder:
    """Serves one thread."""

    cdef Program program
    cdef Encoder encoder
    cdef Buffer block
    cdef uint64_t budget  # Of the block.
    cdef readonly list rounded  # The way to a number of the last block, for each op that rounded.

    def __cinit__(self, Program program not None):
        cdef size_t capacity = 0
        if not grow(&self.encoder.known_keys, &capacity, program.op_count, sizeof(uint64_t)):
            raise MemoryError
        self.program = program
        self.encoder.cursor.constants = program.constants.bytes.data

    def __dealloc__(self):
        from_nodes.release_encoder(&self.encoder)

    cdef int run(self, size_t* at, size_t* record) noexcept nogil:
        # Writes from that node and record on, up to the first record that is refused.
        cdef Encoder* encoder = &self.encoder
        cdef const nodes.Node* root
        cdef uint64_t allowed
        cdef int status
        while at[0] < encoder.forest.count:
            root = encoder.forest.nodes + at[0]
            allowed = encoder.budget = min(<uint64_t>ops.ZERO_SIZED_CAP, self.budget)
            status = from_nodes.write_record(encoder, self.program.root + 1, root)
            if status != OK:
                encoder.out.bytes.size = encoder.out.base
                return status
            self.budget -= allowed - encoder.budget
            at[0] += root.descendants + 1
            record[0] += 1
        return OK

    cdef object error(self, Batch batch):
        cdef Refusal refusal = self.encoder.refusal
        cdef size_t index = refusal.node - batch.forest.nodes
        if refusal.node.kind == nodes.OBJECT or refusal.node.kind == nodes.LIST:
            value = {} if refusal.node.kind == nodes.OBJECT else []
        else:
            value = batch.value_at(index)
        return self.program.faults.writing_error(
            refusal.fault, batch.locate(index)[1], <object>refusal.op.row, value
        )

    def encode(self, Batch batch not None):
        """Returns the block, and the index and error of each record that is left out of it."""
        cdef Buffer block = writable_buffer(self.block)
        cdef size_t at = 0, record = 0
        cdef int status
        self.block, self.budget = block, ops.BLOCK_ZERO_SIZED_CAP
        block.bytes.size = self.encoder.rounded.size = 0
        memset(self.encoder.known_keys, 0, self.program.op_count * sizeof(uint64_t))
        self.encoder.out.bytes, self.encoder.forest = &block.bytes, &batch.forest
        refused = []
        while True:
            with nogil:
                status = self.run(&at, &record)
            if check_status(status) == OK:
                firsts = first_rounded(&self.encoder.rounded, batch.forest.nodes)
                self.rounded = [batch.locate(node)[1] for node in firsts.values()]
                return memoryview(block), refused
            if _has_spans(batch.forest.nodes + at):
                return self.encode(batch.expanded())
            refused.append((record, self.error(batch)))
            at += batch.forest.nodes[at].descendants + 1
            record += 1


@cython.final
cdef class Transcoder:
    """Serves one thread."""

    cdef Program program
    cdef Buffer block

    def __cinit__(self, Program program not None):
        self.program = program

    def transcode(self, block, uint64_t count):
        self.block = writable_buffer(self.block)
        self.block.bytes.size = 0
        self.program.transcode_into(block, count, &self.block.bytes, False)
        return memoryview(self.block)
