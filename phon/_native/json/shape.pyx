"""What the reader asks of a lowered graph: whether a scalar fits, a union's choice, a key's slot.
"""

from libc.stdint cimport int64_t
from libc.stdlib cimport bsearch
from libc.string cimport memchr, memcmp, memcpy, memset

from phon._native.base.equality cimport (
    characters,
    fingerprint,
    hash_bytes,
    order_fingerprints,
    same_string,
)
from phon._native.base.memory cimport NO_MEMORY, OK, append, grow, release
from phon._native.base.nodes cimport KEY_ESCAPED, UNKNOWN, Quoted
from phon._native.base.numbers cimport EXACT, Decimal, decompose, is_below, parse_integer
from phon._native.base.scan cimport (
    EXPECTED_KEY,
    EXPECTED_OBJECT_END,
    fail,
    opens_container,
    skip_colon,
    skip_space,
    skip_value,
    starts_number,
)
from phon._native.base.text cimport has_format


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
        fits = fits and _is_in_range(expected, token)
    elif expected.kind == INTEGER_VERTEX:
        fits = starts_number(first) and _is_integer_of(expected, token.text, token.length)
        fits = fits and _is_in_range(expected, token)
    elif expected.kind == STRING_VERTEX and first == c'"':
        text = characters(comparer, token, &size)
        if text == NULL:
            return NO_MEMORY
        fits = has_format(expected.format, text, size) and _has_length(expected, text, size)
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


cdef bint _has_length(const Vertex* vertex, const uint8_t* text, size_t size) noexcept nogil:
    cdef size_t at, length = 0
    if not vertex.sizes[0] <= size <= vertex.sizes[1]:
        return False
    if vertex.lengths[0] <= size // 4 and size <= vertex.lengths[1]:
        return True
    for at in range(size):
        length += text[at] & 0xC0 != 0x80
    return vertex.lengths[0] <= length <= vertex.lengths[1]


cdef bint _is_in_range(const Vertex* vertex, Quoted token) noexcept nogil:
    cdef Decimal number
    if not (vertex.lower.is_set or vertex.upper.is_set):
        return True
    if token.text[token.length - 1] == c'N':
        return False
    if token.text[token.length - 1] == c'y':
        return not (vertex.lower.is_set if token.text[0] == c'-' else vertex.upper.is_set)
    number = decompose(token.text, token.length)
    if vertex.lower.is_set and _order(number, vertex.lower.number) < vertex.lower.exclusive:
        return False
    return not vertex.upper.is_set or _order(vertex.upper.number, number) >= vertex.upper.exclusive


cdef int _order(Decimal a, Decimal b) noexcept nogil:
    # -1, 0 or 1, exactly, however many digits they have.
    cdef int sign = (1 - 2 * a.negative) * (a.digits != 0)
    cdef int other_sign = (1 - 2 * b.negative) * (b.digits != 0)
    cdef int64_t longer = a.exponent + <int64_t>a.digits - b.exponent - <int64_t>b.digits
    if sign != other_sign:
        return 1 if sign > other_sign else -1
    if longer:
        return sign if longer > 0 else -sign
    for _ in range(min(a.digits, b.digits)):
        a.first += a.first[0] == c'.'
        b.first += b.first[0] == c'.'
        if a.first[0] != b.first[0]:
            return sign if a.first[0] > b.first[0] else -sign
        a.first += 1
        b.first += 1
    return 0 if a.digits == b.digits else sign if a.digits > b.digits else -sign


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


# Union alternatives by tag, by kind of container, and by trial.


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


# Looking up and learning keys.


# Bounds on what the data can add, so that a million distinct keys take no more memory.
cdef enum:
    MOST_LEARNT = 4096
    MOST_LEARNT_PER_VERTEX = 512
    LONGEST_LEARNT = 128


