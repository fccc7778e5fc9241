"""Loading a lowered graph, with a check of everything that the reader will trust."""

cimport cython
from libc.stdint cimport int32_t, uint8_t
from libc.stdlib cimport qsort
from libc.string cimport memset

from phon._core cimport checked
from phon._kernels.equality cimport Comparer, fingerprint, order_fingerprints, release_comparer
from phon._kernels.json_scan cimport Scanner, opens_container, skip_value
from phon._kernels.nodes cimport UNKNOWN
from phon._kernels.numbers cimport Integer
from phon._kernels.shape cimport (
    LITERAL_VERTEX,
    NEVER_VERTEX,
    TUPLE_VERTEX,
    UNION_VERTEX,
    Choice,
    KnownKey,
    Link,
    Vertex,
)
from phon._kernels.vector cimport uint128_t


cdef Link _link(tuple link, Py_ssize_t vertex_count) except *:
    cdef Link result
    (
        result.edge, vertex, result.accepts, result.safe_length[0], result.safe_length[1],
        result.required, result.emits,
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
    return 0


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
