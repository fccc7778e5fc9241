"""The interpreter's target for Trees."""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

cimport phon._native.base.nodes as nodes
cimport phon._native.codec.ops as ops
cimport phon._native.codec.reading as reading
from phon._native.base.memory cimport NO_MEMORY, TOO_LARGE, append, room
from phon._native.base.nodes cimport UNKNOWN, Name, Node, node_room
from phon._native.base.numbers cimport NUMBER_ROOM, write_integer
from phon._native.base.text cimport write_base64, write_quoted, write_utf8
from phon._native.base.vector cimport likely, uint128_t, unlikely
from phon._native.codec.ops cimport COMPACT_ALIGNMENT, WIDTHS, load
from phon._native.codec.reading cimport fail, fail_in
from phon._native.codec.transcode cimport check, check_dynamic, visit_reordered


cdef struct Builder:
    Cursor* cursor
    Forest* forest
    const uint8_t* origin  # Of the buffer that is being read: the source, or the constants.
    uint8_t pooled  # VALUE_POOLED for the constants.


cdef Op UNDESCRIBED  # The place of nodes that have no op of their own.
UNDESCRIBED.node.anchor = UNDESCRIBED.node.edge = UNKNOWN


cdef inline void _start(Node* node, size_t index, const Op* place) noexcept nogil:
    memcpy(node, &place.node, sizeof(Node))
    node.id = index


cdef inline Node* _add(Builder* builder, const Op* place, uint8_t kind) noexcept nogil:
    cdef Node* node = node_room(builder.forest, 1)
    if unlikely(node == NULL):
        fail(builder.cursor, NO_MEMORY, NULL, 0)
        return NULL
    _start(node, builder.forest.count, place)
    node.kind = kind
    builder.forest.count += 1
    return node


cdef inline void _set_word(Node* node, uint8_t kind) noexcept nogil:
    # The constants start with "nullfalsetrue".
    node.kind = kind
    node.start = 0 if kind == nodes.NULL_VALUE else 4 if kind == nodes.FALSE_VALUE else 9
    node.length = 5 if kind == nodes.FALSE_VALUE else 4
    node.flags |= nodes.VALUE_POOLED


cdef inline void _set_spelling(Node* node, const Op* variant) noexcept nogil:
    node.kind = variant.literal_kind
    node.start, node.length = variant.constant, variant.constant_size
    node.flags |= nodes.VALUE_POOLED
    if node.kind == nodes.STRING and variant.text_size + 2 != variant.constant_size:
        node.flags |= nodes.ESCAPED


cdef inline const uint8_t* _close(Builder* builder, size_t index, const uint8_t* p) noexcept nogil:
    builder.forest.nodes[index].descendants = builder.forest.count - index - 1
    return p


cdef uint8_t* _pool_room(Builder* builder, size_t size) noexcept nogil:
    cdef uint8_t* to = room(&builder.forest.pool, size)
    if to == NULL or builder.forest.pool.size + size > nodes.MAX_OFFSET:
        fail(builder.cursor, NO_MEMORY if to == NULL else TOO_LARGE, NULL, 0)
        return NULL
    return to


cdef bint _spell(Builder* builder, Node* node, int code, const uint8_t* value) noexcept nogil:
    # A char or a 128-bit integer, as text in the pool.
    cdef uint8_t* start = _pool_room(builder, NUMBER_ROOM)
    cdef uint8_t* end
    cdef uint128_t bits
    cdef bint negative
    if start == NULL:
        return False
    if code == ops.CHAR:
        node.kind, end = nodes.TEXT, write_utf8(load(value, 4), start)
    else:
        bits = ops.load_wide(value)
        negative = code == ops.I128 and bits >> 127 != 0
        node.kind, end = nodes.NUMBER, write_integer(-bits if negative else bits, negative, start)
    end[0] = 0
    node.start, node.length = builder.forest.pool.size, end - start
    node.flags |= nodes.VALUE_POOLED
    builder.forest.pool.size += node.length + 1
    return True


cdef inline void _set_text(
    Builder* builder, Node* node, uint8_t kind, const uint8_t* p, const uint8_t* end
) noexcept nogil:
    node.kind, node.start, node.length = kind, p + 4 - builder.origin, end - p - 4
    node.flags |= builder.pooled


