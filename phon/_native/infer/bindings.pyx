"""Counting what occurs at each position of JSON records, for inference.

phon.schema.importers.summary is the plain reference, and says what the counts mean.
"""

cimport cython
from libc.stdint cimport SIZE_MAX, int64_t, uint32_t, uint64_t, uint8_t
from libc.string cimport memcmp, memcpy, memset

from phon._core cimport Buffer, check_status
from phon._native.base.equality cimport hash_bytes
from phon._native.base.memory cimport NO_MEMORY, OK, Bytes, append, ensure, release, room
from phon._native.base.numbers cimport (
    TOO_WIDE,
    Decimal,
    Integer,
    decompose,
    is_below,
    parse_integer,
)
from phon._native.base.scan cimport (
    Scanner,
    continues_number,
    skip_container,
    skip_fraction,
    skip_integer,
    skip_string,
    skip_word,
    starts_number,
)
from phon._native.base.text cimport unescape
from phon._native.base.vector cimport BASELINE, digits_end, likely, same_prefix, uint128_t, unlikely


# The bits of Position.kinds.
KINDS = ("null", "bool", "integer", "float", "string", "list", "object")
cdef enum:
    NULL_SEEN = 1
    BOOL_SEEN = 2
    INTEGER_SEEN = 4
    FLOAT_SEEN = 8
    STRING_SEEN = 16
    LIST_SEEN = 32
    OBJECT_SEEN = 64

cdef enum:
    NONE = 0  # The root's index, which is nobody's child.
    REPEATED_KEY = 1
    MALFORMED = 2
    EXACT_DIGITS = 15  # Of a shorter integer only the sign can matter to its type.
    FLOAT_DIGITS = 17
    MOST_DIGITS = 99

# How a position hangs on its parent.
cpdef enum Link:
    FIELD
    ELEMENTS
    MAP_VALUES


cdef struct Counts:
    uint64_t values
    uint64_t position_total
    uint64_t objects
    uint64_t filled_objects
    uint32_t kinds
    uint8_t whole_digits
    uint8_t places
    uint8_t is_long
    Integer least
    Integer greatest


cdef struct Position:
    uint32_t key_start  # Its characters between quotes.
    uint32_t key_length
    uint32_t next_field  # The one that followed this last time.
    uint32_t first_field
    uint32_t elements
    uint32_t map_values
    uint32_t field_count
    uint32_t parent
    uint8_t link
    uint8_t is_plain  # The key is spelt as it is stored.
    uint64_t last_object
    uint64_t last_text  # The number of the text in which its counts were last saved.
    Counts counts


cdef struct Saved:
    uint32_t position
    Counts counts


cdef struct Census:
    Position* positions
    size_t count
    size_t capacity
    uint32_t* table  # Fields by parent and key.
    size_t table_capacity
    size_t table_size
    Bytes keys
    Bytes saved  # What the counts were before this text.
    Scanner scanner
    const uint8_t* end
    uint64_t text_number
    uint64_t object_number
    uint32_t most_fields
    int fault


cdef inline const uint8_t* _fail(Census* census, int fault) noexcept nogil:
    census.fault = fault
    return NULL


cdef uint32_t _new_position(Census* census, uint32_t parent, Link link) noexcept nogil:
    if census.count >> 31 or not ensure(
        &census.positions, &census.capacity, census.count, sizeof(Position)
    ):
        return NONE
    cdef Position* position = &census.positions[census.count]
    memset(position, 0, sizeof(Position))
    position.parent, position.link = parent, link
    census.count += 1
    return <uint32_t>census.count - 1


cdef uint32_t* _slot(Census* census, uint32_t parent, const uint8_t* key, size_t size) \
        noexcept nogil:
    cdef size_t at = hash_bytes(key, size, parent)
    cdef const Position* field
    while True:
        at &= census.table_size - 1
        field = &census.positions[census.table[at]]
        if census.table[at] == NONE or field.parent == parent and field.key_length == size \
                and memcmp(census.keys.data + field.key_start, key, size) == 0:
            return &census.table[at]
        at += 1


cdef bint _grow_table(Census* census) noexcept nogil:
    cdef size_t at, size = max(<size_t>64, 4 * census.table_size)
    cdef const Position* field
    cdef const uint8_t* key
    if not ensure(&census.table, &census.table_capacity, size, sizeof(uint32_t)):
        return False
    census.table_size = size
    memset(census.table, 0, size * sizeof(uint32_t))
    for at in range(1, census.count):
        field = &census.positions[at]
        if field.link == FIELD:
            key = census.keys.data + field.key_start
            _slot(census, field.parent, key, field.key_length)[0] = at
    return True


