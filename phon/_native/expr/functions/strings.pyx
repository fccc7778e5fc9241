"""The kernels of phon.expressions.functions.strings: Python's string methods, on UTF-8."""

from libc.stdint cimport int64_t, uint32_t, uint8_t
from libc.string cimport memcmp, memcpy, memset

from phon._native.base.memory cimport OK
from phon._native.base.text cimport write_utf8
from phon._native.expr.formatting cimport to_string
from phon._native.expr.sequences cimport find, join
from phon._native.expr.values cimport (
    CHARS,
    ITEMS,
    WRONG_TYPE,
    WRONG_VALUE,
    Call,
    Heap,
    Value,
    allocate,
    any_none,
    clamped,
    is_whitespace,
    new_chars,
    new_items,
    next_character,
    previous_character,
    read,
    set_boolean,
    set_none,
    set_sequence,
    skip_characters,
    strip_whitespace,
)


cdef enum:
    CAPITAL_SIGMA = 0x3A3
    FINAL_SIGMA = 0x3C2
    FEW_COMPARISONS = 1 << 14

cdef enum:
    CASED = 1
    CASE_IGNORABLE = 2


# What Python does with a character that has to do with case. Zeros end the shorter mappings.
cdef struct CaseRow:
    uint32_t code
    uint32_t flags
    uint32_t lower[3]
    uint32_t upper[3]


cdef struct Casing:
    const CaseRow* rows  # In the order of their codes.
    size_t count


