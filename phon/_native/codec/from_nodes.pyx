"""The encoder for nodes, whose values it never changes."""

from libc.math cimport fabs, floor, isfinite
from libc.stdint cimport int64_t, uint32_t, uint64_t, uint8_t
from libc.string cimport memcmp, memcpy, memset

cimport phon._native.base.nodes as nodes
cimport phon._native.base.numbers as numbers
cimport phon._native.codec.ops as ops
cimport phon._native.codec.reading as reading
cimport phon._native.codec.writing as writing
from phon._native.base.base64 cimport read_base64, sextet
from phon._native.base.equality cimport characters, release_comparer, same_string
from phon._native.base.memory cimport NO_MEMORY, OK, Bytes, release, room
from phon._native.base.nodes cimport Quoted, bits_of, key_of, span_of
from phon._native.base.numbers cimport Integer
from phon._native.base.rounding cimport is_kept, is_kept_as_single, is_surely_kept, note_rounded
from phon._native.base.text cimport BASE64_FORMAT, CHAR_FORMAT, has_format, write_base64
from phon._native.base.vector cimport copy_padded, likely, uint128_t, unlikely
from phon._native.codec.ops cimport COMPACT_ALIGNMENT, DYNAMIC_ALIGNMENT, MISMATCH
from phon._native.codec.transcode cimport check_output


cdef double TWO_TO_THE_128 = 2.0 ** 128
cdef enum:
    ROUNDED = 1 << 16  # No fault: the number is written, but not all of its digits.


cdef int integer_of(const Forest* forest, const Node* node, Integer* value) noexcept nogil:
    cdef double number
    cdef int exactness
    if node.kind == nodes.INT or node.kind == nodes.UINT:
        value.negative = node.kind == nodes.INT and <int64_t>bits_of(node) < 0
        value.magnitude = <uint64_t>(-bits_of(node) if value.negative else bits_of(node))
        return OK
    if node.kind == nodes.NUMBER:
        exactness = numbers.parse_integer(span_of(forest, node), node.length, value)
        if exactness == numbers.EXACT:
            return OK
        return MISMATCH if exactness == numbers.FRACTIONAL else ops.OUT_OF_RANGE
    number = nodes.float_of(node)
    if node.kind < nodes.FLOAT or floor(number) != number:
        return MISMATCH
    if fabs(number) >= TWO_TO_THE_128:
        return ops.OUT_OF_RANGE
    value.negative, value.magnitude = number < 0, <uint128_t>fabs(number)
    return OK


cdef int _float_of(const Forest* forest, const Node* node, double* value) noexcept nogil:
    cdef Integer integer
    if node.kind >= nodes.FLOAT:
        value[0] = nodes.float_of(node)
        return OK
    if node.kind == nodes.NUMBER:
        value[0] = numbers.parse_float(span_of(forest, node), node.length)
        # NaN and Infinity, where they were let in, end in a letter.
        if not isfinite(value[0]) and span_of(forest, node)[node.length - 1] <= c'9':
            return ops.OUT_OF_RANGE
        if node.length < 16 or not numbers.is_integer_text(span_of(forest, node), node.length):
            return OK
    elif node.kind == nodes.INT:
        value[0] = <int64_t>bits_of(node)
    elif node.kind == nodes.UINT:
        value[0] = bits_of(node)
    else:
        return MISMATCH
    if integer_of(forest, node, &integer) != OK or fabs(value[0]) >= TWO_TO_THE_128:
        return ops.INEXACT
    return OK if <uint128_t>fabs(value[0]) == integer.magnitude else ops.INEXACT


cdef inline int _written(const Forest* forest, const Node* node, double nearest, bint has_room) \
        noexcept nogil:
    if not has_room:
        return NO_MEMORY
    if node.kind != nodes.NUMBER or likely(is_surely_kept(node.length, nearest)):
        return OK
    return OK if is_kept(span_of(forest, node), node.length, nearest, False) else ROUNDED


cdef int _number(Encoder* encoder, int code, const Node* node) noexcept nogil:
    cdef Integer integer
    cdef double number = 0
    cdef int status
    if code < ops.F32:
        status = integer_of(encoder.forest, node, &integer)
        if status != OK:
            return status
        if not writing.holds_integer(code, integer.magnitude, integer.negative):
            return ops.OUT_OF_RANGE
        return status_of(writing.put_integer(
            &encoder.out, code, integer.magnitude, integer.negative, COMPACT_ALIGNMENT
        ))
    status = _float_of(encoder.forest, node, &number)
    if status != OK:
        return status
    if code == ops.F64:
        status = writing.put_double(&encoder.out, number, COMPACT_ALIGNMENT)
        return _written(encoder.forest, node, number, status)
    if not is_kept_as_single(number):
        return ops.INEXACT
    return _written(encoder.forest, node, number, writing.put_float(&encoder.out, <float>number))