cdef uint32_t _field(Census* census, uint32_t parent, const uint8_t* key, size_t size) \
        noexcept nogil:
    # The position of a member, which is that of all the values once there are too many keys.
    cdef uint8_t* stored = room(&census.keys, size)
    while stored != NULL and 2 * census.count >= census.table_size:
        if not _grow_table(census):
            return NONE
    if stored == NULL or (census.keys.size + size) >> 32:
        return NONE
    cdef size_t length = unescape(key + 1, size - 2, stored + 1) + 2
    stored[0] = stored[length - 1] = c'"'
    cdef uint32_t* slot = _slot(census, parent, stored, length)
    if slot[0] != NONE:
        return slot[0]
    cdef bint is_full = census.positions[parent].field_count == census.most_fields
    cdef uint32_t found = _new_position(census, parent, MAP_VALUES if is_full else FIELD)
    if is_full or found == NONE:
        census.positions[parent].map_values = found
        return found
    census.positions[parent].field_count += 1
    cdef Position* field = &census.positions[found]
    field.key_start, field.key_length, field.is_plain = census.keys.size, length, length == size
    census.keys.size += length
    slot[0] = found
    return found


cdef inline bint _is_at(const Census* census, const Position* field, const uint8_t* p) \
        noexcept nogil:
    cdef const uint8_t* key = census.keys.data + field.key_start
    if not field.is_plain:
        return False
    if likely(field.key_length <= 32):
        return same_prefix(key, p, <uint32_t>((1ULL << field.key_length) - 1), BASELINE)
    return field.key_length < census.end - p and memcmp(key, p, field.key_length) == 0


cdef const uint8_t* _object(Census* census, uint32_t at, const uint8_t* p, int levels) \
        noexcept nogil:
    # `p` is at the first key.
    cdef uint32_t member = census.positions[at].first_field, before = NONE
    cdef uint64_t place = 0
    cdef const uint8_t* end
    census.object_number += 1
    cdef uint64_t number = census.object_number
    while True:
        if likely(_is_at(census, &census.positions[member], p)):
            p += census.positions[member].key_length
        else:
            end = skip_string(&census.scanner, p, BASELINE) if p[0] == c'"' else NULL
            if end == NULL:
                return _fail(census, MALFORMED)
            member = census.positions[at].map_values or _field(census, at, p, end - p)
            if member == NONE:
                return _fail(census, NO_MEMORY)
            if before == NONE:
                census.positions[at].first_field = member
            else:
                census.positions[before].next_field = member
            p = end
        if unlikely(census.positions[member].last_object == number):
            if census.positions[member].link == FIELD:
                return _fail(census, REPEATED_KEY)
        census.positions[member].last_object = number
        p = _value(census, member, p + 1, levels) if likely(p[0] == c':') else NULL
        if unlikely(p == NULL):
            return NULL
        census.positions[member].counts.position_total += place
        if p[0] != c',':
            return p + 1 if p[0] == c'}' else NULL
        p, place, before, member = p + 1, place + 1, member, census.positions[member].next_field


cdef const uint8_t* _container(Census* census, uint32_t at, const uint8_t* p, int levels) \
        noexcept nogil:
    cdef Position* position = &census.positions[at]
    cdef uint32_t elements = position.elements
    cdef bint is_empty = p[1] == p[0] + 2
    position.counts.kinds |= OBJECT_SEEN if p[0] == c'{' else LIST_SEEN
    if not levels:
        return skip_container(&census.scanner, p, 0, BASELINE)
    if p[0] == c'{':
        position.counts.objects += 1
        position.counts.filled_objects += not is_empty
        return p + 2 if is_empty else _object(census, at, p + 1, levels - 1)
    if elements == NONE:
        elements = _new_position(census, at, ELEMENTS)
        census.positions[at].elements = elements
        if elements == NONE:
            return _fail(census, NO_MEMORY)
    if is_empty:
        return p + 2
    while True:
        p = _value(census, elements, p + 1, levels - 1)
        if p == NULL or p[0] != c',':
            return p + 1 if p != NULL and p[0] == c']' else NULL


cdef void _note_integer(Counts* counts, const uint8_t* text, size_t size) noexcept nogil:
    cdef Integer value = Integer(1, True)
    if size > EXACT_DIGITS and parse_integer(text, size, &value) == TOO_WIDE:
        value = Integer(~<uint128_t>0, text[0] == c'-')
        if not value.negative:  # It must not pass for the greatest u128, which is not negative.
            counts.least = Integer(~<uint128_t>0, True)
    if is_below(value, counts.least):
        counts.least = value
    if is_below(counts.greatest, value):
        counts.greatest = value


cdef void _note_fraction(Counts* counts, const uint8_t* text, size_t size) noexcept nogil:
    cdef Decimal number = decompose(text, size)
    cdef int64_t whole = <int64_t>number.digits + number.exponent
    if number.digits and number.first[0] > c'9':  # NaN or an infinity.
        whole = MOST_DIGITS
    counts.whole_digits = min(max(whole, counts.whole_digits), MOST_DIGITS)
    counts.places = min(max(-number.exponent, counts.places), MOST_DIGITS)
    counts.is_long |= number.digits > FLOAT_DIGITS