cdef int fill_key_table(KeyTable* table, const Shape* shape, Comparer* comparer) noexcept nogil:
    cdef size_t wanted = 2 * shape.vertex_count + shape.key_count + MOST_LEARNT
    cdef size_t buckets = 1, bucket_room = 0, learnt_room = 0, at, size = 0
    cdef const KnownKey* known
    cdef const uint8_t* name
    cdef Quoted key
    cdef Slot* slot
    while buckets < 2 * wanted:
        buckets *= 2
    if not (
        grow(&table.slots, &table.capacity, wanted, sizeof(Slot))
        and grow(&table.buckets, &bucket_room, buckets, sizeof(uint32_t))
        and grow(&table.learnt, &learnt_room, shape.vertex_count, sizeof(uint32_t))
    ):
        return NO_MEMORY
    table.bucket_mask = buckets - 1
    memset(table.buckets, 0, buckets * sizeof(uint32_t))
    memset(table.learnt, 0, shape.vertex_count * sizeof(uint32_t))
    for at in range(2 * shape.vertex_count):
        slot = _new_slot(table, at % shape.vertex_count)
        slot.link = shape.vertices[slot.vertex].member
        slot.shared = True
        slot.unknown = slot.link.edge == UNKNOWN
    for at in range(shape.key_count):
        known = &shape.keys[at]
        key = Quoted(shape.text + known.start, known.length, False)
        key.escaped = memchr(key.text, c'\\', key.length) != NULL
        name = characters(comparer, key, &size)
        if name == NULL:
            return NO_MEMORY
        if _enter(table, _bucket(table, known.vertex, name, size), known.vertex, name, size,
                  known.link) == NULL:
            return NO_MEMORY
    return OK


cdef void release_key_table(KeyTable* table) noexcept nogil:
    release(table.slots)
    release(table.buckets)
    release(table.learnt)
    release(table.names.data)


cdef Slot* _new_slot(KeyTable* table, int32_t vertex) noexcept nogil:
    cdef Slot* slot = &table.slots[table.count]
    table.count += 1
    memset(slot, 0, sizeof(Slot))
    # Text that matches this is not JSON: it is refused as the value of a key of no length.
    slot.mask = 0xFFFFFFFFU
    memset(slot.spelling, 0xFF, SPELLING_ROOM)
    slot.vertex = vertex
    slot.next = table.slots + vertex
    return slot


cdef uint32_t* _bucket(KeyTable* table, int32_t vertex, const uint8_t* name, size_t size) \
        noexcept nogil:
    cdef size_t at = hash_bytes(name, size, vertex) & table.bucket_mask
    cdef const Slot* slot
    while table.buckets[at]:
        slot = &table.slots[table.buckets[at]]
        if slot.vertex == vertex and slot.name_length == size and memcmp(
            table.names.data + slot.name_start, name, size
        ) == 0:
            break
        at = at + 1 & table.bucket_mask
    return &table.buckets[at]


cdef Slot* _enter(KeyTable* table, uint32_t* bucket, int32_t vertex, const uint8_t* name,
                  size_t size, Link link) noexcept nogil:
    cdef Slot* slot
    if not append(&table.names, name, size):
        return NULL
    bucket[0] = table.count
    slot = _new_slot(table, vertex)
    slot.link = link
    slot.unknown = link.edge == UNKNOWN
    slot.name_start = table.names.size - size
    slot.name_length = size
    return slot


cdef Slot* find_slot(KeyTable* table, const Shape* shape, Comparer* comparer, Slot* previous,
                     Quoted key, int* status) noexcept nogil:
    cdef int32_t vertex = previous.vertex
    cdef const Vertex* owner = &shape.vertices[vertex]
    cdef size_t size = 0
    cdef const uint8_t* name = characters(comparer, key, &size)
    cdef uint32_t* bucket
    cdef Slot* slot
    status[0] = NO_MEMORY
    if name == NULL:
        return NULL
    bucket = _bucket(table, vertex, name, size)
    if bucket[0]:
        slot = &table.slots[bucket[0]]
    elif (
        table.count < table.capacity
        and table.learnt[vertex] < MOST_LEARNT_PER_VERTEX
        and size <= LONGEST_LEARNT
    ):
        slot = _enter(table, bucket, vertex, name, size, owner.member)
        if slot == NULL:
            return NULL
        table.learnt[vertex] += 1
    else:
        slot = &table.slots[vertex]
    # A key that does not fit is never predicted, so it always comes back here.
    if owner.keys != UNKNOWN and slot.link.edge == owner.member.edge:
        status[0] = fit_key(shape, comparer, owner.keys, key)
        if status[0] < 0:
            return NULL
    if not slot.shared and key.length < SPELLING_ROOM:
        memcpy(slot.spelling, key.text, key.length)
        slot.spelling[key.length] = c':'
        slot.length = key.length + 1
        slot.mask = 0xFFFFFFFFU >> SPELLING_ROOM - slot.length
        slot.key_flags = KEY_ESCAPED if key.escaped else 0
        previous.next = slot
    return slot
