"""Checks of scalars against vertices, for the cases that a Link cannot settle at a glance."""

from libc.stdlib cimport bsearch
from libc.string cimport memcmp

from phon._kernels.equality cimport characters, fingerprint, order_fingerprints
from phon._kernels.json_scan cimport starts_number
from phon._kernels.memory cimport NO_MEMORY
from phon._kernels.numbers cimport EXACT, decompose, is_below, parse_integer
from phon._kernels.text cimport has_format


cdef int32_t fit_scalar(const Shape* shape, Comparer* comparer, int32_t vertex, Quoted token) \
        noexcept nogil:
    cdef const Vertex* expected = &shape.vertices[vertex]
    cdef uint8_t first = token.text[0]
    cdef const uint8_t* text
    cdef size_t size = 0
    cdef int32_t found
    cdef uint32_t at
    cdef bint fits = False
    if expected.kind == ANY_VERTEX:
        fits = True
    elif expected.kind == NULL_VERTEX:
        fits = first == c'n'
    elif expected.kind == BOOLEAN_VERTEX:
        fits = first == c't' or first == c'f'
    elif expected.kind == NUMBER_VERTEX:
        fits = starts_number(first) or first == c'N' or first == c'I'
    elif expected.kind == INTEGER_VERTEX:
        fits = starts_number(first) and _is_integer_of(expected, token.text, token.length)
    elif expected.kind == STRING_VERTEX and first == c'"':
        text = characters(comparer, token, &size)
        if text == NULL:
            return NO_MEMORY
        fits = has_format(expected.format, text, size)
    elif expected.kind == LITERAL_VERTEX:
        return choose(shape, comparer, expected, token.text)
    elif expected.kind == UNION_VERTEX and not expected.tagged:
        # One level deep: such a union holds no other of its kind.
        for at in range(expected.choice_count):
            found = fit_scalar(
                shape, comparer, shape.choices[expected.first_choice + at].vertex, token
            )
            if found != NO_FIT:
                return found
    return vertex if fits else NO_FIT


cdef bint _is_integer_of(const Vertex* vertex, const uint8_t* text, size_t size) noexcept nogil:
    cdef Integer value
    if not vertex.bounded:
        return decompose(text, size).exponent >= 0
    if parse_integer(text, size, &value) != EXACT:
        return False
    return not is_below(value, vertex.least) and not is_below(vertex.greatest, value)


cdef int32_t choose(const Shape* shape, Comparer* comparer, const Vertex* vertex,
                    const uint8_t* p) noexcept nogil:
    cdef Fingerprint value
    cdef const Choice* found
    if fingerprint(comparer, p, &value) == NULL:
        return NO_MEMORY
    found = <const Choice*>bsearch(
        &value, shape.choices + vertex.first_choice, vertex.choice_count, sizeof(Choice),
        order_fingerprints,
    )
    return NO_FIT if found == NULL else found.vertex


cdef int32_t fit_key(const Shape* shape, Comparer* comparer, int32_t vertex, Quoted key) \
        noexcept nogil:
    cdef const uint8_t* text
    cdef size_t size = 0, at, first
    if shape.vertices[vertex].kind != INTEGER_VERTEX:
        return fit_scalar(shape, comparer, vertex, key)
    text = characters(comparer, key, &size)
    if text == NULL:
        return NO_MEMORY
    # Only one spelling is allowed, so that distinct keys are distinct numbers.
    first = size > 0 and text[0] == c'-'
    if first == size or (size > 1 and memcmp(text + first, b"0", 1) == 0):
        return NO_FIT
    for at in range(first, size):
        if <uint8_t>(text[at] - c'0') > 9:
            return NO_FIT
    return vertex if _is_integer_of(&shape.vertices[vertex], text, size) else NO_FIT
