"""The kernels of phon.expressions.functions.strings: Python's string methods, on UTF-8."""

from libc.stdint cimport int64_t, uint32_t, uint8_t
from libc.string cimport memcmp, memcpy, memset

from phon._native.base.memory cimport OK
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
    count_characters,
    is_whitespace,
    new_chars,
    new_items,
    next_character,
    previous_character,
    read,
    set_boolean,
    set_integer,
    set_none,
    set_sequence,
    skip_characters,
    strip_whitespace,
)


cdef extern from "Python.h" nogil:
    bint _is_digit "Py_UNICODE_ISDIGIT"(uint32_t code)


cdef enum:
    FEW_COMPARISONS = 1 << 14


cdef api int to_text(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return to_string(heap, a, out)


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


cdef inline bint _is_affix(const Value* text, const Value* affix, bint at_end) noexcept nogil:
    return affix.size <= text.size and 0 == memcmp(
        text.data + (text.size - affix.size if at_end else 0), affix.data, affix.size
    )


cdef int _has_affix(Heap* heap, const Value* text, const Value* affix, bint at_end, Value* out) \
        noexcept nogil:
    cdef Value* choice = <Value*>affix.data if affix.type == ITEMS else <Value*>affix
    cdef int status
    for _ in range(affix.size if affix.type == ITEMS else 1):
        status = read(heap, choice)
        if status != OK or choice.type != CHARS:
            return status or WRONG_TYPE
        if _is_affix(text, choice, at_end):
            return set_boolean(out, True)
        choice += 1
    return set_boolean(out, False)


cdef api int starts_with(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _has_affix(heap, a, a + 1, False, out)


cdef api int ends_with(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _has_affix(heap, a, a + 1, True, out)


cdef api int remove_prefix(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef size_t removed = a[1].size if _is_affix(a, a + 1, False) else 0
    return set_sequence(out, CHARS, a.data + removed, a.size - removed)


cdef api int remove_suffix(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return set_sequence(out, CHARS, a.data, a.size - a[1].size * _is_affix(a, a + 1, True))


cdef api int fill_with_zeros(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef size_t zeros = max(clamped(a + 1) - <int64_t>count_characters(a.data, a.size), 0)
    cdef size_t sign = a.size != 0 and a.data[0] in (c'+', c'-')
    cdef uint8_t* to = new_chars(heap, out, a.size + zeros)
    if to == NULL:
        return heap.failure
    memcpy(to, a.data, sign)
    memset(to + sign, c'0', zeros)
    memcpy(to + sign + zeros, a.data + sign, a.size - sign)
    return OK


cdef api int position_of(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef int64_t start = clamped(a + 2) if count > 2 else 0, end, length
    cdef Value text = a[0]
    cdef const uint8_t* found
    if count > 2:
        length = count_characters(a.data, a.size)
        end = min(clamped(a + 3), length) if count > 3 else length
        start = max(start + length, 0) if start < 0 else start
        end = max(end + length, 0) if end < 0 else end
        if start > end:
            return set_integer(out, 1, True)
        text.size = skip_characters(a, 0, end)
    found = find(&text, skip_characters(a, 0, start), a + 1)
    if found == NULL:
        return set_integer(out, 1, True)
    return set_integer(out, count_characters(a.data, found - a.data), False)


cdef api int all_digits(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef size_t at = 0
    cdef uint32_t code
    while at < a.size:
        code = next_character(a, &at)
        if not (c'0' <= code <= c'9' or code >= 0x80 and _is_digit(code)):
            return set_boolean(out, False)
    return set_boolean(out, a.size != 0)