cdef const uint8_t* _scalar(
    Builder* builder, const Op* place, int code, const uint8_t* p, size_t alignment
) noexcept nogil:
    cdef const uint8_t* end = reading.take_scalar(builder.cursor, code, p, alignment)
    cdef size_t width = WIDTHS[code]
    cdef Node* node = NULL if end == NULL else _add(builder, place, nodes.INT)
    if node == NULL:
        return NULL
    if ops.is_text(code):
        _set_text(builder, node, nodes.BYTES if code == ops.BYTES else nodes.TEXT, p, end)
    elif code <= ops.BOOL:
        _set_word(node, nodes.NULL_VALUE if code == ops.UNIT else nodes.FALSE_VALUE + p[0])
    elif width == 16 or code == ops.CHAR:
        return end if _spell(builder, node, code, end - width) else NULL
    elif code >= ops.F32:
        node.kind = nodes.FLOAT if code == ops.F64 else nodes.FLOAT32
        nodes.set_float(node, ops.load_float(end - width, width))
    elif code >= ops.I8:
        nodes.set_bits(node, ops.load_signed(end - width, width))
    else:
        nodes.set_bits(node, load(end - width, width))
        if node.length >> 31:
            node.kind = nodes.UINT
    return end


cdef bint _pop_key(Builder* builder, Name* name) noexcept nogil:
    # Turns the last node, a string or an integer, into a key.
    cdef Forest* forest = builder.forest
    cdef const Node* node = &forest.nodes[forest.count - 1]
    cdef bint spanned = node.kind < nodes.INT, negative
    cdef uint8_t* start = _pool_room(builder, NUMBER_ROOM + 6 * <size_t>node.length * spanned)
    cdef uint8_t* end = start + 1
    cdef uint64_t bits = nodes.bits_of(node)
    cdef const uint8_t* text = nodes.span_of(forest, node) if spanned else NULL
    if start == NULL:
        return False
    forest.count -= 1
    name.flags = nodes.KEY_POOLED
    if node.kind == nodes.STRING:
        name.start, name.length = node.start, nodes.stored_key_length(node.length)
        name.flags |= nodes.KEY_ESCAPED if node.flags & nodes.ESCAPED else 0
        return True
    if spanned and node.kind != nodes.BYTES:
        end = write_quoted(text, node.length, start)
        name.flags |= nodes.KEY_ESCAPED if end - start != node.length + 2 else 0
    else:
        if spanned:
            end = write_base64(text, node.length, end)
        else:
            negative = node.kind == nodes.INT and bits >> 63
            end = write_integer(-bits if negative else bits, negative, end)
        start[0] = end[0] = c'"'
        end += 1
    name.start, name.length = forest.pool.size, nodes.stored_key_length(end - start)
    forest.pool.size += end - start
    return True


cdef bint _has_string_keys(Cursor* cursor, const uint8_t* p, uint64_t count, int depth) \
        noexcept nogil:
    while count and p != NULL and p != cursor.end and p[0] == ops.STRING:
        count -= 1
        if count:
            p = reading.take_bytes(cursor, p + 1)
            p = p if p == NULL else check_dynamic(cursor, p, depth)
    return count == 0


