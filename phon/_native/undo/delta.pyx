"""Finding what an output copied from its source, and the delta that makes the source from it."""

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memchr, memcmp, memcpy

from phon._native.base.memory cimport NO_MEMORY, OK, append, ensure, room
from phon._native.base.nodes cimport (
    JOINED,
    KEY_POOLED,
    LIST,
    OBJECT,
    RUN,
    SPACED,
    VALUE_POOLED,
    VERBATIM,
    Node,
    key_of,
    span_of,
)
from phon._native.base.scan cimport Scanner, skip_scalar
from phon._native.base.vector cimport (
    BASELINE,
    copy_padded,
    leading_zeros,
    likely,
    same_prefix,
    unlikely,
)


cdef extern from * nogil:
    size_t trailing_zeros "__builtin_ctzll"(uint64_t bits)


cdef enum:
    LOST = -3

cdef uint8_t IS_PUNCTUATION[256]
for _character in "{}[],:\n":
    IS_PUNCTUATION[ord(_character)] = True


cdef struct Matcher:
    Segments* segments
    const uint8_t* source
    size_t source_size
    const uint8_t* output
    # The growing segment.
    size_t source_start
    size_t source_end
    size_t output_start
    size_t output_end
    # Where in the source whitespace may be passed over: inside the record, if it has any.
    size_t spaced_start
    size_t spaced_end
    bint in_order


cdef inline void _extend(Matcher* matcher, size_t source_limit, size_t output_limit) noexcept nogil:
    # Only over punctuation, so that it never runs into a string and takes its spaces for air.
    cdef size_t at = matcher.source_end, to = matcher.output_end
    cdef uint8_t byte
    while at < source_limit:
        byte = matcher.source[at]
        if to < output_limit and byte == matcher.output[to] and IS_PUNCTUATION[byte]:
            to += 1
        elif byte > c' ' or not matcher.spaced_start <= at < matcher.spaced_end:
            break
        at += 1
    matcher.source_end, matcher.output_end = at, to


cdef inline bint _finish_segment(Matcher* matcher) noexcept nogil:
    cdef Segments* segments = matcher.segments
    cdef Segment* segment
    if not ensure(&segments.items, &segments.capacity, segments.count + 1, sizeof(Segment)):
        return False
    segment = &segments.items[segments.count]
    segment.source_start, segment.source_end = matcher.source_start, matcher.source_end
    segment.output_start, segment.output_end = matcher.output_start, matcher.output_end
    segments.count += matcher.output_end > matcher.output_start
    return True


cdef bint _match_carefully(Matcher* matcher, size_t source, size_t source_length, size_t output,
                           size_t output_length) noexcept nogil:
    cdef size_t floor = 0, at = source, to = output
    if likely(source >= matcher.source_end):
        _extend(matcher, source, output)
        floor = matcher.source_end
    else:
        _extend(matcher, matcher.source_size, output)
        matcher.in_order = False
    if matcher.source_end != source or matcher.output_end != output:
        if not _finish_segment(matcher):
            return False
        while (
            at > floor
            and to > matcher.output_end
            and matcher.source[at - 1] == matcher.output[to - 1]
            and IS_PUNCTUATION[matcher.output[to - 1]]
        ):
            at -= 1
            to -= 1
        matcher.source_start, matcher.output_start = at, to
    matcher.source_end, matcher.output_end = source + source_length, output + output_length
    return True


cdef inline uint64_t _difference(const uint8_t* a, const uint8_t* b) noexcept nogil:
    cdef uint64_t one = 0, other = 0
    memcpy(&one, a, 8)
    memcpy(&other, b, 8)
    return one ^ other


