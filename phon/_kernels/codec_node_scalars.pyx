"""Scalar nodes of every Kind as compact scalars, without changing their values."""

from libc.math cimport fabs, floor, isfinite, isnan
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcmp, memset

cimport phon._kernels.codec_ops as ops
cimport phon._kernels.codec_writing as writing
cimport phon._kernels.nodes as nodes
cimport phon._kernels.numbers as numbers
from phon._kernels.codec_ops cimport COMPACT_ALIGNMENT, DYNAMIC_ALIGNMENT, MISMATCH
from phon._kernels.equality cimport characters
from phon._kernels.memory cimport room
from phon._kernels.nodes cimport Quoted, bits_of, key_of, span_of
from phon._kernels.text cimport BASE64_FORMAT, CHAR_FORMAT, has_format, write_base64
from phon._kernels.vector cimport uint128_t

cdef double TWO_TO_THE_128 = 2.0 ** 128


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


cdef bint _survives_as_f32(double value) noexcept nogil:
    # Whether the float is that number, or is spelt as it.
    cdef uint8_t text[numbers.NUMBER_ROOM + 32]
    cdef float narrow = <float>value
    if narrow == value or isnan(value):
        return True
    memset(text, 0, sizeof(text))
    return isfinite(narrow) and value == numbers.parse_float(
        text, numbers.write_float(narrow, True, text) - <uint8_t*>text
    )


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
        return status_of(writing.put_double(&encoder.out, number, COMPACT_ALIGNMENT))
    if not _survives_as_f32(number):
        return ops.INEXACT
    return status_of(writing.put_float(&encoder.out, <float>number))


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


cdef inline uint32_t _sextet(uint8_t digit) noexcept nogil:
    if digit >= c'A':
        return digit - c'a' + 26 if digit >= c'a' else digit - c'A'
    return digit - c'0' + 52 if digit >= c'0' else 62 if digit == c'+' else 63


cdef int _put_from_base64(Output* out, const uint8_t* text, size_t size) noexcept nogil:
    cdef uint32_t pending = 0, bits = 0
    cdef size_t at
    if not has_format(BASE64_FORMAT, text, size):
        return MISMATCH
    while size and text[size - 1] == c'=':
        size -= 1
    if not writing.put_count(out, size * 3 // 4) or room(out.bytes, size) == NULL:
        return NO_MEMORY
    for at in range(size):
        pending, bits = pending << 6 | _sextet(text[at]), bits + 6
        if bits >= 8:
            bits -= 8
            out.bytes.data[out.bytes.size] = <uint8_t>(pending >> bits)
            out.bytes.size += 1
    return ops.NOT_CANONICAL if pending & ((1U << bits) - 1) else OK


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
        return status or status_of(
            writing.put_byte(out, ops.F64) and writing.put_double(out, number, DYNAMIC_ALIGNMENT)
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