cdef const uint8_t* _dynamic(Builder* builder, const Op* place, const uint8_t* p, int depth) \
        noexcept nogil:
    # The value has been checked, and the buffers are private.
    cdef int code = ops.UNIT if p[0] == ops.NONE else p[0]
    cdef size_t index = builder.forest.count, inner
    cdef uint64_t count = 1, rank = ops.ANY_RANK
    cdef bint keyed = code == ops.STRUCT or code == ops.ENUM
    cdef Name name
    p += 1
    if ops.is_scalar(code):
        return _scalar(builder, place, code, p, ops.DYNAMIC_ALIGNMENT)
    if code == ops.OPTION:
        return _dynamic(builder, place, p, depth + 1)
    if code == ops.ARRAY or code == ops.TENSOR:
        p = reading.take_shape(builder.cursor, p, &rank, &count, 1)
    elif code != ops.ENUM:
        if code == ops.STRUCT:
            p += 4 + load(p, 4)
        count = load(p, 4)
        p += 4
    if code == ops.MAP:
        keyed = _has_string_keys(builder.cursor, p, count, depth + 1)
    if _add(builder, place, nodes.OBJECT if keyed else nodes.LIST) == NULL:
        return NULL
    while count and p != NULL:
        count -= 1
        inner = builder.forest.count
        if keyed:
            p = _scalar(builder, &UNDESCRIBED, ops.STRING, p + (code == ops.MAP), 0)
            if p == NULL or not _pop_key(builder, &name):
                return NULL
        elif code == ops.MAP:
            if _add(builder, &UNDESCRIBED, nodes.LIST) == NULL:
                return NULL
            p = _dynamic(builder, &UNDESCRIBED, p, depth + 1)
        p = p if p == NULL else _dynamic(builder, &UNDESCRIBED, p, depth + 1)
        if p != NULL:
            _close(builder, inner, p)
            if keyed:
                nodes.give_name(&builder.forest.nodes[inner], name, 0)
    return _close(builder, index, p)


cdef inline const uint8_t* _container_lane(
    Builder* builder, const Op* place, const Op* op, const uint8_t* p, int depth
) noexcept nogil:
    # There is room for the container's own node.
    cdef size_t index = builder.forest.count
    cdef Node* node = builder.forest.nodes + index
    cdef uint64_t count = op.count
    _start(node, index, place)
    builder.forest.count = index + 1
    if op.code == ops.STRUCT:
        node.flags = place.node.flags | nodes.UNIQUE_KEYS
    else:
        p = reading.take_count(builder.cursor, op, p, &count)
        if unlikely(p == NULL):
            return NULL
    p = _run(builder, op.members, op.code == ops.STRUCT, count, p, depth + 1, True)
    return _close(builder, index, p)


cdef const uint8_t* _run(
    Builder* builder, const Op* op, size_t step, uint64_t count, const uint8_t* p, int depth,
    bint on_path,
) noexcept nogil:
    # The hot loop: a struct's fields with a step of 1, or a list's elements with a step of 0.
    # The buffer is padded, so a flag or a length is read before it is known to be in bounds.
    cdef Forest* forest = builder.forest
    cdef const uint8_t* base = builder.cursor.base
    cdef const uint8_t* end = builder.cursor.end
    cdef const uint8_t* origin = builder.origin
    cdef const uint8_t* value
    cdef size_t index = forest.count, size
    cdef uint64_t left = count
    cdef int lanes = 0 if builder.pooled or depth >= ops.MAX_DEPTH else 0xFF, lane
    cdef Node* node = node_room(forest, left)
    while left and likely(node != NULL):
        lane, value = op.lane & lanes, p
        if lane & ops.NULLABLE:
            value += 1
            if unlikely(p == end or p[0] > 1):
                lane = ops.GENERAL_LANE
            elif p[0] == 0:
                _start(node, index, op)
                _set_word(node, nodes.NULL_VALUE)
                p, op, node, index, left = value, op + step, node + 1, index + 1, left - 1
                continue
        if lane & ops.STRING_LANE:
            size = load(value, 4)
            if likely(size + 4 <= <size_t>(end - value)) and likely(
                ops.pass_ascii(NULL, value + 4, size)
            ):
                _start(node, index, op)
                nodes.set_bits(node, <uint64_t>size << 32 | <uint32_t>(value + 4 - origin))
                value += 4 + size
                p, op, node, index, left = value, op + step, node + 1, index + 1, left - 1
                continue
        elif lane & ops.WORD_LANE:
            value += <size_t>(base - value) & 7
            if likely(value + 8 <= end):
                _start(node, index, op)
                nodes.set_bits(node, load(value, 8))
                p, op, node, index, left = value + 8, op + step, node + 1, index + 1, left - 1
                continue

        forest.count = index
        if lane & (ops.STRUCT_LANE | ops.LIST_LANE):
            p = _container_lane(builder, op, op if value == p else op.members, value, depth)
        elif op.traits & ops.SKIPPED:
            p = check(builder.cursor, op, p, depth)
        else:
            p = _value(builder, op, op, p, depth)
        if unlikely(p == NULL):
            if on_path:
                fail_in(builder.cursor, op if step else NULL, count - left)
            return NULL
        op, index, left = op + step, forest.count, left - 1
        node = node_room(forest, left)
    forest.count = index
    if unlikely(node == NULL):
        return fail(builder.cursor, NO_MEMORY, p, 0)
    return p