cdef inline bint _match(Matcher* matcher, size_t source, size_t source_length, size_t output,
                        size_t output_length) noexcept nogil:
    # Adds a stretch that is known to be copied. The few bytes round it usually are too.
    cdef size_t at = matcher.source_end, to = matcher.output_end, same, gap
    cdef bint is_spaced = matcher.spaced_end > matcher.spaced_start
    if unlikely(is_spaced or source < at or source < 8 or output < 8):
        return _match_carefully(matcher, source, source_length, output, output_length)
    gap = min(source - at, output - to)
    same = min(
        gap, trailing_zeros(_difference(matcher.source + at, matcher.output + to) | 1ULL << 63) // 8
    )
    if at + same != source or to + same != output:
        matcher.source_end, matcher.output_end = at + same, to + same
        if not _finish_segment(matcher):
            return False
        same = min(
            gap - same,
            <size_t>leading_zeros(
                _difference(matcher.source + source - 8, matcher.output + output - 8) | 1
            ) // 8,
        )
        matcher.source_start, matcher.output_start = source - same, output - same
    matcher.source_end, matcher.output_end = source + source_length, output + output_length
    return True


cdef size_t _length_without_spaces(const uint8_t* span, size_t length, const uint8_t* written) \
        noexcept nogil:
    cdef size_t at, matched = 0
    for at in range(length):
        matched += span[at] > c' ' or (span[at] == c' ' and written[matched] == c' ')
    return matched


cdef inline Py_ssize_t _match_record(Matcher* matcher, const Forest* result, const Node* node,
                                     size_t at, size_t output_size) noexcept nogil:
    # Returns where the record's last token ends in the output, or LOST or NO_MEMORY.
    cdef const Node* end = node + node.descendants + 1
    cdef const uint8_t* output = matcher.output
    cdef const uint8_t* token_end
    cdef Bytes* stack = &matcher.segments.stack
    cdef size_t depth = 0, length, key_length, start, copied
    cdef bint spelt
    cdef Scanner scanner
    while node < end:
        while output[at] == c',' or output[at] | 0x20 == c'}':
            if output[at] != c',' and depth:
                depth -= 1
            at += 1
        spelt = node.kind < OBJECT or node.flags & VERBATIM
        length = node.length if spelt else 1
        key_length = 0
        if depth and stack.data[depth - 1] == OBJECT and node.kind != RUN:
            key_length = key_of(result, node).length
        if unlikely(at + key_length + (0 if node.flags & SPACED else length) >= output_size):
            return LOST
        start, copied = node.start, node.length
        if key_length and spelt and node.flags & (JOINED | SPACED | VALUE_POOLED) == JOINED:
            start = node.key_start
            copied = length = length + key_length + 1
        elif key_length:
            if not node.flags & KEY_POOLED and not _match_carefully(
                matcher, node.key_start, key_length, at, key_length
            ):
                return NO_MEMORY
            at += key_length + 1
        if spelt:
            if unlikely(node.flags & SPACED):
                length = _length_without_spaces(span_of(result, node), length, output + at)
            if not node.flags & VALUE_POOLED and not _match(matcher, start, copied, at, length):
                return NO_MEMORY
            node += node.descendants
        elif node.kind > LIST:
            scanner.spaces = 0
            token_end = skip_scalar(&scanner, output + at, BASELINE)
            if token_end == NULL:
                return LOST
            length = token_end - output - at
        else:
            if not ensure(&stack.data, &stack.capacity, depth + 1, 1):
                return NO_MEMORY
            stack.data[depth] = node.kind
            depth += 1
        at += length
        node += 1
    return at


cdef int _by_source(const void* a, const void* b) noexcept nogil:
    cdef const Segment* one = <const Segment*>a
    cdef const Segment* other = <const Segment*>b
    if one.source_start != other.source_start:
        return -1 if one.source_start < other.source_start else 1
    return -1 if one.output_start < other.output_start else 1


cdef void _put_in_order(Segments* segments, const uint8_t* source, const uint8_t* output) \
        noexcept nogil:
    # Moved and copied values make segments cross and overlap.
    cdef size_t at, kept = 0, covered = 0
    cdef Segment segment
    qsort(segments.items, segments.count, sizeof(Segment), _by_source)
    for at in range(segments.count):
        segment = segments.items[at]
        while segment.source_start < covered and segment.output_start < segment.output_end:
            segment.output_start += source[segment.source_start] == output[segment.output_start]
            segment.source_start += 1
        if segment.output_start < segment.output_end:
            segments.items[kept] = segment
            kept += 1
            covered = segment.source_end
    segments.count = kept