cdef api int to_text(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return to_string(heap, a, out)


cdef const CaseRow* _row_of(const Casing* casing, uint32_t code) noexcept nogil:
    cdef size_t low = 0, high = casing.count, middle
    while low < high:
        middle = (low + high) // 2
        if casing.rows[middle].code == code:
            return &casing.rows[middle]
        low, high = (middle + 1, high) if casing.rows[middle].code < code else (low, middle)
    return NULL


cdef bint _has_cased_neighbour(const Casing* casing, const Value* text, size_t at, bint after) \
        noexcept nogil:
    cdef const CaseRow* row
    while (at < text.size) if after else (at > 0):
        row = _row_of(
            casing, next_character(text, &at) if after else previous_character(text, &at)
        )
        if row == NULL or not row.flags & CASE_IGNORABLE:
            return row != NULL and row.flags & CASED
    return False


cdef size_t _write_case(const Casing* casing, const Value* text, bint upper, uint8_t* out) \
        noexcept nogil:
    # Returns the size. Without `out`, it only measures.
    cdef uint8_t spelt[12]
    cdef uint8_t* end
    cdef size_t at = 0, start, size = 0
    cdef uint32_t code, part
    cdef const CaseRow* row
    while at < text.size:
        start = at
        code = next_character(text, &at)
        row = _row_of(casing, code)
        if code == CAPITAL_SIGMA and not upper and (
            _has_cased_neighbour(casing, text, start, False)
            and not _has_cased_neighbour(casing, text, at, True)
        ):
            end = write_utf8(FINAL_SIGMA, spelt)
        elif row == NULL:
            end = write_utf8(code, spelt)
        else:
            end = spelt
            for part in range(3):
                code = row.upper[part] if upper else row.lower[part]
                if code:
                    end = write_utf8(code, end)
        if out != NULL:
            memcpy(out + size, spelt, end - spelt)
        size += end - spelt
    return size


cdef int _change_case(Heap* heap, const Call* call, const Value* text, bint upper, Value* out) \
        noexcept nogil:
    cdef Casing table = Casing(<const CaseRow*>call.data, call.size // sizeof(CaseRow))
    cdef const Casing* casing = &table
    cdef uint8_t bits = 0, first = c'a' if upper else c'A'
    cdef size_t at
    cdef uint8_t* to
    for at in range(text.size):
        bits |= text.data[at]
    to = new_chars(heap, out, text.size if bits < 0x80 else _write_case(casing, text, upper, NULL))
    if to == NULL:
        return heap.failure
    if bits >= 0x80:
        _write_case(casing, text, upper, to)
        return OK
    for at in range(text.size):
        to[at] = text.data[at] ^ (0x20 if <uint8_t>(text.data[at] - first) < 26 else 0)
    return OK


cdef api int lower(Heap* heap, const Call* call, Value* a, size_t count, Value* out) noexcept nogil:
    return _change_case(heap, call, a, False, out)


cdef api int upper(Heap* heap, const Call* call, Value* a, size_t count, Value* out) noexcept nogil:
    return _change_case(heap, call, a, True, out)


# The characters to strip. `bits` has one for each code below `limit`, or is NULL.
cdef struct CharacterSet:
    const Value* chars
    uint8_t* bits
    uint32_t limit


cdef int _index_characters(Heap* heap, CharacterSet* among) noexcept nogil:
    cdef size_t at = 0
    cdef uint32_t code
    while at < among.chars.size:
        code = next_character(among.chars, &at)
        among.limit = max(among.limit, code + 1)
    among.bits = allocate(heap, among.limit // 8 + 1)
    if among.bits == NULL:
        return heap.failure
    memset(among.bits, 0, among.limit // 8 + 1)
    at = 0
    while at < among.chars.size:
        code = next_character(among.chars, &at)
        among.bits[code // 8] |= 1 << code % 8
    return OK


cdef bint _is_among(uint32_t code, const CharacterSet* among) noexcept nogil:
    cdef size_t at = 0
    if among.bits != NULL:
        return code < among.limit and among.bits[code // 8] >> code % 8 & 1
    while at < among.chars.size:
        if next_character(among.chars, &at) == code:
            return True
    return False


cdef int _strip(Heap* heap, const Value* text, size_t count, bint left, bint right, Value* out) \
        noexcept nogil:
    if count == 1:
        return strip_whitespace(text, left, right, out)
    cdef CharacterSet among = CharacterSet(text + 1, NULL, 0)
    cdef size_t start = 0, end = text.size, at = 0
    if end * among.chars.size > FEW_COMPARISONS and _index_characters(heap, &among) != OK:
        return heap.failure
    while left and start < end and _is_among(next_character(text, &at), &among):
        start = at
    at = end
    while right and start < end and _is_among(previous_character(text, &at), &among):
        end = at
    return set_sequence(out, CHARS, text.data + start, end - start)


cdef api int strip(Heap* heap, const Call* call, Value* a, size_t count, Value* out) noexcept nogil:
    return _strip(heap, a, count, True, True, out)


cdef api int strip_left(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _strip(heap, a, count, True, False, out)


cdef api int strip_right(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _strip(heap, a, count, False, True, out)


cdef size_t _split_words(const Value* text, Value* parts) noexcept nogil:
    # Returns their number. Without `parts`, it only counts.
    cdef size_t at = 0, start, end, count = 0
    while at < text.size:
        start = end = at
        while at < text.size and not is_whitespace(next_character(text, &at)):
            end = at
        if end > start and parts != NULL:
            set_sequence(&parts[count], CHARS, text.data + start, end - start)
        count += end > start
    return count


cdef size_t _split_at(const Value* text, const Value* separator, int64_t most, Value* parts) \
        noexcept nogil:
    cdef size_t start = 0, end, count = 0
    cdef const uint8_t* found
    if separator == NULL:
        return _split_words(text, parts)
    while True:
        found = NULL
        if <int64_t>count != most:
            found = find(text, start, separator)
        end = text.size if found == NULL else found - text.data
        if parts != NULL:
            set_sequence(&parts[count], CHARS, text.data + start, end - start)
        count += 1
        if found == NULL:
            return count
        start = end + separator.size


cdef api int split(Heap* heap, const Call* call, Value* a, size_t count, Value* out) noexcept nogil:
    cdef const Value* separator = a + 1 if count > 1 else NULL
    cdef int64_t most = clamped(a + 2) if count > 2 else -1
    if separator != NULL and separator.size == 0:
        return WRONG_VALUE
    cdef Value* parts = new_items(heap, out, _split_at(a, separator, most, NULL))
    if parts == NULL:
        return heap.failure
    _split_at(a, separator, most, parts)
    return OK


cdef api int joined(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef const Value* separator = a + (a.type == ITEMS)
    cdef const Value* parts = a + (a.type != ITEMS)
    if separator.type != CHARS or parts.type != ITEMS:
        return WRONG_TYPE
    if any_none(<Value*>parts.data, parts.size):
        return set_none(out)
    return join(heap, separator, <Value*>parts.data, parts.size, out)


cdef size_t _write_replaced(const Value* text, const Value* old, const Value* new, int64_t most,
                            uint8_t* out) noexcept nogil:
    # Returns the size. Without `out`, it only measures.
    cdef size_t start = 0, search = 0, size = 0, kept
    cdef const uint8_t* found
    while most != 0 and search <= text.size:
        found = find(text, search, old)
        if found == NULL:
            break
        kept = found - text.data - start
        if out != NULL:
            memcpy(out + size, text.data + start, kept)
            memcpy(out + size + kept, new.data, new.size)
        size += kept + new.size
        search = start = start + kept + old.size
        if old.size == 0:
            search = max(skip_characters(text, start, 1), start + 1)
        most -= 1
    if out != NULL:
        memcpy(out + size, text.data + start, text.size - start)
    return size + text.size - start


cdef api int replace(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef int64_t most = clamped(a + 3) if count > 3 else -1
    cdef uint8_t* to = new_chars(heap, out, _write_replaced(a, a + 1, a + 2, most, NULL))
    if to == NULL:
        return heap.failure
    _write_replaced(a, a + 1, a + 2, most, to)
    return OK


cdef int _has_affix(Heap* heap, const Value* text, const Value* affix, bint at_end, Value* out) \
        noexcept nogil:
    cdef Value* choice = <Value*>affix.data if affix.type == ITEMS else <Value*>affix
    cdef int status
    for _ in range(affix.size if affix.type == ITEMS else 1):
        status = read(heap, choice)
        if status != OK or choice.type != CHARS:
            return status or WRONG_TYPE
        if choice.size <= text.size and 0 == memcmp(
            text.data + (text.size - choice.size if at_end else 0), choice.data, choice.size
        ):
            return set_boolean(out, True)
        choice += 1
    return set_boolean(out, False)


cdef api int starts_with(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _has_affix(heap, a, a + 1, False, out)


cdef api int ends_with(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _has_affix(heap, a, a + 1, True, out)
