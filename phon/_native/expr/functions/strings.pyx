"""Case, strip, split, join and replace."""

from libc.string cimport memcmp, memcpy

from phon._native.base.memory cimport OK
from phon._native.base.text cimport write_utf8
from phon._native.expr.values cimport (
    CHARS,
    ITEMS,
    WRONG_TYPE,
    WRONG_VALUE,
    new_chars,
    new_items,
    next_character,
    previous_character,
    read,
    set_boolean,
    set_sequence,
    skip_characters,
)


cdef extern from "Python.h" nogil:
    bint is_whitespace "Py_UNICODE_ISSPACE"(uint32_t code)  # A macro: give it a plain variable.

cdef extern from "string.h" nogil:
    void* memmem(const void* text, size_t size, const void* part, size_t part_size)

cdef enum:
    CAPITAL_SIGMA = 0x3A3
    FINAL_SIGMA = 0x3C2


cdef const uint8_t* find(const Value* text, size_t start, const Value* part) noexcept nogil:
    return <const uint8_t*>memmem(text.data + start, text.size - start, part.data, part.size)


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


cdef int change_case(Heap* heap, const Casing* casing, const Value* text, bint upper, Value* out) \
        noexcept nogil:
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


cdef bint _is_among(uint32_t code, const Value* chars) noexcept nogil:
    cdef size_t at = 0
    if chars == NULL:
        return is_whitespace(code)
    while at < chars.size:
        if next_character(chars, &at) == code:
            return True
    return False


cdef int strip(const Value* text, const Value* chars, bint left, bint right, Value* out) \
        noexcept nogil:
    cdef size_t start = 0, end = text.size, at = 0
    while left and start < end and _is_among(next_character(text, &at), chars):
        start = at
    at = end
    while right and start < end and _is_among(previous_character(text, &at), chars):
        end = at
    return set_sequence(out, CHARS, text.data + start, end - start)


cdef size_t _split_words(const Value* text, Value* parts) noexcept nogil:
    # Returns their number. Without `parts`, it only counts.
    cdef size_t at = 0, start, end, count = 0
    while at < text.size:
        start = end = at
        while at < text.size and not _is_among(next_character(text, &at), NULL):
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


cdef int split(Heap* heap, const Value* text, const Value* separator, int64_t most, Value* out) \
        noexcept nogil:
    if separator != NULL and separator.size == 0:
        return WRONG_VALUE
    cdef Value* parts = new_items(heap, out, _split_at(text, separator, most, NULL))
    if parts == NULL:
        return heap.failure
    _split_at(text, separator, most, parts)
    return OK


cdef int join(Heap* heap, const Value* separator, Value* parts, size_t count, Value* out) \
        noexcept nogil:
    cdef size_t at, gap = 0 if separator == NULL else separator.size, size = 0
    cdef uint8_t* to
    cdef int status
    for at in range(count):
        status = read(heap, &parts[at])
        if status != OK or parts[at].type != CHARS:
            return status or WRONG_TYPE
        size += parts[at].size + (gap if at else 0)
    to = new_chars(heap, out, size)
    if to == NULL:
        return heap.failure
    for at in range(count):
        if at and gap:
            memcpy(to, separator.data, gap)
            to += gap
        memcpy(to, parts[at].data, parts[at].size)
        to += parts[at].size
    return OK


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


cdef int replace(Heap* heap, const Value* text, const Value* old, const Value* new, int64_t most,
                 Value* out) noexcept nogil:
    cdef uint8_t* to = new_chars(heap, out, _write_replaced(text, old, new, most, NULL))
    if to == NULL:
        return heap.failure
    _write_replaced(text, old, new, most, to)
    return OK


cdef int has_affix(Heap* heap, const Value* text, const Value* affix, bint at_end, Value* out) \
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
