"""The JSON writer."""

from libc.math cimport isfinite, isnan
from libc.stdint cimport int64_t, uint64_t, uint8_t
from libc.string cimport memcpy

from phon._native.base.masks cimport (
    BLOCK,
    Strings,
    first_bits,
    inside_strings,
    lowest_bit,
    mask_below,
)
from phon._native.base.memory cimport NO_MEMORY, OK, ensure, room
from phon._native.base.nodes cimport (
    BYTES,
    FLOAT32,
    INT,
    JOINED,
    LIST,
    OBJECT,
    RUN,
    SPACED,
    TEXT,
    UINT,
    VALUE_POOLED,
    VERBATIM,
    Quoted,
    bits_of,
    float_of,
    key_of,
    span_of,
)
from phon._native.base.numbers cimport NUMBER_ROOM, write_float, write_integer
from phon._native.base.text cimport write_base64, write_quoted
from phon._native.base.vector cimport BASELINE, copy_padded, is_plain, likely, unlikely


cdef struct Open:
    const Node* end
    uint8_t closer


cdef uint8_t* write_without_spaces(const uint8_t* p, size_t length, uint8_t* out) noexcept nogil:
    cdef const uint8_t* end = p + length
    cdef Strings strings = Strings(0, 0)
    cdef uint64_t kept, after
    cdef uint8_t start, stop
    while p < end:
        kept = ~mask_below(p, c'!', BASELINE) | inside_strings(&strings, p, BASELINE)
        kept &= first_bits(end - p)
        while kept:
            # The carry runs through the first stretch of ones.
            start, after = lowest_bit(kept), kept + (kept & -kept)
            stop = lowest_bit(after) if after else BLOCK
            out = copy_padded(out, p + start, <uint8_t>(stop - start))
            kept &= after
        p += BLOCK
    return out


cdef inline uint8_t* _write_text(const uint8_t* text, size_t length, uint8_t* out) noexcept nogil:
    if not is_plain(text, length):
        return write_quoted(text, length, out)
    out[0] = c'"'
    out = copy_padded(out + 1, text, length)
    out[0] = c'"'
    return out + 1


cdef int _write_native(const Forest* texts, const Node* node, bint allow_nan, Bytes* out) \
        noexcept nogil:
    cdef uint8_t* to = room(out, NUMBER_ROOM + (6 * <size_t>node.length if node.kind < INT else 0))
    cdef uint64_t bits = bits_of(node)
    if to == NULL:
        return NO_MEMORY
    if node.kind == TEXT:
        to = _write_text(span_of(texts, node), node.length, to)
    elif node.kind == BYTES:
        to[0] = c'"'
        to = write_base64(span_of(texts, node), node.length, to + 1)
        to[0] = c'"'
        to += 1
    elif node.kind == INT and <int64_t>bits < 0:
        to = write_integer(-bits, True, to)
    elif node.kind == INT or node.kind == UINT:
        to = write_integer(bits, False, to)
    elif isfinite(float_of(node)):
        to = write_float(float_of(node), node.kind == FLOAT32, to)
    elif not allow_nan:
        return NOT_FINITE
    elif isnan(float_of(node)):
        to = <uint8_t*>memcpy(to, b"NaN", 3) + 3
    else:
        to[0] = c'-'
        to = <uint8_t*>memcpy(to + (float_of(node) < 0), b"Infinity", 8) + 8
    out.size = to - out.data
    return OK


cdef inline bint _is_one_stretch(const Node* member) noexcept nogil:
    # Whether key and value can be copied from the source as they lie. Most can.
    if member.flags & (SPACED | VALUE_POOLED):
        return False
    return member.kind == RUN or member.kind < RUN and member.flags & JOINED


cdef inline int _write(Writer* writer, const Forest* texts, const Node* node, Bytes* out,
                       uint8_t terminator) noexcept nogil:
    cdef size_t depth = 0, length
    cdef Open top = Open(node + node.descendants + 1, 0)
    cdef uint8_t* to = out.data + out.size
    cdef uint8_t* limit = out.data + out.capacity
    cdef Quoted key
    cdef bint spelt
    cdef int status
    cdef const uint8_t* source = texts.source
    while True:
        if top.closer == c'}' and _is_one_stretch(node) and likely(
            <size_t>(limit - to) > <size_t>node.key_length + node.length + depth + 8
        ):
            length = node.key_length + (node.kind != RUN)
            to = copy_padded(to, source + node.start - length, length + node.length)
        else:
            spelt = node.kind < OBJECT or node.flags & VERBATIM
            length = node.length if spelt else 0
            key = key_of(texts, node)
            if top.closer != c'}':
                key.length = 0
            # Closing brackets need no check: each has a byte set aside by `depth`.
            if unlikely(<size_t>(limit - to) < key.length + length + depth + 8):
                out.size = to - out.data
                to = room(out, key.length + length + depth + 8)
                if to == NULL:
                    return NO_MEMORY
                limit = out.data + out.capacity

            if key.length and spelt and node.flags & (JOINED | SPACED) == JOINED:
                to = copy_padded(to, key.text, key.length + 1 + length)
            else:
                if key.length:
                    to = copy_padded(to, key.text, key.length)
                    to[0] = c':'
                    to += 1
                if likely(spelt):
                    if unlikely(node.flags & SPACED):
                        to = write_without_spaces(span_of(texts, node), length, to)
                    else:
                        to = copy_padded(to, span_of(texts, node), length)
                elif node.kind > LIST:
                    out.size = to - out.data
                    status = _write_native(texts, node, writer.allow_nan, out)
                    if status != OK:
                        writer.faulty = node
                        return status
                    to = room(out, depth + 8)
                    if to == NULL:
                        return NO_MEMORY
                    limit = out.data + out.capacity
                else:
                    to[0] = c'{' if node.kind == OBJECT else c'['
                    to[1] = to[0] + 2
                    if node.descendants:
                        if not ensure(
                            &writer.stack.data, &writer.stack.capacity, depth, sizeof(Open)
                        ):
                            return NO_MEMORY
                        (<Open*>writer.stack.data)[depth] = top
                        depth += 1
                        top = Open(node + node.descendants + 1, to[1])
                        to += 1
                        node += 1
                        continue
                    to += 2

        node += node.descendants + 1
        while node == top.end:
            if depth == 0:
                to[0] = terminator
                out.size = to - out.data + (terminator != 0)
                return OK
            to[0] = top.closer
            to += 1
            depth -= 1
            top = (<Open*>writer.stack.data)[depth]
        to[0] = c','
        to += 1


cdef int write_value(Writer* writer, const Forest* texts, const Node* node, Bytes* out) \
        noexcept nogil:
    return NO_MEMORY if room(out, 0) == NULL else _write(writer, texts, node, out, 0)


cdef int write_lines(Writer* writer, const Forest* forest, size_t* at, Bytes* out) noexcept nogil:
    cdef size_t line_start
    cdef int status = NO_MEMORY if room(out, 0) == NULL else OK
    while at[0] < forest.count and status == OK:
        line_start = out.size
        status = _write(writer, forest, &forest.nodes[at[0]], out, c'\n')
        at[0] += forest.nodes[at[0]].descendants + 1
        if status != OK:
            out.size = line_start
    return status
