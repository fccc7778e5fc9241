"""Checking compact messages, and rewriting them for the reader's schema."""

from libc.stdint cimport UINT64_MAX, int64_t, uint32_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp, memcpy, memset

cimport phon._native.codec.ops as ops
cimport phon._native.codec.reading as reading
cimport phon._native.codec.writing as writing
from phon._native.base.equality cimport Fingerprint, hash_bytes, order_fingerprints
from phon._native.base.memory cimport NO_MEMORY, OK, append
from phon._native.base.vector cimport int128_t, unlikely
from phon._native.codec.ops cimport COMPACT_ALIGNMENT, WIDTHS, load
from phon._native.codec.reading cimport fail, fail_in, is_interrupted


# The functions that take a fingerprint add the value to it, unless it is NULL.
cdef inline void _absorb(Fingerprint* mark, const void* data, size_t size) noexcept nogil:
    if unlikely(mark != NULL):
        mark.low = hash_bytes(<const uint8_t*>data, size, mark.low)
        mark.high = hash_bytes(<const uint8_t*>data, size, mark.high)


cdef inline void _absorb_word(Fingerprint* mark, uint64_t word) noexcept nogil:
    _absorb(mark, &word, 8)


cdef void _absorb_spelt(Fingerprint* mark, int code, const uint8_t* text, size_t size) \
        noexcept nogil:
    # A well-formed uuid or datetime, however it is spelt. An offset is part of the value.
    cdef uint8_t plain[40]
    cdef int64_t year = 0
    cdef size_t at = 0, used = 0, first, last
    if code == ops.DATETIME:
        at = ops.read_year(text, size, &year)
        _absorb_word(mark, year if at else 1LL << 32)
    while at < size:
        if text[at] == c'.':
            first = last = at = at + 1
            while at < size and <uint8_t>(text[at] - c'0') < 10:
                at += 1
                if text[at - 1] != c'0':
                    last = at
            if last > first:
                _absorb(mark, text + first, last - first)
        elif size - at == 6 and used > 14 and text[at] < c'0' and (
            memcmp(text + at + 1, b"00:00", 5) == 0
        ):
            plain[used], used, at = c'z', used + 1, size
        else:
            plain[used], used, at = text[at] | 0x20, used + 1, at + 1
    _absorb(mark, plain, used)


cdef void _absorb_scalar(Fingerprint* mark, int code, const uint8_t* p, const uint8_t* end) \
        noexcept nogil:
    # Widths do not count, and the two zeros of a float are equal.
    cdef size_t width = WIDTHS[code]
    cdef int128_t integer
    cdef double number
    if code == ops.F32 or code == ops.F64:
        number = ops.load_float(end - width, width) + 0.0
        _absorb_word(mark, ops.F64)
        _absorb(mark, &number, 8)
    elif ops.U8 <= code <= ops.I128:
        if width == 16:
            integer = <int128_t>ops.load_wide(end - 16)
        elif code < ops.I8:
            integer = load(end - width, width)
        else:
            integer = ops.load_signed(end - width, width)
        _absorb_word(mark, ops.I64 if code >= ops.I8 and integer < 0 else ops.U64)
        _absorb(mark, &integer, 16)
    elif code == ops.DATETIME or code == ops.UUID:
        _absorb_word(mark, code)
        _absorb_spelt(mark, code, p + 4, end - p - 4)
    else:
        _absorb_word(mark, code)
        _absorb(mark, end - width if width else p, width if width else <size_t>(end - p))


cdef bint _pop_distinct(Cursor* cursor, size_t floor) noexcept nogil:
    cdef Fingerprint* marks = <Fingerprint*>(cursor.stack.data + floor)
    cdef size_t at, other, count = (cursor.stack.size - floor) // sizeof(Fingerprint)
    cdef bint few = count <= 24
    cursor.stack.size = floor
    if not few:
        qsort(marks, count, sizeof(Fingerprint), order_fingerprints)
    for at in range(1, count):
        for other in range(0 if few else at - 1, at):
            if marks[at].low == marks[other].low and marks[at].high == marks[other].high:
                return False
    return True