cdef const uint8_t* _text_of(Encoder* encoder, const Node* node, size_t* size) noexcept nogil:
    # Of a STRING, a TEXT, or BYTES as base64. NULL without memory.
    cdef const uint8_t* span = span_of(encoder.forest, node)
    cdef uint8_t* to
    size[0] = node.length
    if node.kind == nodes.STRING:
        return characters(
            &encoder.comparer, Quoted(span, node.length, node.flags & nodes.ESCAPED), size
        )
    if node.kind == nodes.TEXT:
        return span
    to = room(&encoder.comparer.decoded, 2 * size[0] + 4)
    if to != NULL:
        size[0] = write_base64(span, node.length, to) - to
    return to


cdef inline bint _is_string(const Node* node) noexcept nogil:
    return node.kind == nodes.STRING or node.kind == nodes.TEXT or node.kind == nodes.BYTES


cdef int _put_from_base64(Output* out, const uint8_t* text, size_t size) noexcept nogil:
    if not has_format(BASE64_FORMAT, text, size):
        return MISMATCH
    while size and text[size - 1] == c'=':
        size -= 1
    if not writing.put_count(out, size * 3 // 4) or room(out.bytes, size) == NULL:
        return NO_MEMORY
    out.bytes.size += read_base64(text, size, out.bytes.data + out.bytes.size)
    # The last digit may have bits that belong to no byte.
    return ops.NOT_CANONICAL if size and sextet(text[size - 1]) & (1U << size * 6 % 8) - 1 else OK


cdef int _string(Encoder* encoder, int code, const Node* node) noexcept nogil:
    cdef const uint8_t* text
    cdef size_t size = 0, at
    cdef uint32_t point
    if not _is_string(node):
        return MISMATCH
    if code == ops.BYTES and node.kind == nodes.BYTES:
        return status_of(writing.put_text(&encoder.out, span_of(encoder.forest, node), node.length))
    text = _text_of(encoder, node, &size)
    if text == NULL:
        return NO_MEMORY
    if code == ops.BYTES:
        return _put_from_base64(&encoder.out, text, size)
    if not ops.is_ascii(text, size) and not ops.is_utf8(text, size):
        return ops.BAD_TEXT
    if code == ops.CHAR:
        if not has_format(CHAR_FORMAT, text, size):
            return MISMATCH
        point = text[0] if size == 1 else text[0] & (0x7F >> size)
        for at in range(1, size):
            point = point << 6 | text[at] & 0x3F
        return status_of(writing.put(&encoder.out, point, 4, COMPACT_ALIGNMENT))
    if code != ops.STRING and not ops.is_canonical(code, text, size):
        return ops.NOT_CANONICAL
    return status_of(writing.put_text(&encoder.out, text, size))


cdef int write_scalar(Encoder* encoder, int code, const Node* node) noexcept nogil:
    if code == ops.UNIT:
        return OK if node.kind == nodes.NULL_VALUE else MISMATCH
    if code != ops.BOOL:
        return _number(encoder, code, node) if code <= ops.F64 else _string(encoder, code, node)
    if node.kind != nodes.TRUE_VALUE and node.kind != nodes.FALSE_VALUE:
        return MISMATCH
    return status_of(writing.put_byte(&encoder.out, node.kind == nodes.TRUE_VALUE))


cdef bint _is_decimal(const uint8_t* text, size_t size) noexcept nogil:
    cdef size_t at, first = size > 0 and text[0] == c'-'
    for at in range(first, size):
        if <uint8_t>(text[at] - c'0') > 9:
            return False
    return size > first and (text[first] != c'0' or size == 1)


cdef const Node* key_as_value(Encoder* encoder, const Node* node, int code) noexcept nogil:
    cdef Quoted key = key_of(encoder.forest, node)
    cdef Node* value = &encoder.key
    value.kind, value.start, value.length = nodes.STRING, node.key_start, key.length
    value.flags = nodes.ESCAPED if key.escaped else 0
    value.flags |= nodes.VALUE_POOLED if node.flags & nodes.KEY_POOLED else 0
    if ops.U8 <= code <= ops.I128 and _is_decimal(key.text + 1, key.length - 2):
        value.kind, value.start, value.length = nodes.NUMBER, node.key_start + 1, key.length - 2
    return value


cdef int write_dynamic_scalar(Encoder* encoder, const Node* node) noexcept nogil:
    cdef Output* out = &encoder.out
    cdef Integer integer
    cdef double number = 0
    cdef int status, code
    if node.kind == nodes.NULL_VALUE:
        return status_of(writing.put_byte(out, ops.NONE))
    if node.kind <= nodes.TRUE_VALUE or _is_string(node):
        code = ops.BYTES if node.kind == nodes.BYTES else ops.STRING
        code = ops.BOOL if node.kind <= nodes.TRUE_VALUE else code
        return write_scalar(encoder, code, node) if writing.put_byte(out, code) else NO_MEMORY
    if node.kind >= nodes.FLOAT or (node.kind == nodes.NUMBER and not numbers.is_integer_text(
        span_of(encoder.forest, node), node.length
    )):
        status = _float_of(encoder.forest, node, &number)
        return status or _written(
            encoder.forest,
            node,
            number,
            writing.put_byte(out, ops.F64) and writing.put_double(out, number, DYNAMIC_ALIGNMENT),
        )
    status = integer_of(encoder.forest, node, &integer)
    if status != OK:
        return status
    code = writing.dynamic_integer_code(integer.magnitude, integer.negative)
    if not writing.holds_integer(code, integer.magnitude, integer.negative):
        return ops.OUT_OF_RANGE
    return status_of(
        writing.put_byte(out, code)
        and writing.put_integer(out, code, integer.magnitude, integer.negative, DYNAMIC_ALIGNMENT)
    )


cdef bint spells(Encoder* encoder, const Op* variant, const Node* node) noexcept nogil:
    cdef const uint8_t* spelling = encoder.cursor.constants + variant.constant
    cdef const uint8_t* text
    cdef size_t size = 0
    cdef Integer given, wanted
    cdef double number = 0
    if variant.literal_kind == nodes.STRING:
        text = _text_of(encoder, node, &size) if _is_string(node) else NULL
        spelling += variant.constant_size
        return text != NULL and size == variant.text_size and memcmp(text, spelling, size) == 0
    if variant.literal_kind != nodes.NUMBER:
        return node.kind == variant.literal_kind
    if numbers.parse_integer(spelling, variant.constant_size, &wanted) == numbers.EXACT:
        return integer_of(encoder.forest, node, &given) == OK and (
            given.magnitude == wanted.magnitude and given.negative == wanted.negative
        )
    return _float_of(encoder.forest, node, &number) == OK and number == numbers.parse_float(
        spelling, variant.constant_size
    )


# The encoder for Trees. It refuses or notes whatever would not read back as it was.


cdef void release_encoder(Encoder* encoder) noexcept nogil:
    release(encoder.cursor.trail.data)
    release(encoder.cursor.stack.data)
    release(encoder.found.data)
    release(encoder.rounded.data)
    release(encoder.known_keys)
    release_comparer(&encoder.comparer)


cdef inline int _refuse(Encoder* encoder, int fault, const Op* op, const Node* node) noexcept nogil:
    encoder.refusal = Refusal(fault, op, node)
    return fault


cdef int _settle(Encoder* encoder, int status, const Op* op, const Node* node) noexcept nogil:
    # For a scalar that was not written as it is.
    if status == ROUNDED:
        return status_of(note_rounded(&encoder.rounded, op, node))
    return _refuse(encoder, status, op, node)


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
        return OK if status == OK else _settle(encoder, status, op, node)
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
    cdef size_t base = encoder.found.size, left = op.count - first, at = 0, tries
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
        member = (<const Node**>(encoder.found.data + base))[at]
        if member != NULL:
            status = _value(encoder, fields + at, member, depth)
        elif fields[at].traits & ops.ABSENT:
            status = status_of(writing.put_byte(&encoder.out, 0))
        else:
            status = _refuse(encoder, ops.MISSING_FIELD, fields + at, node)
        if status != OK:
            break
    encoder.found.size = base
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
    cdef size_t start = encoder.out.bytes.size, rounded = encoder.rounded.size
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
        encoder.out.bytes.size, encoder.budget, encoder.rounded.size = start, budget, rounded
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
        return OK if likely(status == OK) else _settle(encoder, status, op, node)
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
    cdef size_t rounded = encoder.rounded.size
    encoder.out.base = encoder.out.bytes.size
    encoder.failed_trials = 0
    cdef int status = _value(encoder, op, node, 0)
    if status != OK:
        encoder.rounded.size = rounded
    return status
