"""Union alternatives by tag, by kind of container, and by trial."""

from libc.string cimport memchr

from phon._kernels.equality cimport same_string
from phon._kernels.json_scan cimport (
    EXPECTED_KEY,
    EXPECTED_OBJECT_END,
    fail,
    opens_container,
    skip_colon,
    skip_space,
    skip_value,
)
from phon._kernels.nodes cimport UNKNOWN, Quoted
from phon._kernels.shape cimport (
    ANY_VERTEX,
    LIST_VERTEX,
    NO_FIT,
    OBJECT_VERTEX,
    TUPLE_VERTEX,
    UNION_VERTEX,
    Vertex,
    choose,
)


cdef inline Memo* _memo(Chooser* chooser, int32_t vertex, const uint8_t* p) noexcept nogil:
    return &chooser.memos[((<size_t>p + 8191 * <size_t>vertex) * 0x9E3779B1U >> 16) % MEMO_SIZE]


cdef void note_failure(Chooser* chooser, int32_t vertex, const uint8_t* p, Attempt attempt) \
        noexcept nogil:
    _memo(chooser, vertex, p)[0] = Memo(p, chooser.epoch, vertex, attempt.number + 1)


cdef inline bint _may_hold(const Vertex* vertex, uint8_t bracket) noexcept nogil:
    if vertex.kind == OBJECT_VERTEX or vertex.kind == UNION_VERTEX:
        return bracket == c'{'
    if vertex.kind == LIST_VERTEX or vertex.kind == TUPLE_VERTEX:
        return bracket == c'['
    return vertex.kind == ANY_VERTEX


cdef int32_t choose_alternative(Chooser* chooser, const Shape* shape, Scanner* scanner,
                                Comparer* comparer, int32_t vertex, const uint8_t* p,
                                Attempt* attempt) noexcept nogil:
    cdef const Vertex* union = &shape.vertices[vertex]
    cdef const Memo* memo = _memo(chooser, vertex, p)
    cdef uint32_t at, candidates = 0, rounds = 2 if p[0] == c'{' else 1
    cdef int32_t case = NO_FIT
    attempt[0] = Attempt(0, False, True)
    if union.tagged:
        return _by_tag(chooser, shape, scanner, comparer, union, p)
    for at in range(union.choice_count):
        candidates += _may_hold(
            &shape.vertices[shape.choices[union.first_choice + at].vertex], p[0]
        )
    if candidates == 1:
        rounds = 1
    if memo.at == p and memo.epoch == chooser.epoch and memo.vertex == vertex:
        attempt.number = memo.attempt
    while attempt.number < rounds * union.choice_count:
        case = shape.choices[union.first_choice + attempt.number % union.choice_count].vertex
        if _may_hold(&shape.vertices[case], p[0]):
            if shape.vertices[case].kind == UNION_VERTEX:
                case = _by_tag(chooser, shape, scanner, comparer, &shape.vertices[case], p)
            if case != NO_FIT:
                attempt.strict = rounds == 2 and attempt.number < union.choice_count
                attempt.last = candidates == 1
                return case
        attempt.number += 1
    return NO_FIT


cdef int32_t _by_tag(Chooser* chooser, const Shape* shape, Scanner* scanner, Comparer* comparer,
                     const Vertex* union, const uint8_t* start) noexcept nogil:
    cdef const uint8_t* tag = NULL
    cdef int32_t case
    if start[0] != c'{':
        return NO_FIT
    if not _find_member(
        chooser, scanner, start, _quoted(shape.text + union.tag_start, union.tag_length), &tag
    ):
        return MALFORMED
    if tag == NULL:
        return NO_FIT if union.when_untagged == UNKNOWN else union.when_untagged
    case = NO_FIT if opens_container(tag[0]) else choose(shape, comparer, union, tag)
    return union.when_unknown if case == NO_FIT and union.when_unknown != UNKNOWN else case


cdef inline Quoted _quoted(const uint8_t* text, size_t length) noexcept nogil:
    return Quoted(text, length, memchr(text, c'\\', length) != NULL)


cdef bint _find_member(Chooser* chooser, Scanner* scanner, const uint8_t* start, Quoted name,
                       const uint8_t** found) noexcept nogil:
    # Sets `found` to the member's value if there is one. False on a syntax fault before its end.
    cdef const uint8_t* p = skip_space(scanner, start + 1)
    cdef const uint8_t* key
    cdef const uint8_t* value
    cdef bint matches, more = p[0] != c'}'
    while more:
        key = skip_space(scanner, p)
        p = skip_value(scanner, key) if key[0] == c'"' else fail(scanner, EXPECTED_KEY, key)
        if p == NULL:
            return False
        matches = same_string(_quoted(key, p - key), name)
        p = skip_colon(scanner, p)
        if p == NULL:
            return False
        value = skip_space(scanner, p)
        p = skip_value(scanner, value)
        if p == NULL:
            return False
        if matches:
            found[0] = value
            break
        p = skip_space(scanner, p)
        more = p[0] == c','
        if not more and p[0] != c'}':
            fail(scanner, EXPECTED_OBJECT_END, p)
            return False
        p += 1
    chooser.rescanned += p - start
    return True