cdef const uint8_t* _entries(
    Cursor* cursor, const Op* op, int code, const uint8_t* p, uint64_t count, int depth,
    Fingerprint* mark,
) noexcept nogil:
    # Of a set or a map. Without an op they are self-describing, and may be a struct's fields.
    cdef const uint8_t* start = p
    cdef const uint8_t* key
    cdef size_t floor = cursor.stack.size
    cdef uint64_t at
    cdef Fingerprint entry, total = Fingerprint(0, 0)
    cdef Fingerprint* of_key = &entry if mark != NULL or not cursor.trusted else NULL
    cdef Fingerprint* of_value = &entry if mark != NULL else NULL
    if op != NULL and count > 1 and reading.entry_size(op) == 0:
        return fail(cursor, ops.DUPLICATE, start, 0)
    for at in range(count):
        if is_interrupted(cursor, p):
            return NULL
        entry, key = Fingerprint(1, 2), p
        if op != NULL:
            p = _check(cursor, op.members, p, depth, of_key)
        elif code == ops.STRUCT:
            p = reading.take_string(cursor, p)
            if p != NULL:
                _absorb_scalar(of_key, ops.STRING, key, p)
        else:
            p = _dynamic(cursor, p, depth, of_key)
        if p != NULL and not cursor.trusted and not append(&cursor.stack, &entry, sizeof(entry)):
            return fail(cursor, NO_MEMORY, p, 0)
        if p != NULL and code != ops.SET:
            if op == NULL:
                p = _dynamic(cursor, p, depth, of_value)
            else:
                p = _check(cursor, op.members + 1, p, depth, of_value)
        if p == NULL:
            return p if op == NULL else fail_in(cursor, NULL, at)
        total.low += entry.low  # A sum, so that the order does not matter.
        total.high += entry.high
    if not cursor.trusted and not _pop_distinct(cursor, floor):
        return fail(cursor, ops.DUPLICATE, start, 0)
    _absorb_word(mark, ops.SET if code == ops.SET else ops.MAP)
    _absorb(mark, &total, sizeof(total))
    return p


cdef const uint8_t* _dynamic(Cursor* cursor, const uint8_t* p, int depth, Fingerprint* mark) \
        noexcept nogil:
    cdef const uint8_t* start = p
    cdef uint64_t count = 0, rank = ops.ANY_RANK
    cdef int code
    if reading.take(cursor, p, 1) == NULL:
        return NULL
    code = ops.UNIT if p[0] == ops.NONE else p[0]
    p += 1
    if code > ops.QNAME:
        return fail(cursor, ops.BAD_TAG, start, code)
    if ops.is_scalar(code):
        p = reading.take_scalar(cursor, code, p, ops.DYNAMIC_ALIGNMENT)
        if p != NULL and mark != NULL:
            _absorb_scalar(mark, code, start + 1, p)
        return p
    if depth >= ops.MAX_DEPTH:
        return fail(cursor, ops.TOO_DEEP, start, 0)
    if code == ops.OPTION:
        return _dynamic(cursor, p, depth + 1, mark)
    if code == ops.ENUM:
        return _entries(cursor, NULL, ops.STRUCT, p, 1, depth + 1, mark)
    if code == ops.ARRAY or code == ops.TENSOR:
        p = reading.take_shape(cursor, p, &rank, &count, 1)
    else:
        if code == ops.STRUCT:
            p = reading.take_string(cursor, p)
        if p == NULL or reading.take(cursor, p, 4) == NULL:
            return NULL
        count = load(p, 4)
        p = p + 4 if reading.admit(cursor, p + 4, count, 1) else NULL
    if p != NULL and (code == ops.SET or code == ops.MAP or code == ops.STRUCT):
        return _entries(cursor, NULL, code, p, count, depth + 1, mark)
    _absorb_word(mark, ops.LIST | count << 8)
    while count and p != NULL:
        if is_interrupted(cursor, p):
            return NULL
        p = _dynamic(cursor, p, depth + 1, mark)
        count -= 1
    return p


