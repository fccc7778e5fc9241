"""Finding what an output copied from its source, and the delta that makes the source from it."""

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memchr, memcmp, memcpy

from phon._native.base.masks cimport bits_above_highest, lowest_bit
from phon._native.base.memory cimport NO_MEMORY, OK, append, ensure, release, room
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
from phon._native.base.vector cimport BASELINE, copy_padded, likely, same_prefix, unlikely
from phon._native.undo.spacing cimport (
    BROKEN,
    compact_offset,
    release_stripped,
    strip_spacing,
    strip_uniform,
)
from phon._native.undo.varint cimport get_number, put_number


cdef enum:
    LOST = -3
    HAS_SPACES = -4  # The source must be made compact first.

cdef uint8_t IS_PUNCTUATION[256]
for _character in "{}[],:\n":
    IS_PUNCTUATION[ord(_character)] = True


cdef struct Matcher:
    Differ* differ
    const Forest* result
    # The stretch of the result's source that is to be restored.
    size_t start
    size_t size
    const Stripped* stripped  # NULL while the stretch is taken to be compact as it is.
    const uint8_t* source  # The compact stretch. Segments count from here.
    size_t source_size
    const uint8_t* output
    size_t output_size
    # The growing segment.
    size_t source_start
    size_t source_end
    size_t output_end
    bint in_order


cdef inline bint _same_bytes(const uint8_t* a, const uint8_t* b, size_t size) noexcept nogil:
    if likely(size <= 32):
        return same_prefix(a, b, <uint32_t>((1ULL << size) - 1), BASELINE)
    return memcmp(a, b, size) == 0


cdef inline void _extend(Matcher* matcher, size_t source_limit, size_t output_limit) noexcept nogil:
    cdef size_t at = matcher.source_end, to = matcher.output_end
    while (
        at < source_limit
        and to < output_limit
        and matcher.source[at] == matcher.output[to]
        and IS_PUNCTUATION[matcher.output[to]]
    ):
        at += 1
        to += 1
    matcher.source_end, matcher.output_end = at, to


cdef inline bint _finish_segment(Matcher* matcher) noexcept nogil:
    # Compared, so that nothing is lost even if a step leaves a node with a span that misleads.
    cdef Differ* differ = matcher.differ
    cdef size_t length = matcher.source_end - matcher.source_start
    if not ensure(&differ.segments, &differ.capacity, differ.count + 1, sizeof(Segment)):
        return False
    differ.segments[differ.count] = Segment(
        matcher.source_start, matcher.output_end - length, length
    )
    differ.count += length != 0 and _same_bytes(
        matcher.source + matcher.source_start, matcher.output + matcher.output_end - length, length
    )
    return True


cdef bint _match_carefully(Matcher* matcher, size_t source, size_t output, size_t length) \
        noexcept nogil:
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
        matcher.source_start = at
    matcher.source_end, matcher.output_end = source + length, output + length
    return True


cdef inline uint64_t _difference(const uint8_t* a, const uint8_t* b) noexcept nogil:
    cdef uint64_t one = 0, other = 0
    memcpy(&one, a, 8)
    memcpy(&other, b, 8)
    return one ^ other


cdef inline bint _match(Matcher* matcher, size_t source, size_t output, size_t length) \
        noexcept nogil:
    # Adds a stretch that is known to be copied. The few bytes round it usually are too.
    cdef size_t at = matcher.source_end, to = matcher.output_end, same, gap
    if unlikely(source > matcher.source_size or length > matcher.source_size - source):
        return True
    if unlikely(source < at or source < 8 or output < 8):
        return _match_carefully(matcher, source, output, length)
    gap = min(source - at, output - to)
    same = min(
        gap, lowest_bit(_difference(matcher.source + at, matcher.output + to) | 1ULL << 63) // 8
    )
    if at + same != source or to + same != output:
        matcher.source_end, matcher.output_end = at + same, to + same
        if not _finish_segment(matcher):
            return False
        matcher.source_start = source - min(
            gap - same,
            bits_above_highest(
                _difference(matcher.source + source - 8, matcher.output + output - 8) | 1
            ) // 8,
        )
    matcher.source_end, matcher.output_end = source + length, output + length
    return True