cdef int find_segments(Segments* segments, const Forest* result, size_t start, size_t source_size,
                       const uint8_t* left_out, const uint8_t* output, size_t output_size) \
        noexcept nogil:
    cdef Matcher matcher = Matcher(
        segments, result.source, source_size, output, start, start, 0, 0, 0, 0, True
    )
    cdef const Node* root = result.nodes
    cdef Py_ssize_t at = 0
    cdef size_t record
    segments.count = 0
    for record in range(result.records):
        if not left_out[record]:
            matcher.spaced_start = matcher.spaced_end = root.start
            if root.flags & (SPACED | VALUE_POOLED) == SPACED:
                matcher.spaced_end += root.length
            at = _match_record(&matcher, result, root, at, output_size)
            if at < 0:
                return NO_MEMORY if at == NO_MEMORY else MISMATCH
            while output[at] | 0x20 == c'}':
                at += 1
            if output[at] != c'\n':
                return MISMATCH
            if matcher.spaced_end > matcher.spaced_start:
                _extend(&matcher, matcher.spaced_end, at)
            at += 1
        root += root.descendants + 1
    _extend(&matcher, source_size, at)
    if not _finish_segment(&matcher):
        return NO_MEMORY
    if not matcher.in_order:
        _put_in_order(segments, result.source, output)
    return OK if <size_t>at == output_size else MISMATCH


# Writing and applying deltas.
#
# The length of a copy is told in quotation marks passed, not in bytes. Records of one shape then
# give the same operations whatever their values, and those compress to almost nothing.


cdef extern from * nogil:
    """
    #include <stdint.h>
    #include <string.h>
    typedef int8_t phon_lanes __attribute__((vector_size(16)));

    /* Reads up to 15 bytes past the end. */
    static inline size_t phon_count_quotes(const uint8_t *p, size_t size) {
        const phon_lanes places = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
        size_t count = 0;
        while (size) {
            /* Few enough vectors that the sum of eight lanes fits a byte. */
            size_t part = size < 240 ? size : 240, at;
            phon_lanes bytes, sums = {0};
            uint64_t halves[2];
            for (at = 0; at + 16 < part; at += 16) {
                memcpy(&bytes, p + at, 16);
                sums -= bytes == '"';
            }
            memcpy(&bytes, p + at, 16);
            sums -= (bytes == '"') & (places < (int8_t)(part - at));
            memcpy(halves, &sums, 16);
            count += (halves[0] + halves[1]) * 0x0101010101010101u >> 56;
            p += part;
            size -= part;
        }
        return count;
    }
    """
    size_t count_quotes "phon_count_quotes"(const uint8_t* p, size_t size)


cdef enum:
    REPEAT = 0
    NEAR = 4  # A copy that ends less far before a quotation mark is measured back from that.
    OPERATION_ROOM = 48


cdef struct Operation:
    const uint8_t* literal
    uint64_t literal_length
    uint64_t jump  # From the end of the last copy to this one's start; zigzag.
    uint64_t quotes
    uint64_t rest  # Twice the bytes after the last mark, or one more than twice those to the next.


cdef inline uint8_t* _put_number(uint8_t* out, uint64_t number) noexcept nogil:
    while number >= 128:
        out[0] = <uint8_t>number | 128
        out += 1
        number >>= 7
    out[0] = <uint8_t>number
    return out + 1


cdef inline uint64_t _rest(const uint8_t* output, size_t start, size_t end, size_t size) \
        noexcept nogil:
    cdef size_t distance
    if end > start and output[end - 1] == c'"':
        return 0
    for distance in range(<size_t>NEAR):
        if output[end + distance] == c'"' and end + distance < size:
            return 2 * distance + 1
    distance = 0
    while end - distance > start and output[end - distance - 1] != c'"':
        distance += 1
    return 2 * distance


cdef inline bint _same_bytes(const uint8_t* a, const uint8_t* b, size_t size) noexcept nogil:
    if likely(size <= 32):
        return same_prefix(a, b, <uint32_t>((1ULL << size) - 1), BASELINE)
    return memcmp(a, b, size) == 0