cdef const uint8_t* _check_elements(
    Cursor* cursor, const Op* element, const uint8_t* p, uint64_t count, int depth,
    Fingerprint* mark,
) noexcept nogil:
    cdef size_t width = WIDTHS[element.code], size
    cdef uint64_t at
    if count and mark == NULL and ops.U8 <= element.code <= ops.F64:
        size = (<size_t>(cursor.base - p) & (width - 1)) + count * width
        if size <= <size_t>(cursor.end - p):
            return p + size
    _absorb_word(mark, count)
    for at in range(count):
        if is_interrupted(cursor, p):
            return NULL
        p = _check(cursor, element, p, depth, mark)
        if p == NULL:
            return fail_in(cursor, NULL, at)
    return p


cdef inline const uint8_t* _check(
    Cursor* cursor, const Op* op, const uint8_t* p, int depth, Fingerprint* mark
) noexcept nogil:
    cdef const uint8_t* end
    if not ops.is_scalar(op.code):
        return _container(cursor, op, p, depth, mark)
    end = reading.take_scalar(cursor, op.code, p, ops.COMPACT_ALIGNMENT)
    if unlikely(mark != NULL) and end != NULL:
        _absorb_scalar(mark, op.code, p, end)
    return end


cdef const uint8_t* _container(
    Cursor* cursor, const Op* op, const uint8_t* p, int depth, Fingerprint* mark
) noexcept nogil:
    cdef const Op* member
    cdef uint64_t count = 0, rank = op.length
    cdef uint32_t at
    if op.code == ops.DYNAMIC:
        return _dynamic(cursor, p, depth, mark)
    if op.code == ops.NEVER or op.code == ops.WRITER_ONLY:
        return fail(cursor, ops.UNINHABITED, p, 0)
    if op.code == ops.NONE or op.code >= ops.DEFAULT:
        return p
    if not reading.may_enter(cursor, op, p, depth):
        return NULL
    depth += ops.adds_depth(op)
    if op.code == ops.STRUCT or op.code == ops.TUPLE:
        for at in range(op.count):
            member = op.members + at
            p = _check(cursor, member, p, depth, NULL if member.traits & ops.SKIPPED else mark)
            if p == NULL:
                return fail_in(cursor, member, at)
        return p
    if op.code == ops.OPTION:
        if reading.take_flag(cursor, p) == NULL:
            return NULL
        _absorb_word(mark, p[0])
        return _check(cursor, op.members, p + 1, depth, mark) if p[0] else p + 1
    if op.code == ops.ENUM:
        member = reading.take_variant(cursor, op, p)
        if member == NULL:
            return NULL
        _absorb_word(mark, member.index)
        p = _check(cursor, member, p + 4, depth, mark)
        return fail_in(cursor, member, 0) if p == NULL else p
    if op.code == ops.TENSOR:
        p = reading.take_shape(cursor, p, &rank, &count, op.members.min_size)
        if p != NULL:
            _absorb(mark, p - 8 * rank, 8 * rank)
    else:
        p = reading.take_count(cursor, op, p, &count)
    if p == NULL:
        return NULL
    if op.code == ops.SET or op.code == ops.MAP:
        return _entries(cursor, op, op.code, p, count, depth, mark)
    return _check_elements(cursor, op.members, p, count, depth, mark)


cdef const uint8_t* check(Cursor* cursor, const Op* op, const uint8_t* p, int depth) noexcept nogil:
    return _check(cursor, op, p, depth, NULL)


cdef const uint8_t* check_dynamic(Cursor* cursor, const uint8_t* p, int depth) noexcept nogil:
    return _dynamic(cursor, p, depth, NULL)


