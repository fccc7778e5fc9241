"""Matching the output to the source, guided by the spans that the nodes still have."""

from libc.stdint cimport uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy

from phon._kernels.json_scan cimport Scanner, skip_scalar
from phon._kernels.memory cimport NO_MEMORY, OK, ensure
from phon._kernels.nodes cimport (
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
from phon._kernels.vector cimport BASELINE, leading_zeros, likely, unlikely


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


cdef int find_segments(Segments* segments, const Forest* result, size_t source_size,
                       const uint8_t* left_out, const uint8_t* output, size_t output_size) \
        noexcept nogil:
    cdef Matcher matcher = Matcher(
        segments, result.source, source_size, output, 0, 0, 0, 0, 0, 0, True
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
