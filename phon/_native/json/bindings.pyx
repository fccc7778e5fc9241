"""Loading a lowered graph with a check of all that the reader trusts; reading and writing JSON."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.unicode cimport PyUnicode_DecodeASCII
from libc.stdint cimport int32_t, uint64_t, uint8_t
from libc.stdlib cimport qsort
from libc.string cimport memchr, memset

cimport phon._native.json.anchoring as anchoring
cimport phon._native.json.document as document
cimport phon._native.json.read as json_read
cimport phon._native.json.write as json_write
from phon._core cimport (
    Batch,
    Buffer,
    check_status,
    checked,
    padded_text,
    simd_level,
    writable_batch,
    writable_buffer,
)
from phon._native.base.equality cimport Comparer, fingerprint, order_fingerprints, release_comparer
from phon._native.base.memory cimport OK, PADDING, Bytes, release
from phon._native.base.nodes cimport MAX_OFFSET, UNKNOWN, Forest, Node, Quoted
from phon._native.base.numbers cimport Integer, decompose
from phon._native.base.scan cimport FINITE_ONLY, Scanner, opens_container, skip_value, starts_number
from phon._native.base.vector cimport is_plain, uint128_t
from phon._native.json.diagnose cimport Diagnosis, diagnose, release_diagnosis
from phon._native.json.shape cimport (
    LITERAL_VERTEX,
    NEVER_VERTEX,
    TUPLE_VERTEX,
    UNION_VERTEX,
    Bound,
    Choice,
    KnownKey,
    Link,
    Vertex,
)

from phon._collector import collector_paused


cdef Link _link(tuple link, Py_ssize_t vertex_count) except *:
    cdef Link result
    (
        result.edge, vertex, result.accepts, result.safe_length[0], result.safe_length[1],
        result.required, result.emits, result.spared,
    ) = link
    # Only a link that takes every value as it is may lead nowhere.
    result.vertex = checked(vertex, vertex_count, UNKNOWN if result.accepts == 0x7F else 0)
    checked(result.required | result.emits, 2)
    return result


cdef Integer _integer(object value) except *:
    cdef Integer result
    cdef unsigned long long high = abs(value) >> 64, low = abs(value) & 0xFFFFFFFFFFFFFFFF
    result.magnitude = <uint128_t>high << 64 | low
    result.negative = value < 0
    return result


cdef size_t _token_length(Buffer text, size_t start, bint string) except 0:
    # Of the JSON scalar at `start`.
    cdef const uint8_t* token = text.bytes.data + checked(start, text.bytes.size)
    cdef const uint8_t* end = NULL
    cdef Scanner scanner
    memset(&scanner, 0, sizeof(Scanner))
    if token[0] == c'"' or not (string or opens_container(token[0])):
        end = skip_value(&scanner, token)
    if end == NULL:
        raise ValueError(f"no JSON scalar starts at byte {start} of the shape's text")
    return end - token


@cython.final
cdef class LoadedShape:
    """The tables of phon.instance.read_plan in the form that kernels read. Immutable."""

    def __cinit__(self, list vertices not None, list keys not None, list slots not None,
                  list choices not None, bytes text not None, tuple root not None,
                  size_t max_depth):
        cdef Py_ssize_t at, count = len(vertices)
        self.vertices, self.keys, self.slots = Buffer(), Buffer(), Buffer()
        self.choices, self.text = Buffer(), Buffer()
        self.text.fill(<const char*>text, len(text))
        cdef Vertex* vertex_table = <Vertex*>self.vertices.allocate(count * sizeof(Vertex))
        cdef KnownKey* key_table = <KnownKey*>self.keys.allocate(len(keys) * sizeof(KnownKey))
        cdef Link* slot_table = <Link*>self.slots.allocate(len(slots) * sizeof(Link))
        cdef Choice* choice_table = <Choice*>self.choices.allocate(len(choices) * sizeof(Choice))

        for at in range(len(keys)):
            vertex, start, link = keys[at]
            key_table[at] = KnownKey(
                checked(vertex, count), start, _token_length(self.text, start, True),
                _link(link, count),
            )
        for at in range(len(slots)):
            slot_table[at] = _link(slots[at], count)
        _load_choices(choices, self.text, count, choice_table)
        for at in range(count):
            _load_vertex(
                vertices[at], self.text, count, len(slots), len(choices), vertex_table + at
            )
        for at in range(count):
            _prepare_choices(vertex_table + at, vertex_table, choice_table)
        self.shape = Shape(
            vertex_table, count, key_table, len(keys), slot_table, choice_table,
            self.text.bytes.data, _link(root, count), max_depth,
        )


cdef int _load_choices(list choices, Buffer text, Py_ssize_t vertex_count, Choice* table) except -1:
    cdef Comparer comparer
    cdef Py_ssize_t at, start
    memset(&comparer, 0, sizeof(Comparer))
    memset(table, 0, len(choices) * sizeof(Choice))
    try:
        for at in range(len(choices)):
            start, vertex = choices[at]
            table[at].vertex = checked(vertex, vertex_count)
            if start >= 0:
                _token_length(text, start, False)
                if fingerprint(&comparer, text.bytes.data + start, &table[at].value) == NULL:
                    raise MemoryError
    finally:
        release_comparer(&comparer)
    return 0


cdef int _load_vertex(object row, Buffer text, Py_ssize_t vertex_count, Py_ssize_t slot_count,
                      Py_ssize_t choice_count, Vertex* vertex) except -1:
    memset(vertex, 0, sizeof(Vertex))
    vertex.kind = checked(row.kind, NEVER_VERTEX + 1)
    vertex.format = row.format
    vertex.policy = row.policy
    vertex.opened = checked(row.opened, 2)
    vertex.recursive = row.recursive
    vertex.unique = row.unique
    vertex.required_count = row.required_count
    vertex.min_count, vertex.max_count = row.count
    vertex.member = _link(row.member, vertex_count)
    if vertex.kind == TUPLE_VERTEX:
        vertex.first_slot = checked(row.first_slot, slot_count - vertex.max_count + 1)
    vertex.choice_count = row.choice_count
    vertex.first_choice = checked(row.first_choice, choice_count - vertex.choice_count + 1)
    vertex.keys = checked(row.keys, vertex_count, UNKNOWN)
    vertex.when_untagged = checked(row.when_untagged, vertex_count, UNKNOWN)
    vertex.when_unknown = checked(row.when_unknown, vertex_count, UNKNOWN)
    if row.tag_start >= 0:
        vertex.tagged = True
        vertex.tag_start = row.tag_start
        vertex.tag_length = _token_length(text, vertex.tag_start, True)
    if row.bounds is not None:
        vertex.bounded = True
        vertex.least, vertex.greatest = _integer(row.bounds[0]), _integer(row.bounds[1])
    vertex.lower, vertex.upper = _bound(row.lower, text), _bound(row.upper, text)
    vertex.lengths[0], vertex.lengths[1] = row.lengths
    vertex.sizes[0], vertex.sizes[1] = row.sizes
    return 0


cdef Bound _bound(tuple given, Buffer text) except *:
    cdef Bound bound
    cdef size_t start, length
    memset(&bound, 0, sizeof(Bound))
    if given is not None:
        start, bound.exclusive = given
        length = _token_length(text, start, False)
        if not starts_number(text.bytes.data[start]):
            raise ValueError(f"no number starts at byte {start} of the shape's text")
        bound.number, bound.is_set = decompose(text.bytes.data + start, length), True
    return bound


cdef int _prepare_choices(const Vertex* vertex, const Vertex* vertices, Choice* table) except -1:
    cdef Choice* choices = table + vertex.first_choice
    cdef const Vertex* case
    cdef int32_t at
    if vertex.kind == LITERAL_VERTEX or vertex.tagged:
        qsort(choices, vertex.choice_count, sizeof(Choice), order_fingerprints)
    elif vertex.kind == UNION_VERTEX:
        for at in range(<int32_t>vertex.choice_count):
            case = &vertices[choices[at].vertex]
            if case.kind == UNION_VERTEX and not case.tagged:
                raise ValueError("a union without a tag holds another")
    return 0


# Reading, writing and anchoring batches. Each object here serves one thread.


cdef enum:
    SHOWN_CHARACTERS = 40  # As in phon.text.jsonvalue.

cdef object _new_tuple = tuple.__new__


cdef inline bytes _bytes(const uint8_t* text, size_t size):
    return PyBytes_FromStringAndSize(<const char*>text, size)


cdef inline bytes _contents(const Bytes* buffer):
    return _bytes(buffer.data, buffer.size)


cdef bint _is_shown_as_spelt(const uint8_t* token, size_t length) noexcept:
    if length > SHOWN_CHARACTERS or memchr(token, 0x7F, length) != NULL:
        return False
    if token[0] == c'"':
        return is_plain(token + 1, length - 2)
    if token[0] > c'9':
        return True
    # Very small fractions are shown with an exponent.
    return (
        (token[token[0] == c'-'] != c'0' or length < 8)
        and memchr(token, c'e', length) == NULL
        and memchr(token, c'E', length) == NULL
    )


@cython.final
cdef class Reader:
    """Without the `wording` of phon.instance.json_faults, bad records come without errors."""

    cdef json_read.Reader reader
    cdef LoadedShape shape
    cdef Batch batch
    cdef Diagnosis diagnosis
    cdef object wording, entry
    cdef dict templates, paths

    def __cinit__(self, LoadedShape shape not None, bint allow_nan=False, wording=None,
                  type entry=tuple):
        self.shape, self.wording, self.entry = shape, wording, entry
        if wording is not None:
            self.templates, self.paths = wording.templates, wording.paths
        check_status(json_read.open_reader(&self.reader, &shape.shape))
        self.reader.scanner.spaces |= <uint64_t>(not allow_nan) << FINITE_ONLY
        self.reader.level = simd_level()

    def __dealloc__(self):
        json_read.close_reader(&self.reader)
        release_diagnosis(&self.diagnosis)

    def read(self, data, int framing, bint keep_going):
        """Returns the batch, an `entry` for each bad record, and the counts of newlines and
        dropped fields."""
        checked(framing, json_read.ELEMENTS + 1)
        cdef Batch batch = writable_batch(self.batch)
        batch.borrow(padded_text(data, batch.source))
        self.batch = batch
        cdef size_t size = batch.source.bytes.size, at
        cdef int status
        with nogil:
            status = json_read.read_records(
                &self.reader, &batch.forest, size, <json_read.Framing>framing, keep_going
            )
        if status != OK:
            batch.forest.count = batch.forest.records = 0
            check_status(status)
        cdef json_read.BadRecord* bad = <json_read.BadRecord*>self.reader.bad_records.data
        cdef uint64_t dropped = self.reader.dropped
        rejected = []
        if self.reader.bad_records.size:
            with collector_paused():
                for at in range(self.reader.bad_records.size // sizeof(json_read.BadRecord)):
                    error = None if self.wording is None else self._error(&bad[at])
                    entry = bad[at].start, bad[at].end, error, bad[at].fatal
                    rejected.append(_new_tuple(self.entry, entry))
        return batch, rejected, self.reader.newlines, dropped

    cdef object _error(self, const json_read.BadRecord* bad):
        cdef Diagnosis* diagnosis = &self.diagnosis
        cdef bint is_told = check_status(
            diagnose(diagnosis, &self.reader, &self.batch.forest, bad)
        ) == OK
        cdef str path, found = "", before, after, below
        cdef dict attributes
        way = _contents(&diagnosis.way)
        path = self.paths.get(way) or self.wording.path(way)
        if is_told and diagnosis.found != NULL:
            if _is_shown_as_spelt(diagnosis.found, diagnosis.found_length):
                found = PyUnicode_DecodeASCII(
                    <const char*>diagnosis.found, diagnosis.found_length, NULL
                )
            else:
                found = self.wording.shown(_bytes(diagnosis.found, diagnosis.found_length))
        signature = None
        if is_told and found is not None:
            signature = _contents(&diagnosis.signature), diagnosis.faults
        template = self.templates.get(signature)
        if template is None:
            record = _bytes(self.batch.forest.source + bad.start, bad.end - bad.start)
            error = self.wording.error(
                bad.fault, record, bad.at - bad.start, path, signature, found
            )
            error.offset = bad.at
            return error
        # A copy, since the constructor would cost more than all the rest.
        error_class, attributes, before, after, below = <tuple>template
        message = before + found + after
        attributes = attributes.copy()
        attributes["message"], attributes["offset"] = message, bad.at
        attributes["path"] = path + below
        error = error_class.__new__(error_class, message)
        error.__dict__ = attributes
        return error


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

    def write(self, Batch batch not None, bint allow_nan, bint as_elements=False):
        """Returns the lines, and for each record left out the node that JSON cannot spell."""
        cdef Buffer text = writable_buffer(self.text)
        cdef size_t at = 0
        cdef int status
        self.text, self.writer.allow_nan = text, allow_nan
        text.bytes.size = 0
        faulty = []
        while True:
            with nogil:
                if as_elements:
                    status = document.write_elements(&self.writer, &batch.forest, &at, &text.bytes)
                else:
                    status = json_write.write_lines(&self.writer, &batch.forest, &at, &text.bytes)
            if check_status(status) == OK:
                memset(text.bytes.data + text.bytes.size, 0, PADDING)
                return memoryview(text), faulty
            faulty.append(self.writer.faulty - batch.forest.nodes)


# Documents round their records.


cpdef enum Walked:
    WANTS_MORE = document.WANTS_MORE
    AT_RECORDS = document.AT_RECORDS
    NOT_A_LIST = document.NOT_A_LIST


@cython.final
cdef class Walker:
    """Walks the envelope of the records at a path.

    Each segment says whether it enters a list, and has a key as JSON text, or None for any member.
    """

    cdef document.Walker state
    cdef Buffer path, text, compact
    cdef list kept

    def __cinit__(self, list path not None, size_t max_depth):
        cdef size_t at, count = checked(len(path), MAX_OFFSET, 1)
        cdef Buffer key
        self.path, self.text, self.compact, self.kept = Buffer(), Buffer(), Buffer(), []
        cdef document.Segment* segments = <document.Segment*>self.path.allocate(
            count * sizeof(document.Segment)
        )
        for at, (is_list, spelling) in enumerate(path):
            segments[at] = document.Segment(c'[' if is_list else c'{', Quoted(NULL, 0, False))
            if spelling is not None:
                key = Buffer()
                key.fill(<const char*>spelling, len(spelling))
                self.kept.append(key)
                segments[at].key = Quoted(
                    key.bytes.data, _token_length(key, 0, True), b"\\" in spelling
                )
        self.state.path, self.state.path_length = segments, count
        self.state.scanner.max_depth = max_depth

    def __dealloc__(self):
        document.release_walker(&self.state)

    @property
    def has_found(self):
        return self.state.has_found != 0

    @property
    def keys(self):
        """A line for each of the first keys where the path got furthest."""
        return _contents(&self.state.keys)

    def walk(self, const uint8_t[::1] text not None, bint is_final):
        """Returns a `Walked` or a fault, how far it got, and that text without whitespace."""
        cdef size_t size = text.shape[0], at = 0
        cdef int status
        self.text.fill(&text[0] if size else NULL, size)
        self.compact.bytes.size = 0
        with nogil:
            status = document.walk(
                &self.state, self.text.bytes.data, size, is_final, &at, &self.compact.bytes
            )
        return check_status(status), at, _contents(&self.compact.bytes)


@cython.final
cdef class Indenter:
    """Lays out JSON that has no whitespace, but for a newline after each record."""

    cdef document.Indenter state
    cdef Buffer text

    def __cinit__(self, size_t width, size_t depth=0):
        self.state = document.Indenter(checked(width, 1 << 10), checked(depth, MAX_OFFSET), False)

    def indent(self, const uint8_t[::1] tokens not None, bint after_records=False):
        """The next whole tokens. `after_records` says that a list's members came in between."""
        cdef Buffer text = writable_buffer(self.text)
        cdef int status = OK
        self.text = text
        text.bytes.size = 0
        self.state.is_open &= not after_records
        if tokens.shape[0]:
            with nogil:
                status = document.indent(&self.state, &tokens[0], tokens.shape[0], &text.bytes)
        check_status(status)
        return memoryview(text)


# Giving edited nodes the anchors that they had in their source.


cdef void _restore(const Forest* source, Forest* edited) noexcept nogil:
    cdef size_t at, found = 0
    cdef Node* node
    for at in range(edited.count):
        node = &edited.nodes[at]
        node.anchor = node.edge = UNKNOWN
        if node.id >= source.next_id:
            continue
        while found < source.count and source.nodes[found].id != node.id:
            found += 1
        if found < source.count:
            node.anchor, node.edge = source.nodes[found].anchor, source.nodes[found].edge


def restore_anchors(Batch source not None, Batch edited not None):
    """A new node gets no anchor. The edits must have left the old ones in their order."""
    if edited.frozen or edited is source:
        raise ValueError("a frozen batch cannot be anchored anew")
    with nogil:
        _restore(&source.forest, &edited.forest)
