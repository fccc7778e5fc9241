"""The kernels of phon.expressions.functions.objects."""

from phon._native.base.memory cimport OK
from phon._native.expr.sequences cimport as_items, look_up
from phon._native.expr.values cimport (
    ITEMS,
    MEMBERS,
    NOTHING,
    WRONG_LENGTH,
    WRONG_TYPE,
    Call,
    Heap,
    Value,
    allocate,
    any_none,
    as_key,
    items_of,
    list_members,
    make_object,
    new_items,
    set_none,
    set_sequence,
    type_of,
)


cdef int _every_other(Heap* heap, Value* owner, size_t first, Value* out) noexcept nogil:
    cdef int status = list_members(heap, owner)
    cdef size_t at
    if status != OK or new_items(heap, out, owner.size) == NULL:
        return status or heap.failure
    for at in range(owner.size):
        items_of(out)[at] = items_of(owner)[2 * at + first]
    return OK


cdef api int keys_of(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _every_other(heap, a, 0, out)


cdef api int values_of(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _every_other(heap, a, 1, out)


cdef api int pairs_of(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef int status = list_members(heap, a)
    cdef size_t at
    if status != OK or new_items(heap, out, a.size) == NULL:
        return status or heap.failure
    for at in range(a.size):
        set_sequence(items_of(out) + at, ITEMS, items_of(a) + 2 * at, 2)
    return OK


cdef api int get(Heap* heap, const Call* call, Value* a, size_t count, Value* out) noexcept nogil:
    cdef bint found = False
    cdef int status = OK if type_of(heap, a) == MEMBERS else WRONG_TYPE
    set_none(out)
    if status == OK and a[1].type != NOTHING:
        status = look_up(heap, a, a + 1, out, &found)
    if count == 3 and not found:
        out[0] = a[2]
    return status


cdef api int from_pairs(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    if count == 0:
        return make_object(heap, NULL, 0, out)
    out[0] = a[0]
    if a.type == MEMBERS:
        return list_members(heap, out) or make_object(heap, items_of(out), out.size, out)
    cdef Value* pairs = <Value*>allocate(heap, 2 * sizeof(Value) * a.size)
    cdef Value pair
    cdef size_t at
    cdef int status
    if pairs == NULL:
        return heap.failure
    if any_none(items_of(a), a.size):
        return set_none(out)
    for at in range(a.size):
        pair = items_of(a)[at]
        status = as_items(heap, &pair) or (OK if pair.size == 2 else WRONG_LENGTH)
        if status == OK:
            pairs[2 * at], pairs[2 * at + 1] = items_of(&pair)[0], items_of(&pair)[1]
            pair = pairs[2 * at]
            status = as_key(heap, &pairs[2 * at])
        if status != OK:
            a[0] = pair  # For the message.
            return status
    return make_object(heap, pairs, a.size, out)
