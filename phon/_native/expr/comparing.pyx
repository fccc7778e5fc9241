"""Comparing and hashing values, as Python does."""

from libc.math cimport fabs, trunc
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memchr, memcmp, memcpy

from phon._native.base.cells cimport NONE, Editor, has_key
from phon._native.base.equality cimport hash_bytes
from phon._native.base.memory cimport NO_MEMORY, OK, append
from phon._native.base.nodes cimport key_of
from phon._native.base.vector cimport uint128_t
from phon._native.expr.fixed_point cimport (
    FIXED_ROOM,
    QUOTED,
    Fixed,
    fixed_from_real,
    order_fixed,
    without_trailing_zeros,
    write_fixed,
)
from phon._native.expr.values cimport (
    CHARS,
    DECIMAL,
    ITEMS,
    MEMBERS,
    NOTHING,
    REAL,
    RESULT_LIMIT,
    RESULT_TOO_LARGE,
    TOO_MUCH_WORK,
    WORK_LIMIT,
    WRONG_TYPE,
    find_listed,
    fixed_of,
    is_number,
    is_whole,
    items_of,
    list_members,
    open_members,
    read,
    real_of,
    set_cell,
)


cdef enum:
    HASHED_LEVELS = 16


cdef int _order_mixed(const Value* exact, double real) noexcept nogil:
    # A number that rounds to the float may still differ from it. To a decimal, a float with a
    # fraction is its shortest digits, so that 19.99 equals the literal.
    cdef double rounded = real_of(exact)
    cdef Fixed other
    cdef int sign = -1 if exact.negative else 1
    if rounded != real:
        return -1 if rounded < real else 1 if rounded > real else UNORDERED
    if sign * real >= 340282366920938463463374607431768211456.0:
        return -sign
    if real == trunc(real):
        other = Fixed(<uint128_t>fabs(real), 0, real < 0, 0)
    elif not fixed_from_real(real, &other):
        return 0
    return order_fixed(fixed_of(exact), other)


cdef inline int _order_scalars(const Value* a, const Value* b) noexcept nogil:
    # Both are numbers, or both are strings.
    cdef int found
    if a.type == CHARS:
        found = memcmp(a.data, b.data, min(a.size, b.size))
        if found == 0:
            return <int>(a.size > b.size) - <int>(a.size < b.size)
        return -1 if found < 0 else 1
    if a.type == REAL and b.type == REAL:
        return -1 if a.real < b.real else 1 if a.real > b.real else UNORDERED * (a.real != b.real)
    if b.type == REAL:
        return _order_mixed(a, b.real)
    if a.type == REAL:
        found = _order_mixed(b, a.real)
        return found if found == UNORDERED else -found
    if a.type == DECIMAL or b.type == DECIMAL:
        return order_fixed(fixed_of(a), fixed_of(b))
    if a.negative != b.negative:
        return -1 if a.negative else 1
    found = <int>(a.magnitude > b.magnitude) - <int>(a.magnitude < b.magnitude)
    return -found if a.negative else found


cdef bint _is_spelt_as(const Value* decimal, const Value* text) noexcept nogil:
    # A decimal that JSON has as a string equals that string, whatever zeros end its fraction.
    cdef uint8_t spelt[FIXED_ROOM]
    cdef size_t size = write_fixed(without_trailing_zeros(fixed_of(decimal)), spelt) - spelt
    cdef size_t end = text.size
    if text.type != CHARS or not decimal.marks & QUOTED:
        return False
    if memchr(text.data, c'.', end) != NULL:
        while text.data[end - 1] == c'0':
            end -= 1
        end -= text.data[end - 1] == c'.'
    return end == size and memcmp(text.data, spelt, size) == 0


cdef inline bint _are_ordered_scalars(const Value* a, const Value* b) noexcept nogil:
    return (is_number(a) and is_number(b)) or (a.type == CHARS and b.type == CHARS)


cdef inline bint _push_pair(Heap* heap, const Value* a, const Value* b) noexcept nogil:
    return append(&heap.pairs, a, sizeof(Value)) and append(&heap.pairs, b, sizeof(Value))


cdef bint _have_keys_in_step(const Editor* editor, int32_t left, int32_t right) noexcept nogil:
    while left != NONE and has_key(editor, right, key_of(editor.texts, &editor.cells[left].node)):
        left, right = editor.cells[left].next, editor.cells[right].next
    return left == NONE


cdef int _pair_members(Heap* heap, Value* a, Value* b, bint* same_keys) noexcept nogil:
    cdef Editor* editor = heap.editor
    cdef int status = open_members(heap, a) or open_members(heap, b)
    cdef int32_t left, right
    cdef Value one, other
    cdef Value* found = NULL
    cdef size_t at
    same_keys[0] = a.size == b.size
    if status != OK or not same_keys[0]:
        return status
    if a.data == NULL and b.data == NULL:
        left, right = editor.cells[a.cell].first, editor.cells[b.cell].first
        if _have_keys_in_step(editor, left, right):
            while left != NONE:
                set_cell(heap, &one, left)
                set_cell(heap, &other, right)
                if not _push_pair(heap, &one, &other):
                    return NO_MEMORY
                left, right = editor.cells[left].next, editor.cells[right].next
            return OK
    status = list_members(heap, a) or list_members(heap, b)
    for at in range(a.size):
        status = status or find_listed(heap, b, <Value*>a.data + 2 * at, &found)
        if status != OK or found == NULL:
            same_keys[0] = False
            return status
        if not _push_pair(heap, <Value*>a.data + 2 * at + 1, found):
            return NO_MEMORY
    return OK