cdef inline const uint8_t* _fraction(Census* census, Counts* counts, const uint8_t* p,
                                     const uint8_t* point) noexcept nogil:
    cdef const uint8_t* end
    cdef const uint8_t* first = p + (p[0] == c'-')
    first += first[0] == c'0'
    if likely(point[0] == c'.'):
        end = digits_end(point + 1, BASELINE)
        if likely(
            0 < end - point - 1 <= counts.places
            and point - first <= counts.whole_digits
            and end - first - 1 <= FLOAT_DIGITS
            and end[0] | 0x20 != c'e'
        ):
            return end
    end = skip_fraction(&census.scanner, point, BASELINE)
    if end != NULL:
        _note_fraction(counts, p, end - p)
    return end


cdef inline const uint8_t* _value(Census* census, uint32_t at, const uint8_t* p, int levels) \
        noexcept nogil:
    # Returns the value's end, or NULL with the fault in the census.
    cdef Position* position = &census.positions[at]
    cdef Counts* counts = &position.counts
    cdef const uint8_t* end
    cdef Saved saved
    cdef int kind = 0
    if unlikely(position.last_text != census.text_number):
        position.last_text, saved.position, saved.counts = census.text_number, at, counts[0]
        if not append(&census.saved, &saved, sizeof(Saved)):
            return _fail(census, NO_MEMORY)
    counts.values += 1
    if p[0] == c'"':
        counts.kinds |= STRING_SEEN
        return skip_string(&census.scanner, p, BASELINE)
    if starts_number(p[0]):
        end = skip_integer(&census.scanner, p, BASELINE)
        if end == NULL or continues_number(end[0]) or p[1] == c'I':
            counts.kinds |= FLOAT_SEEN
            return end if end == NULL else _fraction(census, counts, p, end)
        counts.kinds |= INTEGER_SEEN
        if unlikely(end - p > EXACT_DIGITS) or p[0] == c'-' and p[1] != c'0':
            _note_integer(counts, p, end - p)
        return end
    if p[0] == c'{' or p[0] == c'[':
        return _container(census, at, p, levels)
    counts.kinds |= NULL_SEEN if p[0] == c'n' else BOOL_SEEN if p[0] > c'Z' else FLOAT_SEEN
    if p[0] == c'N' or p[0] == c'I':
        counts.whole_digits = MOST_DIGITS
    return skip_word(&census.scanner, p, &kind)


cdef int _add_lines(Census* census, const uint8_t* p, int levels) noexcept nogil:
    cdef Saved saved
    census.text_number += 1
    census.saved.size, census.fault = 0, MALFORMED
    while p != NULL and p < census.end:
        p = _value(census, 0, p, levels)
        p = p + 1 if p != NULL and p[0] == c'\n' else NULL
    if p != NULL:
        return OK
    while census.saved.size:
        census.saved.size -= sizeof(Saved)
        memcpy(&saved, census.saved.data + census.saved.size, sizeof(Saved))
        census.positions[saved.position].counts = saved.counts
    return census.fault


cdef object _python_int(Integer value):
    magnitude = <object><uint64_t>(value.magnitude >> 64) << 64 | <object><uint64_t>value.magnitude
    return -magnitude if value.negative else magnitude


@cython.final
cdef class Counter:
    """Serves one thread. Containers below `levels` are not entered."""

    cdef Census census
    cdef int levels

    def __cinit__(self, uint8_t levels, uint32_t most_fields):
        self.levels, self.census.most_fields = levels, most_fields
        self.census.scanner.max_depth = SIZE_MAX
        _new_position(&self.census, NONE, ELEMENTS)
        if not self.census.count or room(&self.census.keys, 0) == NULL:
            raise MemoryError

    def __dealloc__(self):
        release(self.census.positions)
        release(self.census.table)
        release(self.census.keys.data)
        release(self.census.saved.data)
        release(self.census.scanner.closers.data)

    def __len__(self):
        return self.census.count

    def add(self, Buffer lines not None):
        """Count a JsonWriter's lines. False, with nothing counted, if an object has a key twice."""
        cdef int status
        self.census.end = lines.bytes.data + lines.bytes.size
        if not lines.bytes.size:
            return True
        with nogil:
            status = _add_lines(&self.census, lines.bytes.data, self.levels)
        if check_status(status) == MALFORMED:
            raise ValueError("these are not lines of JSON without whitespace")
        return status == OK

    def positions(self):
        """The root, and then each position after its parent. An integer's bounds are exact only
        as far as they decide its type."""
        cdef const Position* each
        rows = []
        for at in range(self.census.count):
            each = &self.census.positions[at]
            key = self.census.keys.data[each.key_start:each.key_start + each.key_length]
            rows.append((
                each.parent,
                each.link,
                key[1:len(key) - 1].decode("utf-8", "surrogatepass"),
                each.counts.values,
                each.counts.position_total,
                {kind for bit, kind in enumerate(KINDS) if each.counts.kinds >> bit & 1},
                _python_int(each.counts.least),
                _python_int(each.counts.greatest),
                each.counts.objects,
                each.counts.filled_objects,
                (each.counts.whole_digits, each.counts.places, each.counts.is_long),
            ))
        return rows
