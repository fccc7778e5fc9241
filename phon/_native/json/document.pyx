"""The envelope of a document's records, and the layout of JSON output."""

from libc.string cimport memcpy, memset

from phon._native.base.equality cimport same_string
from phon._native.base.memory cimport NO_MEMORY, OK, append, release, room
from phon._native.base.scan cimport (
    EXPECTED_COLON,
    EXPECTED_KEY,
    EXPECTED_LIST_END,
    EXPECTED_OBJECT_END,
    EXPECTED_VALUE,
    TOO_DEEP,
    opens_container,
    skip_scalar,
    skip_space,
    space_bits,
)
from phon._native.base.vector cimport BASELINE
from phon._native.json.write cimport write_value


cdef enum:
    VALUE = 0
    VALUE_OR_END
    KEY
    KEY_OR_END
    COLON
    COMMA_OR_END

cdef enum:
    LONGEST_CUT_TOKEN = 12  # A fault this near the end may be a token that the end cuts in two.
    KEYS_KEPT = 1024


cdef inline uint8_t _closer(const Walker* walker) noexcept nogil:
    return walker.closers.data[walker.closers.size - 1] if walker.closers.size else 0


cdef int _fault(const Walker* walker) noexcept nogil:
    if walker.expected <= VALUE_OR_END:
        return EXPECTED_VALUE
    if walker.expected <= KEY_OR_END:
        return EXPECTED_KEY
    if walker.expected == COLON:
        return EXPECTED_COLON
    return EXPECTED_OBJECT_END if _closer(walker) == c'}' else EXPECTED_LIST_END


cdef int _take_key(Walker* walker, Quoted key) noexcept nogil:
    cdef size_t depth = walker.closers.size
    walker.expected = COLON
    if walker.matched != depth or walker.path[depth - 1].key.text == NULL:
        return OK
    walker.has_other_key = not same_string(key, walker.path[depth - 1].key)
    if depth > walker.keys_depth:
        walker.keys.size, walker.keys_depth = 0, depth
    if depth == walker.keys_depth and walker.keys.size + key.length < KEYS_KEPT:
        if not (append(&walker.keys, key.text, key.length) and append(&walker.keys, b"\n", 1)):
            return NO_MEMORY
    return OK


cdef int _take_value(Walker* walker, uint8_t first) noexcept nogil:
    cdef size_t depth = walker.closers.size
    cdef bint is_on_path = walker.matched == depth and not walker.has_other_key
    cdef bint is_last = is_on_path and depth + 1 == walker.path_length
    cdef uint8_t closer = first + 2
    walker.has_other_key = False
    if is_last:
        if first != c'[' and first != c'n':
            return NOT_A_LIST
        walker.has_found = True
    if not opens_container(first):
        walker.expected = COMMA_OR_END if depth else VALUE
        return OK
    if depth >= walker.scanner.max_depth:
        return TOO_DEEP
    if not append(&walker.closers, &closer, 1):
        return NO_MEMORY
    if is_last:
        walker.expected = COMMA_OR_END
        return AT_RECORDS
    walker.matched += is_on_path and walker.path[depth].opener == first
    walker.expected = KEY_OR_END if first == c'{' else VALUE_OR_END
    return OK


cdef int _take(Walker* walker, Quoted token) noexcept nogil:
    cdef uint8_t first = token.text[0]
    cdef int expected = walker.expected
    if first | 0x20 == c'}':
        if first != _closer(walker) or expected not in (VALUE_OR_END, KEY_OR_END, COMMA_OR_END):
            return _fault(walker)
        walker.closers.size -= 1
        walker.matched = min(walker.matched, walker.closers.size)
        walker.expected = COMMA_OR_END if walker.closers.size else VALUE
    elif first == c',' and expected == COMMA_OR_END:
        walker.expected = KEY if _closer(walker) == c'}' else VALUE
    elif first == c':' and expected == COLON:
        walker.expected = VALUE
    elif first == c'"' and expected in (KEY, KEY_OR_END):
        return _take_key(walker, token)
    elif expected <= VALUE_OR_END and first != c',' and first != c':':
        return _take_value(walker, first)
    else:
        return _fault(walker)
    return OK