cdef const uint8_t* _member(
    Cursor* cursor, const Op* op, uint32_t position, const uint8_t* p, int depth, void* builder
) noexcept nogil:
    return _run(<Builder*>builder, op.members + position, 1, 1, p, depth, True)


cdef const uint8_t* _entries(
    Builder* builder, const Op* op, uint64_t count, const uint8_t* p, int depth
) noexcept nogil:
    cdef bint keyed = op.traits & ops.KEYED
    cdef size_t index
    cdef uint64_t at
    cdef Name name
    for at in range(count):
        index = builder.forest.count
        if not keyed and _add(builder, &UNDESCRIBED, nodes.LIST) == NULL:
            return NULL
        p = _value(builder, op.members, op.members, p, depth)
        if p != NULL and keyed and not _pop_key(builder, &name):
            return NULL
        p = p if p == NULL else _value(builder, op.members + 1, op.members + 1, p, depth)
        if p == NULL:
            return fail_in(builder.cursor, NULL, at)
        _close(builder, index, p)
        if keyed:
            nodes.give_name(&builder.forest.nodes[index], name, 0)
    return p


cdef bint _add_list(Builder* builder, const char* key, size_t size) noexcept nogil:
    cdef Node* node = _add(builder, &UNDESCRIBED, nodes.LIST)
    if node == NULL or _pool_room(builder, size) == NULL:
        return False
    nodes.give_name(node, Name(builder.forest.pool.size, size, nodes.KEY_POOLED), 0)
    return append(&builder.forest.pool, key, size)


cdef const uint8_t* _tensor(Builder* builder, const Op* op, const uint8_t* p, int depth) \
        noexcept nogil:
    cdef uint64_t count = 0, rank = op.length
    cdef size_t index = builder.forest.count
    p = reading.take_shape(builder.cursor, p, &rank, &count, op.members.min_size)
    if p == NULL or not _add_list(builder, b'"shape"', 7):
        return NULL
    while rank:
        if _scalar(builder, &UNDESCRIBED, ops.U64, p - 8 * rank, ops.DYNAMIC_ALIGNMENT) == NULL:
            return NULL
        rank -= 1
    _close(builder, index, p)
    index = builder.forest.count
    if not _add_list(builder, b'"data"', 6):
        return NULL
    return _close(builder, index, _run(builder, op.members, 0, count, p, depth, True))


cdef const uint8_t* _variant(
    Builder* builder, const Op* place, const Op* op, const uint8_t* p, int depth
) noexcept nogil:
    cdef const Op* variant = reading.take_variant(builder.cursor, op, p)
    cdef size_t index = builder.forest.count
    cdef const uint8_t* end
    cdef Node* node
    if variant == NULL:
        return NULL
    if variant.traits & ops.BARE and not op.traits & ops.DISCRIMINATED:
        node = _add(builder, place, 0)
        if node == NULL:
            return NULL
        _set_spelling(node, variant)
        return p + 4
    if op.traits & ops.UNTAGGED or variant.traits & ops.OWN_TAG:
        end = _value(builder, place, variant, p + 4, depth)
        return fail_in(builder.cursor, variant, 0) if end == NULL else end
    if _add(builder, place, nodes.OBJECT) == NULL:
        return NULL
    end = _value(builder, variant, variant, p + 4, depth)
    if end == NULL:
        return fail_in(builder.cursor, variant, 0)
    if op.traits & ops.DISCRIMINATED:
        # The payload's own node becomes the tag, and its members the tag's neighbours.
        node = &builder.forest.nodes[index + 1]
        if node.kind != nodes.OBJECT and not variant.traits & ops.BARE:
            return fail(builder.cursor, ops.NOT_AN_OBJECT, p, 0)
        _start(node, index + 1, variant)
        _set_spelling(node, variant)
    return _close(builder, index, end)