cdef int equal(Heap* heap, Value* a, Value* b, bint* result) noexcept nogil:
    cdef Value pair[2]
    cdef size_t at, pushed = 0
    cdef int status
    heap.pairs.size = 0
    while True:
        heap.work += 1
        if a.type == NOTHING or b.type == NOTHING:
            result[0] = a.type == b.type
        else:
            status = read(heap, a) or read(heap, b)
            if status != OK:
                return status
            if _are_ordered_scalars(a, b):
                result[0] = _order_scalars(a, b) == 0
                heap.work += min(a.size, b.size) // 8 if a.type == CHARS else 0
            elif a.type == DECIMAL or b.type == DECIMAL:
                result[0] = _is_spelt_as(a, b) if a.type == DECIMAL else _is_spelt_as(b, a)
            elif a.type == MEMBERS and b.type == MEMBERS:
                status = _pair_members(heap, a, b, result)
                # Those that an expression has built may repeat each other, as lists may.
                pushed += a.size if a.cell == NONE else 0
                heap.work += a.size
                if status != OK or pushed * sizeof(Value) > RESULT_LIMIT:
                    return status or RESULT_TOO_LARGE
            else:
                result[0] = a.type == ITEMS and b.type == ITEMS and a.size == b.size
                # Lists that repeat lists are far larger than the memory that they take.
                pushed += a.size * <size_t>result[0]
                heap.work += a.size * <size_t>result[0]
                if pushed * sizeof(Value) > RESULT_LIMIT:
                    return RESULT_TOO_LARGE
                for at in range(a.size * <size_t>result[0]):
                    if not _push_pair(heap, <Value*>a.data + at, <Value*>b.data + at):
                        return NO_MEMORY
        if not result[0] or heap.pairs.size == 0:
            return OK
        heap.pairs.size -= sizeof(pair)
        memcpy(pair, heap.pairs.data + heap.pairs.size, sizeof(pair))
        a, b = &pair[0], &pair[1]


cdef int order(Heap* heap, Value* a, Value* b, int* result) noexcept nogil:
    cdef size_t at
    cdef bint same = False
    cdef int status
    while True:
        if a.type == NOTHING or b.type == NOTHING:
            result[0] = UNDECIDED
            return OK
        status = read(heap, a) or read(heap, b)
        if status != OK:
            return status
        if _are_ordered_scalars(a, b):
            result[0] = _order_scalars(a, b)
            heap.work += 1 + (min(a.size, b.size) // 8 if a.type == CHARS else 0)
            return OK
        if a.type != ITEMS or b.type != ITEMS:
            return WRONG_TYPE
        for at in range(min(a.size, b.size)):
            status = equal(heap, <Value*>a.data + at, <Value*>b.data + at, &same)
            if status != OK:
                return status
            if not same:
                a, b = <Value*>a.data + at, <Value*>b.data + at
                break
        else:
            result[0] = <int>(a.size > b.size) - <int>(a.size < b.size)
            return OK


cdef uint64_t _hash_number(const Value* number) noexcept nogil:
    cdef double real = real_of(number)
    cdef uint128_t magnitude = number.magnitude
    if number.type == DECIMAL and without_trailing_zeros(fixed_of(number)).scale == 0:
        magnitude = without_trailing_zeros(fixed_of(number)).digits
    elif not is_whole(number):
        if real != trunc(real) or fabs(real) >= 340282366920938463463374607431768211456.0:
            return hash_bytes(<const uint8_t*>&real, sizeof(real), 0)
        magnitude = <uint128_t>fabs(real)
    return hash_bytes(<const uint8_t*>&magnitude, sizeof(magnitude), real < 0)


cdef int hash_value(Heap* heap, Value* value, int depth, uint64_t* result) noexcept nogil:
    cdef uint64_t inner = 0
    cdef const Value* key
    cdef size_t at
    cdef int status = read(heap, value)
    heap.work += 1
    result[0] = 0
    if status != OK or heap.work > WORK_LIMIT:
        return status or TOO_MUCH_WORK
    if value.type == CHARS:
        result[0] = hash_bytes(value.data, value.size, 0)
        heap.work += value.size // 8
    elif is_number(value):
        result[0] = _hash_number(value)
    elif value.type == ITEMS and depth < HASHED_LEVELS:
        for at in range(value.size):
            status = status or hash_value(heap, items_of(value) + at, depth + 1, &inner)
            result[0] = hash_bytes(<const uint8_t*>&inner, sizeof(inner), result[0])
    elif value.type == MEMBERS and depth < HASHED_LEVELS:
        status = list_members(heap, value)
        for at in range(value.size if status == OK else 0):
            key = items_of(value) + 2 * at
            status = status or hash_value(heap, items_of(value) + 2 * at + 1, depth + 1, &inner)
            result[0] += hash_bytes(key.data, key.size, inner)
    return status
