"""The kernels of phon.expressions.functions.lists."""

from phon._native.base.memory cimport OK
from phon._native.expr.arithmetic cimport add
from phon._native.expr.values cimport (
    CHARS,
    ITEMS,
    MEMBERS,
    UNDECIDED,
    WRONG_TYPE,
    WRONG_VALUE,
    Call,
    Heap,
    Value,
    any_none,
    count_characters,
    is_number,
    open_members,
    order,
    read,
    set_integer,
    set_none,
)


cdef api int length(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    if a.type == CHARS:
        return set_integer(out, count_characters(a.data, a.size), False)
    cdef int status = open_members(heap, a) if a.type == MEMBERS else OK
    return status or set_integer(out, a.size, False)


cdef int _extreme(Heap* heap, Value* items, size_t count, int side, Value* out) noexcept nogil:
    cdef size_t at, best = 0
    cdef int status, found = 0
    if count == 1:
        status = read(heap, items)
        if status != OK or items.type != ITEMS:
            return status or WRONG_TYPE
        items, count = <Value*>items.data, items.size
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
