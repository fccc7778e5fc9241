# Reading compact and self-describing bytes through a cursor.
#
# A function takes where a value starts and returns where it ends, or NULL after `fail`.
from libc.stdint cimport uint32_t, uint64_t, uint8_t

from phon._native.base.memory cimport append
from phon._native.base.vector cimport likely, uint128_t, unlikely
from phon._native.codec.ops cimport (
    ANY_RANK,
    ARRAY,
    BAD_CHAR,
    BAD_DIMENSIONS,
    BAD_FLAG,
    BAD_FORMAT,
    BAD_TEXT,
    BAD_VARIANT,
    BOOL,
    BYTES,
    CHAR,
    INTERRUPTED,
    MAP,
    MAX_DEPTH,
    MAX_RANK,
    QNAME,
    STRUCT,
    TOO_DEEP,
    TOO_MANY,
    TOO_MANY_EMPTY,
    TRUNCATED,
    TUPLE,
    UNIT,
    UNREADABLE_VARIANT,
    WIDTHS,
    WRITER_ONLY,
    Cursor,
    Op,
    Step,
    adds_depth,
    fits_format,
    is_ascii,
    is_signalled,
    is_text,
    is_utf8,
    load,
)


cdef inline const uint8_t* fail(
    Cursor* cursor, int fault, const uint8_t* at, uint64_t detail
) noexcept nogil:
    cursor.fault, cursor.fault_at, cursor.detail = fault, at, detail
    cursor.trail.size = 0
    return NULL


cdef inline const uint8_t* fail_in(Cursor* cursor, const Op* op, uint64_t index) noexcept nogil:
    cdef Step step = Step(op, index)
    append(&cursor.trail, &step, sizeof(Step))
    return NULL


cdef inline bint is_interrupted(Cursor* cursor, const uint8_t* p) noexcept nogil:
    # Called for each element.
    if likely(cursor.countdown == 0):
        return False
    cursor.countdown -= 1
    if cursor.countdown or not is_signalled(cursor):
        return False
    fail(cursor, INTERRUPTED, p, 0)
    return True


cdef inline const uint8_t* take(Cursor* cursor, const uint8_t* p, size_t size) noexcept nogil:
    if unlikely(size > <size_t>(cursor.end - p)):
        return fail(cursor, TRUNCATED, p, size)
    return p + size


cdef inline const uint8_t* take_aligned(
    Cursor* cursor, const uint8_t* p, size_t width, size_t alignment
) noexcept nogil:
    return take(cursor, p, (<size_t>(cursor.base - p) & (width - 1) & alignment) + width)


cdef inline const uint8_t* take_flag(Cursor* cursor, const uint8_t* p) noexcept nogil:
    if unlikely(p == cursor.end):
        return fail(cursor, TRUNCATED, p, 1)
    return p + 1 if likely(p[0] <= 1) else fail(cursor, BAD_FLAG, p, p[0])


cdef inline const uint8_t* take_bytes(Cursor* cursor, const uint8_t* p) noexcept nogil:
    if unlikely(cursor.end - p < 4):
        return fail(cursor, TRUNCATED, p, 4)
    return take(cursor, p, 4 + load(p, 4))


cdef inline const uint8_t* take_string(Cursor* cursor, const uint8_t* p) noexcept nogil:
    cdef const uint8_t* end = take_bytes(cursor, p)
    if unlikely(end == NULL) or likely(is_ascii(p + 4, end - p - 4)) or is_utf8(p + 4, end - p - 4):
        return end
    return fail(cursor, BAD_TEXT, p, 0)


cdef inline const uint8_t* take_scalar(
    Cursor* cursor, int code, const uint8_t* p, size_t alignment
) noexcept nogil:
    # A fixed scalar lies just before the end, and a text from p + 4 to the end.
    cdef const uint8_t* end
    cdef uint64_t point
    if code == BYTES:
        return take_bytes(cursor, p)
    if is_text(code):
        end = take_string(cursor, p)
        if end != NULL and not fits_format(code, p + 4, end - p - 4):
            if code != QNAME or cursor.checks_qnames:
                return fail(cursor, BAD_FORMAT, p, code)
        return end
    if code <= BOOL:
        return p if code == UNIT else take_flag(cursor, p)
    end = take_aligned(cursor, p, WIDTHS[code], alignment)
    if code == CHAR and end != NULL:
        point = load(end - 4, 4)
        if point > 0x10FFFF or 0xD800 <= point < 0xE000:
            return fail(cursor, BAD_CHAR, p, point)
    return end


