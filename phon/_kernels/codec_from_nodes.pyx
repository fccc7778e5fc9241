"""The encoder for Trees. It refuses whatever would not read back as it was."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

cimport phon._kernels.codec_ops as ops
cimport phon._kernels.codec_reading as reading
cimport phon._kernels.codec_writing as writing
cimport phon._kernels.nodes as nodes
from phon._kernels.codec_check cimport check_output
from phon._kernels.codec_node_scalars cimport (
    Refusal,
    integer_of,
    key_as_value,
    spells,
    status_of,
    write_dynamic_scalar,
    write_scalar,
)
from phon._kernels.codec_ops cimport MISMATCH
from phon._kernels.equality cimport release_comparer, same_string
from phon._kernels.memory cimport NO_MEMORY, OK, Bytes, release, room
from phon._kernels.nodes cimport Quoted, key_of, span_of
from phon._kernels.numbers cimport Integer
from phon._kernels.vector cimport copy_padded, likely, uint128_t, unlikely


cdef void release_encoder(Encoder* encoder) noexcept nogil:
    release(encoder.cursor.trail.data)
    release(encoder.cursor.stack.data)
    release(encoder.found.data)
    release(encoder.known_keys)
    release_comparer(&encoder.comparer)


cdef inline int _refuse(Encoder* encoder, int fault, const Op* op, const Node* node) noexcept nogil:
    encoder.refusal = Refusal(fault, op, node)
    return fault


cdef inline const Node* _after(const Node* node) noexcept nogil:
    return node + node.descendants + 1


cdef inline size_t _member_count(const Encoder* encoder, const Node* node) noexcept nogil:
    cdef const Node* end = _after(node)
    cdef size_t count = 0
    node += 1
    while node < end:
        count += node != encoder.tag
        node = _after(node)
    return count


cdef inline Quoted _key_of_op(const Op* op) noexcept nogil:
    return Quoted(op.key_text, op.key_size, op.node.flags & nodes.KEY_ESCAPED)


cdef const Node* _member(const Encoder* encoder, const Node* node, Quoted key) noexcept nogil:
    cdef const Node* end = _after(node)
    node += 1
    while node < end and not same_string(key_of(encoder.forest, node), key):
        node = _after(node)
    return node if node < end else NULL


cdef int _dynamic(Encoder* encoder, const Op* op, const Node* node, int depth) noexcept nogil:
    cdef const Node* member = node + 1
    cdef bint keyed = node.kind == nodes.OBJECT
    cdef int status = OK
    if not keyed and node.kind != nodes.LIST:
        status = write_dynamic_scalar(encoder, node)
        return OK if status == OK else _refuse(encoder, status, op, node)
    if depth >= ops.MAX_DEPTH:
        return _refuse(encoder, ops.TOO_DEEP, op, node)
    status = status_of(
        writing.put_byte(&encoder.out, ops.MAP if keyed else ops.LIST)
        and writing.put_count(&encoder.out, _member_count(encoder, node))
    )
    cdef const Node* tag = encoder.tag
    while member < _after(node) and status == OK:
        if member != tag:
            if keyed:
                status = write_dynamic_scalar(encoder, key_as_value(encoder, member, ops.STRING))
                if status != OK:
                    return _refuse(encoder, status, op, member)
            status = _dynamic(encoder, op, member, depth + 1)
        member = _after(member)
    return status


cdef int _shuffled_fields(
    Encoder* encoder, const Op* op, uint32_t first, const Node* node, const Node* member, int depth
) noexcept nogil:
    # The fields from `first` on, among the members from `member` on.
    cdef size_t floor = encoder.found.size, left = op.count - first, at = 0, tries
    cdef const Node** found = <const Node**>room(&encoder.found, left * sizeof(Node*))
    cdef const Op* fields = op.members + first
    cdef int status = OK
    cdef bint repeated
    cdef Quoted key
    if found == NULL:
        return NO_MEMORY
    memset(found, 0, left * sizeof(Node*))
    while member < _after(node):
        if member != encoder.tag:
            key, tries = key_of(encoder.forest, member), left
            while tries and not same_string(key, _key_of_op(fields + at)):
                at, tries = at + 1 if at + 1 < left else 0, tries - 1
            if tries == 0 or found[at] != NULL:
                repeated = tries != 0 or _member(encoder, node, key) != member
                status = ops.DUPLICATE if repeated else ops.UNKNOWN_FIELD
                return _refuse(encoder, status, op, member)
            found[at] = member
        member = _after(member)
    encoder.found.size += left * sizeof(Node*)
    for at in range(left):
        member = (<const Node**>(encoder.found.data + floor))[at]
        if member != NULL:
            status = _value(encoder, fields + at, member, depth)
        elif fields[at].traits & ops.ABSENT:
            status = status_of(writing.put_byte(&encoder.out, 0))
        else:
            status = _refuse(encoder, ops.MISSING_FIELD, fields + at, node)
        if status != OK:
            break
    encoder.found.size = floor
    return status


cdef inline uint64_t _key_mark(const Node* node) noexcept nogil:
    # Within one forest, equal marks are equal keys. It is never 0.
    cdef uint64_t tail = ops.load(<const uint8_t*>&node.key_start, 8)
    return tail & (<uint64_t>nodes.KEY_POOLED << 56 | 0xFFFFFFFFFFFFULL) | 1ULL << 48


cdef bint _learn_key(Encoder* encoder, const Op* field, const Node* node) noexcept nogil:
    if not same_string(key_of(encoder.forest, node), _key_of_op(field)):
        return False
    encoder.known_keys[field.number] = _key_mark(node)
    return True


cdef inline int _run(
    Encoder* encoder, const Op* op, const Op** field, const Node** next, const Node* end, int depth,
    const Op* last,
) noexcept nogil:
    # The hot loop, over the nodes from `next` on. With `field` it goes through a struct's fields
    # up to `last`, for as long as the keys match, and leaves both where it stopped.
    cdef Bytes* out = encoder.out.bytes
    cdef const Node* node = next[0]
    cdef uint8_t* to = out.data + out.size
    cdef const uint8_t* limit = out.data + out.capacity
    cdef size_t base = <size_t>out.data + encoder.out.base
    cdef const uint8_t* text
    cdef uint8_t* value
    cdef uint32_t length
    cdef int lane, status
    while node < end:
        if field != NULL:
            if unlikely(op == last) or (
                unlikely(encoder.known_keys[op.number] != _key_mark(node))
                and not _learn_key(encoder, op, node)
            ):
                break
        # Every block of memory ends in padding, which the short writes here may run into.
        lane, value = op.lane if likely(to + 16 < limit) else ops.GENERAL_LANE, to
        if lane & ops.NULLABLE:
            value += 1
            if node.kind == nodes.NULL_VALUE:
                to[0] = 0
                to, node, op = value, node + 1, op + (field != NULL)
                continue
            to[0] = 1
        if lane & ops.STRING_LANE:
            length = node.length
            if likely(node.kind == nodes.TEXT and length + 16ULL < <size_t>(limit - to)):
                if likely(ops.pass_ascii(value + 4, span_of(encoder.forest, node), length)):
                    memcpy(value, &length, 4)
                    to, node, op = value + 4 + length, node + 1, op + (field != NULL)
                    continue
            elif node.kind == nodes.STRING and length + 16ULL < <size_t>(limit - to):
                if not node.flags & nodes.ESCAPED:
                    text, length = span_of(encoder.forest, node) + 1, length - 2
                    memcpy(value, &length, 4)
                    to = copy_padded(value + 4, text, length)
                    node, op = node + 1, op + (field != NULL)
                    continue
        elif lane & ops.WORD_LANE and node.kind == op.node.kind:
            memset(value, 0, 8)
            value += (base - <size_t>value) & 7
            memcpy(value, &node.start, 8)
            to, node, op = value + 8, node + 1, op + (field != NULL)
            continue

        if lane & (ops.STRUCT_LANE | ops.LIST_LANE) and node.kind == op.node.kind and (
            depth < ops.MAX_DEPTH
        ):
            out.size = value - out.data
            if lane & ops.STRUCT_LANE:
                status = _fields(encoder, op if value == to else op.members, node, depth + 1)
            else:
                status = _list(encoder, op if value == to else op.members, node, depth + 1)
        else:
            out.size = to - out.data
            status = _value(encoder, op, node, depth)
        if unlikely(status != OK):
            return status
        to, limit = out.data + out.size, out.data + out.capacity
        base = <size_t>out.data + encoder.out.base
        node, op = _after(node), op + (field != NULL)
    out.size, next[0] = to - out.data, node
    if field != NULL:
        field[0] = op
    return OK


cdef int _fields(Encoder* encoder, const Op* op, const Node* node, int depth) noexcept nogil:
    cdef const Node* member = node + 1 + (node + 1 == encoder.tag)
    cdef const Op* field = op.members
    cdef const Op* last = field + op.count
    cdef int status = _run(encoder, field, &field, &member, _after(node), depth, last)
    if likely(status != OK or (field == last and member == _after(node))):
        return status
    return _shuffled_fields(encoder, op, field - op.members, node, member, depth)


cdef int _members(Encoder* encoder, const Op* op, const Node* node, int depth) noexcept nogil:
    cdef const Node* member = node + 1
    return _run(encoder, op, NULL, &member, _after(node), depth, NULL)


cdef int _list(Encoder* encoder, const Op* op, const Node* node, int depth) noexcept nogil:
    if not writing.put_count(&encoder.out, _member_count(encoder, node)):
        return NO_MEMORY
    return _members(encoder, op.members, node, depth)


cdef inline bint _affords(Encoder* encoder, uint64_t count) noexcept nogil:
    if count > encoder.budget:
        return False
    encoder.budget -= count
    return True


cdef int _entry(Encoder* encoder, const Op* op, const Node* node, int depth) noexcept nogil:
    cdef int status
    if op.traits & ops.KEYED:
        status = _value(encoder, op.members, key_as_value(encoder, node, op.members.code), depth)
        if status != OK:
            return _refuse(encoder, status, op.members, node)
        return _value(encoder, op.members + 1, node, depth)
    if node.kind != nodes.LIST or _member_count(encoder, node) != 2:
        return _refuse(encoder, MISMATCH, op, node)
    status = _value(encoder, op.members, node + 1, depth)
    return status or _value(encoder, op.members + 1, _after(node + 1), depth)


cdef int _elements(Encoder* encoder, const Op* op, const Node* node, uint64_t wanted, int depth) \
        noexcept nogil:
    # Lists, sets and maps write their count. The rest must have `wanted` elements.
    cdef const Node* member = node + 1
    cdef const Node* tag = encoder.tag
    cdef const Op* element = op.members
    cdef size_t count = _member_count(encoder, node)
    cdef int status = OK
    if node.kind != (nodes.OBJECT if op.traits & ops.KEYED else nodes.LIST):
        return _refuse(encoder, MISMATCH, op, node)
    if op.code <= ops.MAP:
        status = status_of(writing.put_count(&encoder.out, count))
    elif count != wanted:
        return _refuse(encoder, ops.WRONG_LENGTH, op, node)
    if op.code != ops.TUPLE and reading.entry_size(op) == 0 and not _affords(encoder, count):
        return _refuse(encoder, ops.TOO_MANY_EMPTY, op, node)
    if op.code != ops.TUPLE and op.code != ops.MAP:
        return status or _members(encoder, element, node, depth)
    while member < _after(node) and status == OK:
        if op.code == ops.TUPLE:
            status = _value(encoder, element, member, depth)
        elif member != tag:
            status = _entry(encoder, op, member, depth)
        element += op.code == ops.TUPLE
        member = _after(member)
    return status


# Padded for vector loads.
cdef const uint8_t* TENSOR_KEYS = b'"shape""data"                                '


cdef int _tensor(Encoder* encoder, const Op* op, const Node* node, int depth) noexcept nogil:
    cdef const Node* shape
    cdef const Node* data
    cdef uint128_t product = 1
    cdef Integer size
    cdef uint32_t at
    if node.kind != nodes.OBJECT or _member_count(encoder, node) != 2:
        return _refuse(encoder, MISMATCH, op, node)
    shape = _member(encoder, node, Quoted(TENSOR_KEYS, 7, False))
    data = _member(encoder, node, Quoted(TENSOR_KEYS + 7, 6, False))
    if shape == NULL or data == NULL or shape.kind != nodes.LIST:
        return _refuse(encoder, MISMATCH, op, node)
    if shape.descendants > ops.MAX_RANK or op.length not in (ops.ANY_RANK, shape.descendants):
        return _refuse(encoder, ops.BAD_DIMENSIONS, op, shape)
    if op.length == ops.ANY_RANK and not writing.put_count(&encoder.out, shape.descendants):
        return NO_MEMORY
    for at in range(1, shape.descendants + 1):
        if integer_of(encoder.forest, shape + at, &size) != OK or size.negative:
            return _refuse(encoder, ops.BAD_DIMENSIONS, op, shape)
        product *= size.magnitude
        if (product | size.magnitude) >> 64:
            return _refuse(encoder, ops.BAD_DIMENSIONS, op, shape)
        if not writing.put(&encoder.out, <uint64_t>size.magnitude, 8, 0):
            return NO_MEMORY
    return _elements(encoder, op, data, <uint64_t>product, depth)


cdef inline int _variant(Encoder* encoder, const Op* variant, const Node* node, int depth) \
        noexcept nogil:
    if not writing.put_count(&encoder.out, variant.index):
        return NO_MEMORY
    return OK if variant.traits & ops.BARE else _value(encoder, variant, node, depth)


cdef int _discriminated(Encoder* encoder, const Op* op, const Node* node, int depth) noexcept nogil:
    cdef const Node* outer = encoder.tag
    cdef const Node* tag
    cdef const Op* variant
    cdef uint32_t at
    cdef int status
    if node.kind != nodes.OBJECT or op.count == 0:
        return _refuse(encoder, MISMATCH, op, node)
    tag = _member(encoder, node, _key_of_op(op.members))
    for at in range(op.count):
        variant = op.members + at
        if tag == NULL:
            if variant.traits & ops.TAGLESS and variant.traits & ops.OWN_TAG:
                return _variant(encoder, variant, node, depth)
        elif spells(encoder, variant, tag):
            if variant.traits & ops.BARE and node.descendants > 1:
                tag = node + 2 if tag == node + 1 else node + 1
                return _refuse(encoder, ops.UNKNOWN_FIELD, op, tag)
            if not variant.traits & ops.OWN_TAG:
                encoder.tag = tag
            status = _variant(encoder, variant, node, depth)
            encoder.tag = outer
            return status
    if tag == NULL:
        return _refuse(encoder, ops.MISSING_TAG, op, node)
    return _refuse(encoder, ops.NO_VARIANT, op, tag)


cdef int _untagged(Encoder* encoder, const Op* op, const Node* node, int depth) noexcept nogil:
    # The first case, as declared, that holds all of the value.
    cdef Refusal nearest = Refusal(ops.NO_VARIANT, op, node)
    cdef size_t start = encoder.out.bytes.size
    cdef uint64_t budget = encoder.budget
    cdef bint checks_later = encoder.checks_later
    cdef const Op* variant
    cdef uint32_t at
    cdef int status
    for at in range(op.count):
        variant = op.members + op.members[at].order
        if variant.traits & ops.BARE and not spells(encoder, variant, node):
            continue
        encoder.checks_later = False
        status = _variant(encoder, variant, node, depth)
        encoder.checks_later = checks_later
        if status <= OK or status == ops.TOO_AMBIGUOUS or status == ops.TOO_DEEP:
            return status
        encoder.out.bytes.size, encoder.budget = start, budget
        if status != MISMATCH or encoder.refusal.node != node:
            if nearest.op == op or encoder.refusal.node > nearest.node or (
                encoder.refusal.node == nearest.node and nearest.fault == ops.UNKNOWN_FIELD
            ):
                nearest = encoder.refusal
            encoder.failed_trials += node.descendants != 0
            if encoder.failed_trials > ops.FAILED_TRIALS_CAP:
                return _refuse(encoder, ops.TOO_AMBIGUOUS, op, node)
    encoder.refusal = nearest
    return nearest.fault


cdef int _enum(Encoder* encoder, const Op* op, const Node* node, int depth) noexcept nogil:
    cdef bint wrapped = node.kind == nodes.OBJECT and _member_count(encoder, node) == 1
    cdef const Op* variant
    cdef uint32_t at
    if op.traits & ops.DISCRIMINATED:
        return _discriminated(encoder, op, node, depth)
    if op.traits & ops.UNTAGGED:
        return _untagged(encoder, op, node, depth)
    for at in range(op.count):
        variant = op.members + at
        if variant.traits & ops.BARE:
            if spells(encoder, variant, node):
                return _variant(encoder, variant, node, depth)
        elif wrapped and same_string(key_of(encoder.forest, node + 1), _key_of_op(variant)):
            return _variant(encoder, variant, node + 1, depth)
    return _refuse(encoder, ops.NO_VARIANT, op, node)


cdef int _option(Encoder* encoder, const Op* op, const Node* node, int depth) noexcept nogil:
    cdef bint is_some = node.kind != nodes.NULL_VALUE or op.traits & ops.ABSENT != 0
    if not writing.put_byte(&encoder.out, is_some):
        return NO_MEMORY
    if is_some and op.traits & ops.WRAPS:
        if node.kind != nodes.LIST or _member_count(encoder, node) != 1:
            return _refuse(encoder, MISMATCH, op, node)
        node += 1
    return _value(encoder, op.members, node, depth) if is_some else OK


cdef int _distinct(Encoder* encoder, const Op* op, const Node* node, int depth) noexcept nogil:
    # A set, map or dynamic value. Duplicates are looked for in the bytes, as a decoder would.
    cdef size_t start = encoder.out.bytes.size
    cdef bint checks = not encoder.checks_later and node.descendants > 1
    cdef int status
    if op.code == ops.MAP and op.members.code == ops.STRING and node.flags & nodes.UNIQUE_KEYS:
        checks = False
    encoder.checks_later |= checks
    if op.code == ops.DYNAMIC:
        status = _dynamic(encoder, op, node, depth)
    else:
        status = _elements(encoder, op, node, 0, depth + 1)
    encoder.checks_later &= not checks
    if status != OK or not checks:
        return status
    status = check_output(&encoder.cursor, op, &encoder.out, start, depth)
    return OK if status == OK else _refuse(encoder, status, op, node)


cdef int _value(Encoder* encoder, const Op* op, const Node* node, int depth) noexcept nogil:
    cdef int status
    if ops.is_scalar(op.code):
        status = write_scalar(encoder, op.code, node)
        return OK if likely(status == OK) else _refuse(encoder, status, op, node)
    if op.code > ops.DYNAMIC or op.code == ops.NONE:
        return _refuse(encoder, MISMATCH, op, node)
    if unlikely(depth >= ops.MAX_DEPTH) and ops.adds_depth(op):
        return _refuse(encoder, ops.TOO_DEEP, op, node)
    if op.code in (ops.SET, ops.MAP, ops.DYNAMIC):
        return _distinct(encoder, op, node, depth)
    depth += ops.adds_depth(op)
    if op.code == ops.OPTION:
        return _option(encoder, op, node, depth)
    if op.code == ops.ENUM:
        return _enum(encoder, op, node, depth)
    if op.code == ops.TENSOR:
        return _tensor(encoder, op, node, depth)
    if op.code == ops.LIST or op.code == ops.ARRAY:
        return _elements(encoder, op, node, op.length, depth)
    if unlikely(op.min_size == 0) and not _affords(encoder, op.count):
        return _refuse(encoder, ops.TOO_MANY_EMPTY, op, node)
    if op.code == ops.TUPLE:
        return _elements(encoder, op, node, op.count, depth)
    if unlikely(node.kind != nodes.OBJECT):
        return _refuse(encoder, MISMATCH, op, node)
    return _fields(encoder, op, node, depth)


cdef int write_record(Encoder* encoder, const Op* op, const Node* node) noexcept nogil:
    encoder.out.base = encoder.out.bytes.size
    encoder.failed_trials = 0
    return _value(encoder, op, node, 0)