cdef const uint8_t* visit_reordered(
    Cursor* cursor, const Op* op, const uint8_t* p, int depth, Visit visit, void* target
) noexcept nogil:
    cdef size_t floor = cursor.stack.size
    cdef bint trusted = cursor.trusted
    cdef const uint8_t* start
    cdef uint32_t at, position
    for at in range(op.count):
        if not append(&cursor.stack, &p, sizeof(p)):
            return fail(cursor, NO_MEMORY, p, 0)
        p = _check(cursor, op.members + at, p, depth, NULL)
        if p == NULL:
            return fail_in(cursor, op.members + at, at)
    cursor.trusted = True
    for at in range(op.count):
        position = op.members[at].order
        if not op.members[position].traits & ops.SKIPPED:
            start = (<const uint8_t**>(cursor.stack.data + floor))[position]
            if visit(cursor, op, position, start, depth, target) == NULL:
                return NULL
    cursor.trusted, cursor.stack.size = trusted, floor
    return p


cdef int check_output(Cursor* cursor, const Op* op, const Output* out, size_t start, int depth) \
        noexcept nogil:
    cursor.base, cursor.end = out.bytes.data + out.base, out.bytes.data + out.bytes.size
    cursor.budget, cursor.trusted, cursor.stack.size = UINT64_MAX, False, 0
    return cursor.fault if _check(cursor, op, out.bytes.data + start, depth, NULL) == NULL else OK


# The interpreter's target for the compact bytes of the reader's schema.


cdef enum:
    SLACK = 40  # A flag, a length, and a vector beyond the text.


cdef inline const uint8_t* _written(Cursor* cursor, bint done, const uint8_t* p) noexcept nogil:
    return p if done else fail(cursor, NO_MEMORY, p, 0)


cdef inline const Op* _copy_plain_fields(
    const Cursor* cursor, const Op* op, const Op* last, const uint8_t** start, Output* out
) noexcept nogil:
    # The hot loop. It stops at anything unusual, and near the end of either buffer, so that it
    # can copy whole vectors. Returns the first field that it leaves.
    cdef const uint8_t* p = start[0]
    cdef const uint8_t* base = cursor.base
    cdef const uint8_t* end = cursor.end
    cdef uint8_t* to = out.bytes.data + out.bytes.size
    cdef const uint8_t* limit = out.bytes.data + out.bytes.capacity
    cdef const uint8_t* out_base = out.bytes.data + out.base
    cdef size_t flag, free
    cdef uint32_t size
    while op < last:
        free = min(<size_t>(end - p), <size_t>(limit - to))
        flag = op.lane & ops.NULLABLE != 0
        if unlikely(free < SLACK or (flag and p[0] > 1)):
            break
        to[0] = p[0]
        if flag and p[0] == 0:
            p, to = p + 1, to + 1
        elif op.lane & ops.STRING_LANE:
            size = load(p + flag, 4)
            if unlikely(
                size > free - SLACK or not ops.pass_ascii(to + flag + 4, p + flag + 4, size)
            ):
                break
            memcpy(to + flag, &size, 4)
            p, to = p + flag + 4 + size, to + flag + 4 + size
        elif op.lane & ops.WORD_LANE:
            p, to = p + flag, to + flag
            memset(to, 0, 8)
            p += <size_t>(base - p) & 7
            to += <size_t>(out_base - to) & 7
            memcpy(to, p, 8)
            p, to = p + 8, to + 8
        else:
            break
        op += 1
    start[0], out.bytes.size = p, to - out.bytes.data
    return op


cdef const uint8_t* _members(
    Cursor* cursor, const Op* op, const uint8_t* p, int depth, Output* out
) noexcept nogil:
    cdef const Op* member = op.members
    cdef const Op* last = member + op.count
    while True:
        member = _copy_plain_fields(cursor, member, last, &p, out)
        if member == last:
            return p
        if member.traits & ops.SKIPPED:
            p = check(cursor, member, p, depth)
        else:
            p = transcode(cursor, member, p, depth, out)
        if p == NULL:
            return fail_in(cursor, member, member - op.members)
        member += 1


cdef const uint8_t* _member(
    Cursor* cursor, const Op* op, uint32_t position, const uint8_t* p, int depth, void* out
) noexcept nogil:
    p = transcode(cursor, op.members + position, p, depth, <Output*>out)
    return p if p != NULL else fail_in(cursor, op.members + position, position)