cdef inline bint admit(
    Cursor* cursor, const uint8_t* p, uint64_t count, uint64_t min_size
) noexcept nogil:
    # Whether `count` elements can follow at p.
    if likely(min_size):
        if likely(<uint128_t>count * min_size <= <size_t>(cursor.end - p)):
            return True
        fail(cursor, TOO_MANY, p, count)
        return False
    if not cursor.trusted:
        if count > cursor.budget:
            fail(cursor, TOO_MANY_EMPTY, p, count)
            return False
        cursor.budget -= count
    return True


cdef inline uint64_t entry_size(const Op* op) noexcept nogil:
    return <uint64_t>op.members.min_size + (op.members[1].min_size if op.code == MAP else 0)


cdef inline const uint8_t* take_count(
    Cursor* cursor, const Op* op, const uint8_t* p, uint64_t* count
) noexcept nogil:
    # Goes to the first element of a list, set, map or array.
    if op.code == ARRAY:
        count[0] = op.length
    elif unlikely(take(cursor, p, 4) == NULL):
        return NULL
    else:
        count[0] = load(p, 4)
        p += 4
    return p if admit(cursor, p, count[0], entry_size(op)) else NULL


cdef inline const uint8_t* take_shape(
    Cursor* cursor, const uint8_t* p, uint64_t* rank, uint64_t* count, uint64_t min_size
) noexcept nogil:
    # Goes to a tensor's first element, before which the dimensions lie. `rank` may be ANY_RANK.
    cdef const uint8_t* start = p
    cdef uint128_t product = 1
    if rank[0] == ANY_RANK:
        if take(cursor, p, 4) == NULL:
            return NULL
        rank[0] = load(p, 4)
        p += 4
    if rank[0] > MAX_RANK:
        return fail(cursor, BAD_DIMENSIONS, start, 0)
    if take(cursor, p, 8 * rank[0]) == NULL:
        return NULL
    for _ in range(rank[0]):
        product *= load(p, 8)
        if product >> 64:
            return fail(cursor, BAD_DIMENSIONS, start, 0)
        p += 8
    count[0] = <uint64_t>product
    return p if admit(cursor, p, count[0], min_size) else NULL


cdef inline const Op* take_variant(Cursor* cursor, const Op* op, const uint8_t* p) noexcept nogil:
    # Its payload starts at p + 4.
    cdef uint32_t index, low = 0, high = op.count, middle
    if unlikely(take(cursor, p, 4) == NULL):
        return NULL
    index = load(p, 4)
    if index < op.count and op.members[index].index == index:
        low = high = index
    while low < high:
        middle = (low + high) // 2
        if op.members[middle].index < index:
            low = middle + 1
        else:
            high = middle
    if unlikely(low == op.count or op.members[low].index != index):
        fail(cursor, BAD_VARIANT, p, index)
    elif unlikely(op.members[low].code == WRITER_ONLY):
        fail(cursor, UNREADABLE_VARIANT, p, index)
        fail_in(cursor, &op.members[low], 0)
    else:
        return &op.members[low]
    return NULL


cdef inline bint may_enter(
    Cursor* cursor, const Op* op, const uint8_t* p, int depth
) noexcept nogil:
    # The limits on a value that is no scalar.
    if unlikely(depth >= MAX_DEPTH) and adds_depth(op):
        fail(cursor, TOO_DEEP, p, 0)
        return False
    if unlikely(op.min_size == 0) and (op.code == STRUCT or op.code == TUPLE):
        return admit(cursor, p, op.count, 0)
    return True


# What a cursor was reading while it reads a default.
cdef struct Detour:
    const uint8_t* base
    const uint8_t* end
    bint trusted


cdef inline const uint8_t* enter_default(
    Cursor* cursor, const Op* op, Detour* detour
) noexcept nogil:
    detour[0] = Detour(cursor.base, cursor.end, cursor.trusted)
    cursor.base = cursor.constants + op.constant
    cursor.end, cursor.trusted = cursor.base + op.constant_size, True
    return cursor.base


cdef inline const uint8_t* leave_default(
    Cursor* cursor, const Detour* detour, const uint8_t* p, const uint8_t* outcome
) noexcept nogil:
    cursor.base, cursor.end, cursor.trusted = detour.base, detour.end, detour.trusted
    cursor.fault_at = p
    return outcome if outcome == NULL else p
