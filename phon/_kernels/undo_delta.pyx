"""Writing and applying deltas.

The length of a copy is told in quotation marks passed, not in bytes. Records of one shape then
give the same operations whatever their values, and those compress to almost nothing.
"""

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memchr, memcmp

from phon._kernels.memory cimport NO_MEMORY, OK, append, room
from phon._kernels.undo_segments cimport Segment
from phon._kernels.vector cimport BASELINE, copy_padded, likely, same_prefix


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


cdef int write_delta(const Segments* segments, const uint8_t* source, size_t source_size,
                     const uint8_t* output, size_t output_size, Bytes* delta) noexcept nogil:
    cdef size_t at, source_end = 0, output_end = 0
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