cdef int walk(Walker* walker, const uint8_t* text, size_t size, bint is_final, size_t* at,
              Bytes* compact) noexcept nogil:
    cdef Scanner* scanner = &walker.scanner
    cdef const uint8_t* end = text + size
    cdef const uint8_t* p = text + at[0]
    cdef const uint8_t* after
    cdef int status = OK
    scanner.spaces, scanner.last_escape = space_bits(True), NULL
    while status == OK:
        p = skip_space(scanner, p)
        at[0] = p - text
        if p == end:
            return _fault(walker) if is_final and walker.closers.size else WANTS_MORE
        after = p + 1
        if p[0] not in b"{}[],:":
            if walker.expected > (KEY_OR_END if p[0] == c'"' else VALUE_OR_END):
                return _fault(walker)
            after = skip_scalar(scanner, p, BASELINE)
            if not is_final and (
                after == end or after == NULL and end - scanner.fault_at <= LONGEST_CUT_TOKEN
            ):
                return WANTS_MORE
            if after == NULL:
                at[0] = scanner.fault_at - text
                return scanner.fault
        status = _take(walker, Quoted(p, after - p, scanner.last_escape > p))
        if status == OK or status == AT_RECORDS:
            if not append(compact, p, after - p):
                return NO_MEMORY
            if walker.closers.size == 0 and not append(compact, b"\n", 1):
                return NO_MEMORY
            p = after
            at[0] = p - text
    return status


cdef void release_walker(Walker* walker) noexcept nogil:
    release(walker.closers.data)
    release(walker.keys.data)


cdef inline const uint8_t* _token_end(const uint8_t* p, const uint8_t* end) noexcept nogil:
    if p[0] == c'"':
        p += 1
        while p < end and p[0] != c'"':
            p += 1 + (p[0] == c'\\')
        return end if p >= end else p + 1
    if p[0] in b"{}[],:\n":
        return p + 1
    while p < end and p[0] not in b"}],\n":
        p += 1
    return p


cdef inline uint8_t* _new_line(const Indenter* indenter, uint8_t* to) noexcept nogil:
    cdef size_t spaces = indenter.width * indenter.depth
    to[0] = c'\n'
    return <uint8_t*>memset(to + 1, c' ', spaces) + spaces


cdef int indent(Indenter* indenter, const uint8_t* text, size_t size, Bytes* out) noexcept nogil:
    cdef const uint8_t* end = text + size
    cdef const uint8_t* after
    cdef uint8_t* to
    cdef bint closes
    while text < end:
        after = _token_end(text, end)
        to = room(out, after - text + 2 * (indenter.width * indenter.depth + 2))
        if to == NULL:
            return NO_MEMORY
        closes = text[0] | 0x20 == c'}' and indenter.depth != 0
        indenter.depth -= closes
        if closes != indenter.is_open:
            to = _new_line(indenter, to)
        to = <uint8_t*>memcpy(to, text, after - text) + (after - text)
        if text[0] == c',' or text[0] == c'\n' and indenter.depth:
            (to - 1)[0] = c','
            to = _new_line(indenter, to)
        elif text[0] == c':':
            to[0] = c' '
            to += 1
        indenter.is_open = opens_container(text[0])
        indenter.depth += indenter.is_open
        out.size, text = to - out.data, after
    return OK


cdef int write_elements(Writer* writer, const Forest* forest, size_t* at, Bytes* out) \
        noexcept nogil:
    cdef size_t start
    cdef int status = OK
    while at[0] < forest.count and status == OK:
        start = out.size
        if start and not append(out, b",\n", 2):
            return NO_MEMORY
        status = write_value(writer, forest, &forest.nodes[at[0]], out)
        at[0] += forest.nodes[at[0]].descendants + 1
        if status != OK:
            out.size = start
    return status
