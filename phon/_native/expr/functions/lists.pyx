"""The kernels of phon.expressions.functions.lists."""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from phon._native.base.memory cimport OK
from phon._native.expr.arithmetic cimport add
from phon._native.expr.comparing cimport UNDECIDED, equal, hash_value, order
from phon._native.expr.sequences cimport as_items, truth_of
from phon._native.expr.values cimport (
    CHARS,
    ITEMS,
    MEMBERS,
    NOTHING,
    NUMBER_TOO_LARGE,
    RESULT_LIMIT,
    RESULT_TOO_LARGE,
    TOO_MUCH_WORK,
    WORK_LIMIT,
    WRONG_TYPE,
    WRONG_VALUE,
    Call,
    Heap,
    Value,
    allocate,
    any_none,
    as_table,
    count_characters,
    is_number,
    items_of,
    new_items,
    open_members,
    read,
    set_boolean,
    set_integer,
    set_none,
)


cdef api int length(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    if as_table(a) != NULL:
        return set_integer(out, as_table(a).count, False)
    cdef int status = read(heap, a)
    if status == OK and a.type == CHARS:
        return set_integer(out, count_characters(a.data, a.size), False)
    if status == OK and a.type != ITEMS:
        status = open_members(heap, a) if a.type == MEMBERS else WRONG_TYPE
    return status or set_integer(out, a.size, False)


cdef int _extreme(Heap* heap, Value* items, size_t count, int side, Value* out) noexcept nogil:
    cdef size_t at, best = 0
    cdef int status, found = 0
    if count == 1:
        status = read(heap, items)
        if status != OK or items.type != ITEMS:
            return status or WRONG_TYPE
        items, count = <Value*>items.data, items.size
    heap.work += count
    if any_none(items, count):
        return set_none(out)
    if count == 0:
        return WRONG_VALUE
    for at in range(1, count):
        status = order(heap, &items[at], &items[best], &found)
        if status != OK or found == UNDECIDED:
            return status or set_none(out)
        if found == side:
            best = at
    out[0] = items[best]
    return OK


cdef api int least(Heap* heap, const Call* call, Value* a, size_t count, Value* out) noexcept nogil:
    return _extreme(heap, a, count, -1, out)


cdef api int greatest(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _extreme(heap, a, count, 1, out)


cdef api int total(Heap* heap, const Call* call, Value* a, size_t count, Value* out) noexcept nogil:
    cdef Value* items = <Value*>a.data
    cdef Value so_far
    cdef size_t at
    cdef int status
    heap.work += a.size
    if any_none(items, a.size):
        return set_none(out)
    set_integer(out, 0, False)
    for at in range(a.size):
        so_far = out[0]
        status = read(heap, &items[at])
        if status == OK:
            status = add(&so_far, &items[at], False, out) if is_number(&items[at]) else WRONG_TYPE
        if status != OK:
            return status
    return OK


cdef api int listed(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    if count == 0:
        return heap.failure if new_items(heap, out, 0) == NULL else OK
    out[0] = a[0]
    return as_items(heap, out)


cdef int _find_truth(Heap* heap, Value* values, bint sought, Value* out) noexcept nogil:
    cdef bint truth = not sought
    cdef size_t at = 0
    cdef int status = as_items(heap, values)
    while status == OK and at < values.size and truth != sought:
        status = truth_of(heap, items_of(values) + at, &truth)
        at += 1
    heap.work += at
    return status or set_boolean(out, truth)


cdef api int any_true(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _find_truth(heap, a, True, out)


cdef api int all_true(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _find_truth(heap, a, False, out)


cdef api int backwards(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef int status = as_items(heap, a)
    cdef size_t at
    if status != OK or new_items(heap, out, a.size) == NULL:
        return status or heap.failure
    for at in range(a.size):
        items_of(out)[at] = items_of(a)[a.size - 1 - at]
    return OK


cdef api int zipped(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef size_t at, column, rows = 0
    cdef int status
    for column in range(count):
        status = as_items(heap, a + column)
        if status != OK:
            return status
        rows = min(rows, <size_t>a[column].size) if column else a.size
    if new_items(heap, out, rows) == NULL:
        return heap.failure
    for at in range(rows):
        if new_items(heap, items_of(out) + at, count) == NULL:
            return heap.failure
        for column in range(count):
            items_of(items_of(out) + at)[column] = items_of(a + column)[at]
    return OK


cdef api int numbered(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef Value offset
    cdef Value* pair
    cdef size_t at
    cdef int status = as_items(heap, a)
    if status != OK or new_items(heap, out, a.size) == NULL:
        return status or heap.failure
    for at in range(a.size):
        pair = new_items(heap, items_of(out) + at, 2)
        if pair == NULL:
            return heap.failure
        set_integer(&offset, at, False)
        pair[0], pair[1] = offset, items_of(a)[at]
        if count == 2 and add(a + 1, &offset, False, pair) != OK:
            return NUMBER_TOO_LARGE
    return OK


cdef api int counted(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef Value start, step, span
    cdef size_t at, size = 0
    set_integer(&start, a.magnitude if count > 1 else 0, a.negative)
    set_integer(&step, a[2].magnitude if count > 2 else 1, count > 2 and a[2].negative)
    if step.magnitude == 0:
        return WRONG_VALUE
    if add(a + (count > 1), &start, True, &span) != OK:
        return NUMBER_TOO_LARGE
    if span.magnitude and span.negative == step.negative:
        if (span.magnitude - 1) // step.magnitude >= RESULT_LIMIT:
            return RESULT_TOO_LARGE
        size = (span.magnitude - 1) // step.magnitude + 1
    cdef Value* items = new_items(heap, out, size)
    if items == NULL:
        return heap.failure
    for at in range(size):
        if at:
            add(&items[at - 1], &step, False, &items[at])
        else:
            items[0] = start
    return OK


cdef api int distinct(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef int status = as_items(heap, a)
    if status != OK:
        return status
    cdef size_t at, slot, mask = 1, size = 0
    while mask < 2 * <size_t>a.size:
        mask += mask + 1
    cdef Value* kept = new_items(heap, out, a.size)
    cdef uint64_t* hashes = <uint64_t*>allocate(heap, a.size * sizeof(uint64_t))
    cdef uint32_t* slots = <uint32_t*>allocate(heap, (mask + 1) * sizeof(uint32_t))
    cdef bint is_repeat
    if kept == NULL or hashes == NULL or slots == NULL:
        return heap.failure
    memset(slots, 0, (mask + 1) * sizeof(uint32_t))
    for at in range(a.size):
        kept[size] = items_of(a)[at]
        status = hash_value(heap, &kept[size], 0, &hashes[size])
        slot, is_repeat = hashes[size] & mask, False
        while status == OK and slots[slot] and not is_repeat:
            if hashes[slots[slot] - 1] == hashes[size]:
                status = equal(heap, &kept[slots[slot] - 1], &kept[size], &is_repeat)
            slot = slot + 1 & mask
        if status != OK:
            return status
        if not is_repeat:
            size += 1
            slots[slot] = size
    out.size = size
    return OK


cdef struct Sorter:
    Heap* heap
    int before  # What `order` gives for a later key that must come first.
    int status
    bint is_undecided


cdef void _merge_sort(Sorter* sorter, Value** keys, Value** spare, size_t count) noexcept nogil:
    cdef size_t half = count // 2, left = 0, right = half, at = 0
    cdef int found = 0
    if count < 2:
        return
    _merge_sort(sorter, keys, spare, half)
    _merge_sort(sorter, keys + half, spare, count - half)
    memcpy(spare, keys, half * sizeof(Value*))
    while left < half:
        if right < count and sorter.status == OK:
            sorter.status = order(sorter.heap, keys[right], spare[left], &found) or (
                TOO_MUCH_WORK if sorter.heap.work > WORK_LIMIT else OK
            )
            sorter.is_undecided |= found == UNDECIDED
        if right < count and found == sorter.before:
            keys[at], right = keys[right], right + 1
        else:
            keys[at], left = spare[left], left + 1
        at += 1


cdef api int in_order(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    # With a key, each element is a list of that key and the value.
    cdef bint has_key = call.data[0], is_reversed = count > 1 and a[1].magnitude != 0
    cdef Sorter sorter = Sorter(heap, 1 if is_reversed else -1, as_items(heap, a), False)
    cdef size_t at
    if sorter.status != OK:
        return sorter.status
    cdef Value** keys = <Value**>allocate(heap, 2 * <size_t>a.size * sizeof(Value*))
    if keys == NULL or new_items(heap, out, a.size) == NULL:
        return heap.failure
    for at in range(a.size):
        keys[at] = items_of(a) + at
        if has_key:
            if keys[at].type != ITEMS or keys[at].size != 2:
                return WRONG_TYPE
            keys[at] = items_of(keys[at])
        if keys[at].type == NOTHING and a.size > 1:
            return set_none(out)
    _merge_sort(&sorter, keys, keys + a.size, a.size)
    for at in range(a.size):
        items_of(out)[at] = keys[at][has_key]
    return sorter.status or (set_none(out) if sorter.is_undecided else OK)
