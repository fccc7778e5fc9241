"""The interpreter's target for the compact bytes of the reader's schema."""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

cimport phon._kernels.codec_ops as ops
cimport phon._kernels.codec_reading as reading
cimport phon._kernels.codec_writing as writing
from phon._kernels.codec_check cimport check, find_members
from phon._kernels.codec_ops cimport COMPACT_ALIGNMENT, WIDTHS, load
from phon._kernels.codec_reading cimport fail, fail_in
from phon._kernels.memory cimport NO_MEMORY, append
from phon._kernels.vector cimport unlikely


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


cdef const uint8_t* _reordered(
    Cursor* cursor, const Op* op, const uint8_t* p, int depth, Output* out
) noexcept nogil:
    cdef size_t floor = cursor.stack.size
    cdef bint trusted = cursor.trusted
    cdef const uint8_t* end = find_members(cursor, op, p, depth)
    cdef uint32_t at, position
    if end == NULL:
        return NULL
    cursor.trusted = True
    for at in range(op.count):
        position = op.members[at].order
        if not op.members[position].traits & ops.SKIPPED:
            p = (<const uint8_t**>(cursor.stack.data + floor))[position]
            if transcode(cursor, op.members + position, p, depth, out) == NULL:
                return fail_in(cursor, op.members + position, position)
    cursor.trusted, cursor.stack.size = trusted, floor
    return end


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
            return _reordered(cursor, op, p, depth, out)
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
