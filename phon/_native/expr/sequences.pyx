"""The operators on strings, lists and objects."""

from libc.stdint cimport int64_t, uint32_t, uint8_t
from libc.string cimport memcpy

from phon._native.base.memory cimport OK
from phon._native.expr.values cimport (
    CHARS,
    ITEMS,
    MEMBERS,
    NO_SUCH_INDEX,
    NOTHING,
    RESULT_LIMIT,
    RESULT_TOO_LARGE,
    WRONG_TYPE,
    WRONG_VALUE,
    allocate,
    clamped,
    count_characters,
    equal,
    find_key,
    is_whole,
    new_chars,
    new_items,
    read,
    set_sequence,
    skip_characters,
)


cdef inline bint _is_sequence(const Value* value) noexcept nogil:
    return value.type == CHARS or value.type == ITEMS


cdef inline int64_t _count(const Value* sequence) noexcept nogil:
    if sequence.type == ITEMS:
        return sequence.size
    return count_characters(sequence.data, sequence.size)


cdef inline size_t _bytes_of(const Value* sequence) noexcept nogil:
    return sequence.size * (sizeof(Value) if sequence.type == ITEMS else 1)


cdef inline int _substring(const Value* text, size_t first, size_t count, Value* out) \
        noexcept nogil:
    cdef size_t start = skip_characters(text, 0, first)
    return set_sequence(out, CHARS, text.data + start, skip_characters(text, start, count) - start)


cdef int index(Heap* heap, Value* owner, const Value* key, Value* out) noexcept nogil:
    cdef bint found = False
    if owner.type == MEMBERS and key.type == CHARS:
        return find_key(heap, owner, key, out, &found)
    if not _is_sequence(owner) or not is_whole(key):
        return WRONG_TYPE
    cdef int64_t count = _count(owner), at = clamped(key) + (count if key.negative else 0)
    if not 0 <= at < count:
        return NO_SUCH_INDEX
    if owner.type == CHARS:
        return _substring(owner, at, 1, out)
    out[0] = (<const Value*>owner.data)[at]
    return OK


cdef inline int64_t _bound(const Value* given, int64_t count, int64_t step, bint is_start) \
        noexcept nogil:
    cdef int64_t least = -1 if step < 0 else 0, most = count + least
    if given.type == NOTHING:
        return least if is_start == (step > 0) else most
    return max(least, min(most, clamped(given) + (count if given.negative else 0)))


cdef int _pick_characters(Heap* heap, const Value* text, int64_t start, int64_t step,
                          int64_t taken, Value* out) noexcept nogil:
    cdef size_t at, count = _count(text)
    cdef uint32_t* offsets = <uint32_t*>allocate(heap, (count + 1) * sizeof(uint32_t))
    cdef uint8_t* to = new_chars(heap, out, text.size) if offsets != NULL else NULL
    if to == NULL:
        return heap.failure
    offsets[0] = 0
    for at in range(count):
        offsets[at + 1] = skip_characters(text, offsets[at], 1)
    for _ in range(taken):
        memcpy(to, text.data + offsets[start], offsets[start + 1] - offsets[start])
        to += offsets[start + 1] - offsets[start]
        start += step
    out.size = to - out.data
    return OK


cdef int take_slice(Heap* heap, const Value* owner, const Value* bounds, Value* out) \
        noexcept nogil:
    cdef int64_t at, count, start, stop, step, taken
    cdef Value* items
    for at in range(3):
        if not _is_sequence(owner) or not (bounds[at].type == NOTHING or is_whole(&bounds[at])):
            return WRONG_TYPE
    count, step = _count(owner), 1 if bounds[2].type == NOTHING else clamped(&bounds[2])
    if step == 0:
        return WRONG_VALUE
    start, stop = _bound(&bounds[0], count, step, True), _bound(&bounds[1], count, step, False)
    taken = max((stop - start + step - (1 if step > 0 else -1)) // step, 0)
    if owner.type == CHARS and step == 1:
        return _substring(owner, start, taken, out)
    if owner.type == CHARS:
        return _pick_characters(heap, owner, start, step, taken, out)
    items = new_items(heap, out, taken)
    if items == NULL:
        return heap.failure
    for at in range(taken):
        items[at] = (<const Value*>owner.data)[start + at * step]
    return OK


cdef int contains(Heap* heap, Value* owner, Value* part, bint* found) noexcept nogil:
    cdef Value member
    cdef size_t at = 0
    cdef int status = OK
    found[0] = False
    if owner.type == ITEMS:
        while at < owner.size and status == OK and not found[0]:
            status = equal(heap, part, <Value*>owner.data + at, found)
            at += 1
    elif owner.type == CHARS and part.type == CHARS:
        found[0] = find(owner, 0, part) != NULL
    elif owner.type != MEMBERS or part.type == ITEMS or part.type == MEMBERS:
        return WRONG_TYPE
    elif part.type == CHARS:
        status = find_key(heap, owner, part, &member, found)
    return status


cdef int concatenate(Heap* heap, const Value* a, const Value* b, Value* out) noexcept nogil:
    if a.type != b.type or not _is_sequence(a):
        return WRONG_TYPE
    cdef uint8_t* to = allocate(heap, _bytes_of(a) + _bytes_of(b))
    if to == NULL:
        return heap.failure
    memcpy(to, a.data, _bytes_of(a))
    memcpy(to + _bytes_of(a), b.data, _bytes_of(b))
    return set_sequence(out, a.type, to, a.size + b.size)


cdef int repeat(Heap* heap, const Value* value, const Value* times, Value* out) noexcept nogil:
    if not _is_sequence(value) or not is_whole(times):
        return WRONG_TYPE
    cdef size_t at, size = _bytes_of(value), count = max(clamped(times), 0) if size else 0
    if count > RESULT_LIMIT:
        return RESULT_TOO_LARGE
    cdef uint8_t* to = allocate(heap, size * count)
    if to == NULL:
        return heap.failure
    for at in range(count):
        memcpy(to + at * size, value.data, size)
    return set_sequence(out, value.type, to, value.size * count)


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