cdef inline bint _is_within(const Matcher* matcher, size_t start, size_t length) noexcept nogil:
    return start >= matcher.start and start + length <= matcher.start + matcher.size


cdef inline size_t _compact_offset(const Matcher* matcher, size_t offset) noexcept nogil:
    offset -= matcher.start
    return offset if matcher.stripped == NULL else compact_offset(matcher.stripped, offset)


cdef size_t _length_without_spaces(const uint8_t* span, size_t length, const uint8_t* written) \
        noexcept nogil:
    cdef size_t at, matched = 0
    for at in range(length):
        matched += span[at] > c' ' or (span[at] == c' ' and written[matched] == c' ')
    return matched


cdef inline Py_ssize_t _match_span(Matcher* matcher, const Node* node, size_t at, size_t joined) \
        noexcept nogil:
    # Returns the length of the node's value in the output, or a negative status. The `joined` bytes
    # of its key and colon are copied with it.
    cdef const uint8_t* span = span_of(matcher.result, node)
    cdef size_t length = node.length, start
    if node.flags & VALUE_POOLED or unlikely(not _is_within(matcher, node.start, length)):
        if node.flags & SPACED:
            return _length_without_spaces(span, length, matcher.output + at)
        return length
    start = _compact_offset(matcher, node.start)
    if unlikely(node.flags & SPACED):
        if matcher.stripped == NULL:
            return HAS_SPACES
        while span[length - 1] <= c' ':  # A run reaches to the next comma.
            length -= 1
        length = _compact_offset(matcher, node.start + length) - start
    if unlikely(at + length >= matcher.output_size):
        return LOST
    return length if _match(matcher, start - joined, at - joined, joined + length) else NO_MEMORY


cdef inline Py_ssize_t _match_record(Matcher* matcher, const Node* node, size_t at) noexcept nogil:
    # Returns where the record's last token ends in the output, or a negative status.
    cdef const Node* end = node + node.descendants + 1
    cdef const uint8_t* output = matcher.output
    cdef const uint8_t* token_end
    cdef Bytes* stack = &matcher.differ.stack
    cdef size_t depth = 0, key_length, joined
    cdef Py_ssize_t length
    cdef Scanner scanner
    if node.flags & (SPACED | VALUE_POOLED) == SPACED and matcher.stripped == NULL:
        return HAS_SPACES
    while node < end:
        while output[at] == c',' or output[at] | 0x20 == c'}':
            if output[at] != c',' and depth:
                depth -= 1
            at += 1
        joined = 0
        if depth and stack.data[depth - 1] == OBJECT and node.kind != RUN:
            key_length = key_of(matcher.result, node).length + 1
            if unlikely(at + key_length >= matcher.output_size):
                return LOST
            if node.kind < OBJECT and node.flags & (JOINED | VALUE_POOLED) == JOINED:
                joined = key_length
            elif not node.flags & KEY_POOLED and _is_within(matcher, node.key_start, key_length):
                if not _match(
                    matcher, _compact_offset(matcher, node.key_start), at, key_length - 1
                ):
                    return NO_MEMORY
            at += key_length
        length = 1
        if node.kind < OBJECT or node.flags & VERBATIM:
            length = _match_span(matcher, node, at, joined)
            if length < 0:
                return length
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
        if unlikely(at >= matcher.output_size):
            return LOST
        node += 1
    return at


cdef int _by_source(const void* a, const void* b) noexcept nogil:
    cdef const Segment* one = <const Segment*>a
    cdef const Segment* other = <const Segment*>b
    if one.source_start != other.source_start:
        return -1 if one.source_start < other.source_start else 1
    return -1 if one.output_start < other.output_start else 1


cdef void _put_in_order(Differ* differ) noexcept nogil:
    # Moved and copied values make segments cross and overlap.
    cdef size_t at, kept = 0, covered = 0, overlap
    cdef Segment segment
    qsort(differ.segments, differ.count, sizeof(Segment), _by_source)
    for at in range(differ.count):
        segment = differ.segments[at]
        overlap = covered - min(covered, <size_t>segment.source_start)
        if overlap < segment.length:
            differ.segments[kept] = Segment(
                segment.source_start + overlap, segment.output_start + overlap,
                segment.length - overlap,
            )
            kept += 1
            covered = segment.source_start + segment.length
    differ.count = kept