cdef const uint8_t* _elements(
    Cursor* cursor, const Op* op, const uint8_t* p, int depth, Output* out
) noexcept nogil:
    cdef const uint8_t* start = p
    cdef uint64_t at, count = 0, rank = op.length
    cdef size_t width = WIDTHS[op.members.code], size
    cdef bint trusted = cursor.trusted
    if not trusted and (op.code == ops.SET or op.code == ops.MAP):
        if check(cursor, op, p, depth - 1) == NULL:
            return NULL
        cursor.trusted = True
    if op.code == ops.TENSOR:
        p = reading.take_shape(cursor, p, &rank, &count, op.members.min_size)
    else:
        p = reading.take_count(cursor, op, p, &count)
    if p == NULL or _written(cursor, append(out.bytes, start, p - start), p) == NULL:
        return NULL
    size = (<size_t>(cursor.base - p) & (width - 1)) + count * width if count else 0
    if op.code != ops.MAP and ops.U8 <= op.members.code <= ops.F64 and (
        size <= <size_t>(cursor.end - p)
    ):
        p += size
        start = p - count * width
        p = _written(cursor, writing.put_run(out, start, count, width, COMPACT_ALIGNMENT), p)
    else:
        for at in range(count):
            if is_interrupted(cursor, p):
                return NULL
            p = transcode(cursor, op.members, p, depth, out)
            if p != NULL and op.code == ops.MAP:
                p = transcode(cursor, op.members + 1, p, depth, out)
            if p == NULL:
                return fail_in(cursor, NULL, at)
    cursor.trusted = trusted
    return p


cdef const uint8_t* transcode(
    Cursor* cursor, const Op* op, const uint8_t* p, int depth, Output* out
) noexcept nogil:
    cdef size_t width = WIDTHS[op.code]
    cdef const uint8_t* end
    cdef const Op* variant
    cdef reading.Detour detour
    if ops.is_scalar(op.code) or op.code in (ops.DYNAMIC, ops.NEVER, ops.WRITER_ONLY):
        end = check(cursor, op, p, depth)
        if end == NULL:
            return NULL
        if 0 < width <= 8:
            return _written(
                cursor, writing.put(out, load(end - width, width), width, COMPACT_ALIGNMENT), end
            )
        if width:
            return _written(cursor, writing.put_run(out, end - 16, 1, 16, COMPACT_ALIGNMENT), end)
        return _written(cursor, append(out.bytes, p, end - p), end)
    if op.code == ops.NONE:
        return _written(cursor, writing.put_byte(out, 0), p)
    if op.code == ops.UNSET:
        return fail(cursor, ops.NO_DEFAULT, p, 0)
    if op.code == ops.DEFAULT:
        end = transcode(cursor, op.members, reading.enter_default(cursor, op, &detour), depth, out)
        return reading.leave_default(cursor, &detour, p, end)
    if not reading.may_enter(cursor, op, p, depth):
        return NULL
    depth += ops.adds_depth(op)
    if op.code == ops.STRUCT or op.code == ops.TUPLE:
        if op.traits & ops.REORDERED:
            return visit_reordered(cursor, op, p, depth, _member, out)
        return _members(cursor, op, p, depth, out)
    if op.code == ops.OPTION:
        end = reading.take_flag(cursor, p)
        if end == NULL or _written(cursor, writing.put_byte(out, p[0]), p) == NULL:
            return NULL
        return transcode(cursor, op.members, p + 1, depth, out) if p[0] else p + 1
    if op.code != ops.ENUM:
        return _elements(cursor, op, p, depth, out)
    variant = reading.take_variant(cursor, op, p)
    if variant == NULL or _written(cursor, writing.put_count(out, variant.target), p) == NULL:
        return NULL
    end = transcode(cursor, variant, p + 4, depth, out)
    return fail_in(cursor, variant, 0) if end == NULL else end
