"""The operators on strings, lists and objects."""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint8_t
from libc.string cimport memcmp, memcpy

from phon._native.base.cells cimport NONE, Cell, open_cell
from phon._native.base.equality cimport hash_bytes
from phon._native.base.memory cimport OK
from phon._native.expr.comparing cimport equal
from phon._native.expr.values cimport (
    CHARS,
    INTEGER,
    ITEMS,
    MEMBERS,
    NOTHING,
    NOT_ITERABLE,
    NO_SUCH_INDEX,
    NUMBER_TOO_LARGE,
    REAL,
    RESULT_LIMIT,
    RESULT_TOO_LARGE,
    WRONG_TYPE,
    WRONG_VALUE,
    Shared,
    allocate,
    as_key,
    as_table,
    clamped,
    count_characters,
    find_key,
    is_projected,
    is_whole,
    items_of,
    list_members,
    new_chars,
    new_items,
    read,
    set_none,
    set_sequence,
    set_shared,
    skip_characters,
    type_of,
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


cdef int truth_of(Heap* heap, Value* value, bint* truth) noexcept nogil:
    if as_table(value) != NULL:
        truth[0] = as_table(value).count != 0
        return OK
    cdef int status = read(heap, value)
    if status != OK:
        truth[0] = True  # An integer that is too wide to read is not zero.
        return OK if status == NUMBER_TOO_LARGE else status
    if value.type == MEMBERS and value.data == NULL:
        status = open_cell(heap.editor, value.cell)
        truth[0] = heap.editor.cells[value.cell].first != NONE
    elif value.type == MEMBERS or _is_sequence(value):
        truth[0] = value.size != 0
    elif value.type == REAL:
        truth[0] = value.real != 0
    else:
        truth[0] = value.type != NOTHING and value.magnitude != 0
    return status


cdef int as_items(Heap* heap, Value* value) noexcept nogil:
    cdef int status = read(heap, value)
    if status != OK or value.type == ITEMS:
        return NOT_ITERABLE if status == NUMBER_TOO_LARGE else status
    if value.type != CHARS:
        status = list_members(heap, value) if value.type == MEMBERS else NOT_ITERABLE
        if status != OK:
            return status
    cdef size_t at, start = 0, end, count = _count(value) if value.type == CHARS else value.size
    cdef Value* items = <Value*>allocate(heap, count * sizeof(Value))
    if items == NULL:
        return heap.failure
    for at in range(count):
        if value.type == MEMBERS:
            items[at] = items_of(value)[2 * at]
        else:
            end = skip_characters(value, start, 1)
            set_sequence(&items[at], CHARS, value.data + start, end - start)
            start = end
    return set_sequence(value, ITEMS, items, count)


cdef const Shared* _find_shared(const Shared* table, const Value* key, bint is_number) \
        noexcept nogil:
    cdef size_t at = hash_bytes(key.data, key.size, 0) & table.mask
    cdef const Shared* member
    while table.slots[at]:
        member = &table.members[table.slots[at] - 1]
        if member.key_size == key.size and memcmp(member.key, key.data, key.size) == 0 and (
            table.text[0] == c'{' or is_number == (member.text[0] != c'"')
        ):
            return member
        at = at + 1 & table.mask
    return NULL


cdef bint _takes_integers(const Heap* heap, const Value* owner) noexcept nogil:
    # All objects do but those of the record, whose keys are strings as Python's json has them.
    cdef int32_t cell = owner.cell
    cdef const Cell* cells = heap.editor.cells
    while cell >= heap.first_new_cell:
        cell = cells[cell].next if is_projected(&cells[cell]) else cells[cell].parent
    return cell == NONE


cdef int look_up(Heap* heap, Value* owner, Value* key, Value* out, bint* found) noexcept nogil:
    cdef const Shared* table = as_table(owner)
    cdef const Shared* member
    cdef Value text
    cdef int status = read(heap, key) or (read(heap, owner) if table == NULL else OK)
    if status != OK or not (owner.type == MEMBERS if table == NULL else table.text[0] == c'{'):
        return status or WRONG_TYPE
    if key.type != CHARS:
        if key.type != INTEGER or not _takes_integers(heap, owner):
            return WRONG_TYPE
        text, key = key[0], &text
        if as_key(heap, key) != OK:
            return heap.failure
    if table == NULL:
        return find_key(heap, owner, key, out, found)
    member = _find_shared(table, key, False)
    found[0] = member != NULL
    return set_none(out) if member == NULL else set_shared(out, member)


cdef int index(Heap* heap, Value* owner, Value* key, Value* out) noexcept nogil:
    cdef const Shared* table = as_table(owner)
    cdef bint found = False
    if type_of(heap, owner) == MEMBERS:
        return look_up(heap, owner, key, out, &found)
    cdef int status = (read(heap, owner) if table == NULL else OK) or read(heap, key)
    if status != OK or not (table != NULL or _is_sequence(owner)) or not is_whole(key):
        return status or WRONG_TYPE
    cdef int64_t count = _count(owner) if table == NULL else table.count
    cdef int64_t at = clamped(key) + (count if key.negative else 0)
    if not 0 <= at < count:
        return NO_SUCH_INDEX
    if table != NULL:
        return set_shared(out, &table.members[at])
    if owner.type == CHARS:
        return _substring(owner, at, 1, out)
    out[0] = items_of(owner)[at]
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
    cdef const Shared* table = as_table(owner)
    cdef Value other
    cdef size_t at = 0
    cdef int status = read(heap, part)
    found[0] = False
    if status != OK:
        return status
    if type_of(heap, owner) == MEMBERS:
        if part.type == CHARS or (part.type == INTEGER and _takes_integers(heap, owner)):
            return look_up(heap, owner, part, &other, found)
        return WRONG_TYPE if part.type == ITEMS or part.type == MEMBERS else OK
    if table != NULL and table.slots != NULL and part.type in (CHARS, INTEGER, NOTHING):
        other = part[0]
        if part.type != NOTHING:
            status = as_key(heap, &other)
            found[0] = status == OK and _find_shared(table, &other, part.type == INTEGER) != NULL
        return status
    status = read(heap, owner)
    if status == OK and owner.type != ITEMS:
        if owner.type != CHARS or part.type != CHARS:
            return WRONG_TYPE
        found[0] = find(owner, 0, part) != NULL
        return OK
    while status == OK and at < owner.size and not found[0]:
        status = equal(heap, part, items_of(owner) + at, found)
        at += 1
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
    heap.work += count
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