cdef int _find_segments(Matcher* matcher, const uint8_t* left_out) noexcept nogil:
    # Leaves them in the order of the source, without overlaps there.
    cdef const Node* root = matcher.result.nodes
    cdef Py_ssize_t at = 0
    cdef size_t record
    matcher.differ.count = matcher.source_start = matcher.source_end = matcher.output_end = 0
    matcher.in_order = True
    for record in range(matcher.result.records):
        if not left_out[record]:
            at = _match_record(matcher, root, at)
            if at < 0:
                return MISMATCH if at == LOST else at
            while matcher.output[at] | 0x20 == c'}':
                at += 1
            if matcher.output[at] != c'\n':
                return MISMATCH
            at += 1
        root += root.descendants + 1
    _extend(matcher, matcher.source_size, at)
    if not _finish_segment(matcher):
        return NO_MEMORY
    if not matcher.in_order:
        _put_in_order(matcher.differ)
    return OK if <size_t>at == matcher.output_size else MISMATCH


cdef int _find_in_stripped(Matcher* matcher, const uint8_t* left_out) noexcept nogil:
    matcher.stripped = &matcher.differ.stripped
    matcher.source = matcher.stripped.compact.data
    matcher.source_size = matcher.stripped.compact.size
    return _find_segments(matcher, left_out)


cdef int make_delta(Differ* differ, const Forest* result, size_t start, size_t stop,
                    const uint8_t* left_out, const uint8_t* output, size_t output_size,
                    Bytes* delta) noexcept nogil:
    cdef size_t size = stop - start
    cdef Matcher matcher = Matcher(
        differ, result, start, size, NULL, result.source + start, size, output, output_size,
        0, 0, 0, True,
    )
    cdef int status = _find_segments(&matcher, left_out)
    differ.stripped.spacing.size = 0
    if status == HAS_SPACES:
        status = strip_uniform(&differ.stripped, result.source + start, size) or _find_in_stripped(
            &matcher, left_out
        )
        if status > 0:
            status = strip_spacing(
                &differ.stripped, result.source + start, size
            ) or _find_in_stripped(&matcher, left_out)
    return status or _write_delta(
        differ, matcher.source, matcher.source_size, output, output_size, delta
    )


cdef void release_differ(Differ* differ) noexcept nogil:
    release(differ.segments)
    release(differ.stack.data)
    release_stripped(&differ.stripped)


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


cdef int _write_delta(const Differ* differ, const uint8_t* source, size_t source_size,
                      const uint8_t* output, size_t output_size, Bytes* delta) noexcept nogil:
    cdef size_t at, source_end = 0, output_end = 0
    cdef uint64_t length, jump, quotes, rest
    cdef int64_t distance
    cdef const Segment* segment
    cdef Segment closing
    cdef Operation last = Operation(NULL, 0, 0, 0, 0)
    cdef uint8_t* out
    for at in range(differ.count + 1):
        segment = &differ.segments[at]
        if at == differ.count:
            closing = Segment(source_size, output_end, 0)
            segment = &closing
        length = segment.source_start - source_end
        distance = <int64_t>segment.output_start - <int64_t>output_end
        jump = 2 * distance if distance >= 0 else -2 * distance - 1
        output_end = segment.output_start + segment.length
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
            out = copy_padded(put_number(out, length + 1), last.literal, length)
            out = put_number(put_number(put_number(out, jump), quotes), rest)
        delta.size = out - delta.data
        source_end = segment.source_start + segment.length
    return OK


cdef bint _read_operation(const uint8_t** p, const uint8_t* end, Operation* operation) \
        noexcept nogil:
    cdef uint64_t head = 0
    if not get_number(p, end, &head):
        return False
    if head == REPEAT:
        return operation.literal != NULL
    if head - 1 > <size_t>(end - p[0]):
        return False
    operation.literal, operation.literal_length = p[0], head - 1
    p[0] += head - 1
    return (
        get_number(p, end, &operation.jump)
        and get_number(p, end, &operation.quotes)
        and get_number(p, end, &operation.rest)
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