cdef const uint8_t* _option(
    Builder* builder, const Op* place, const Op* op, const uint8_t* p, int depth
) noexcept nogil:
    cdef size_t index = builder.forest.count
    if reading.take_flag(builder.cursor, p) == NULL:
        return NULL
    if not p[0]:
        return p + 1 if op.traits & ops.ABSENT else _scalar(builder, place, ops.UNIT, p + 1, 0)
    if not op.traits & ops.WRAPS:
        return _value(builder, place, op.members, p + 1, depth)
    if _add(builder, place, nodes.LIST) == NULL:
        return NULL
    return _close(builder, index, _value(builder, op.members, op.members, p + 1, depth))


cdef const uint8_t* _unwritten(
    Builder* builder, const Op* place, const Op* op, const uint8_t* p, int depth
) noexcept nogil:
    cdef Builder constants = Builder(
        builder.cursor, builder.forest, builder.cursor.constants, nodes.VALUE_POOLED
    )
    cdef const uint8_t* start
    cdef reading.Detour detour
    if op.code == ops.DEFAULT:
        start = reading.enter_default(builder.cursor, op, &detour)
        return reading.leave_default(
            builder.cursor, &detour, p, _value(&constants, place, op.members, start, depth)
        )
    if op.code == ops.UNSET or op.traits & ops.ABSENT:
        return p
    return _scalar(builder, place, ops.UNIT, p, 0)


cdef const uint8_t* _value(
    Builder* builder, const Op* place, const Op* op, const uint8_t* p, int depth
) noexcept nogil:
    # The first node takes its key, anchor and edge from `place`.
    cdef Cursor* cursor = builder.cursor
    cdef size_t index = builder.forest.count
    cdef bint trusted = cursor.trusted, keyed
    cdef uint64_t count = 0
    if ops.is_scalar(op.code):
        return _scalar(builder, place, op.code, p, COMPACT_ALIGNMENT)
    if op.code in (ops.NONE, ops.DEFAULT, ops.UNSET):
        return _unwritten(builder, place, op, p, depth)
    if op.code >= ops.DYNAMIC or (not trusted and (op.code == ops.SET or op.code == ops.MAP)):
        if check(cursor, op, p, depth) == NULL:
            return NULL
        cursor.trusted = True
    if op.code == ops.DYNAMIC:
        p = _dynamic(builder, place, p, depth)
        cursor.trusted = trusted
        return p
    if not reading.may_enter(cursor, op, p, depth):
        return NULL
    depth += ops.adds_depth(op)
    if op.code == ops.OPTION:
        return _option(builder, place, op, p, depth)
    if op.code == ops.ENUM:
        return _variant(builder, place, op, p, depth)
    keyed = op.code == ops.STRUCT or op.code == ops.TENSOR or op.traits & ops.KEYED
    if _add(builder, place, nodes.OBJECT if keyed else nodes.LIST) == NULL:
        return NULL
    if op.code == ops.STRUCT or (keyed and op.members.code == ops.STRING and op.code == ops.MAP):
        builder.forest.nodes[index].flags |= nodes.UNIQUE_KEYS
    if op.traits & ops.REORDERED:
        p = visit_reordered(builder.cursor, op, p, depth, _member, builder)
    elif op.code == ops.STRUCT or op.code == ops.TUPLE:
        p = _run(builder, op.members, 1, op.count, p, depth, True)
    elif op.code == ops.TENSOR:
        p = _tensor(builder, op, p, depth)
    else:
        p = reading.take_count(cursor, op, p, &count)
        if p != NULL and op.code == ops.MAP:
            p = _entries(builder, op, count, p, depth)
        elif p != NULL:
            p = _run(builder, op.members, 0, count, p, depth, True)
    cursor.trusted = trusted
    return _close(builder, index, p)


cdef const uint8_t* read_record(Cursor* cursor, const Op* op, const uint8_t* p, Forest* forest) \
        noexcept nogil:
    cdef Builder builder = Builder(cursor, forest, forest.source, 0)
    return _run(&builder, op, 0, 1, p, 0, False)