cdef int write_delta(const Segments* segments, const uint8_t* source, size_t start,
                     size_t source_size, const uint8_t* output, size_t output_size,
                     Bytes* delta) noexcept nogil:
    cdef size_t at, source_end = start, output_end = 0
    cdef uint64_t length, jump, quotes, rest
    cdef int64_t distance
    cdef const Segment* segment
    cdef Segment closing
    cdef Operation last = Operation(NULL, 0, 0, 0, 0)
    cdef uint8_t* out
    for at in range(segments.count + 1):
        segment = &segments.items[at]
        if at == segments.count:
            closing = Segment(source_size, source_size, output_end, output_end)
            segment = &closing
        length = segment.source_start - source_end
        distance = <int64_t>segment.output_start - <int64_t>output_end
        jump = 2 * distance if distance >= 0 else -2 * distance - 1
        output_end = segment.output_end
        quotes = count_quotes(output + segment.output_start, output_end - segment.output_start)
        rest = _rest(output, segment.output_start, output_end, output_size)
        out = room(delta, length + OPERATION_ROOM)
        if out == NULL:
            return NO_MEMORY
        if (
            length == last.literal_length and jump == last.jump and quotes == last.quotes
            and rest == last.rest and at and _same_bytes(source + source_end, last.literal, length)
        ):
            out[0] = REPEAT
            out += 1
        else:
            last.literal, last.literal_length = source + source_end, length
            last.jump, last.quotes, last.rest = jump, quotes, rest
            out = copy_padded(_put_number(out, length + 1), last.literal, length)
            out = _put_number(_put_number(_put_number(out, jump), quotes), rest)
        delta.size = out - delta.data
        source_end = segment.source_end
    return OK


cdef inline bint _get_number(const uint8_t** p, const uint8_t* end, uint64_t* number) \
        noexcept nogil:
    cdef int shift = 0
    cdef uint8_t byte = 128
    number[0] = 0
    while byte & 128:
        if p[0] == end or shift > 28:
            return False
        byte = p[0][0]
        p[0] += 1
        number[0] |= <uint64_t>(byte & 127) << shift
        shift += 7
    return True


cdef bint _read_operation(const uint8_t** p, const uint8_t* end, Operation* operation) \
        noexcept nogil:
    cdef uint64_t head = 0
    if not _get_number(p, end, &head):
        return False
    if head == REPEAT:
        return operation.literal != NULL
    if head - 1 > <size_t>(end - p[0]):
        return False
    operation.literal, operation.literal_length = p[0], head - 1
    p[0] += head - 1
    return (
        _get_number(p, end, &operation.jump)
        and _get_number(p, end, &operation.quotes)
        and _get_number(p, end, &operation.rest)
    )


cdef int64_t _copy_end(const Operation* operation, const uint8_t* output, int64_t start,
                       int64_t size) noexcept nogil:
    # Below `start` if the output has no such place.
    cdef int64_t at = start, distance = operation.rest // 2
    cdef bint measured_back = operation.rest % 2
    cdef const uint8_t* quote
    for _ in range(operation.quotes + measured_back):
        quote = <const uint8_t*>memchr(output + at, c'"', size - at)
        if quote == NULL:
            return -1
        at = quote - output + 1
    if measured_back:
        return at - 1 - distance if distance < NEAR else -1
    return at + distance if at + distance <= size else -1


cdef int apply_delta(const uint8_t* delta, size_t delta_size, const uint8_t* output,
                     size_t output_size, size_t most, Bytes* restored) noexcept nogil:
    cdef const uint8_t* delta_end = delta + delta_size
    cdef Operation operation = Operation(NULL, 0, 0, 0, 0)
    cdef int64_t start, end = 0, distance
    while delta < delta_end:
        if not _read_operation(&delta, delta_end, &operation):
            return BROKEN
        distance = (operation.jump + 1) // 2
        start = end - distance if operation.jump % 2 else end + distance
        if not 0 <= start <= <int64_t>output_size:
            return BROKEN
        end = _copy_end(&operation, output, start, output_size)
        if end < start or operation.literal_length + (end - start) > most:
            return BROKEN
        most -= operation.literal_length + (end - start)
        if not (
            append(restored, operation.literal, operation.literal_length)
            and append(restored, output + start, end - start)
        ):
            return NO_MEMORY
    return OK
