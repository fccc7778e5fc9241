"""One pass over the nodes, and one over the edges."""

from libc.stdint cimport int8_t, int32_t, uint32_t, uint64_t

from phon._kernels.vector cimport unlikely


cdef extern from * nogil:
    int lowest_bit "__builtin_ctzll"(uint64_t bits)
    void prefetch "__builtin_prefetch"(const void* address)

cdef enum:
    NEAR = 8192  # Nodes no further apart than this are probably in the cache together.


cdef Py_ssize_t keep_nodes(const Nodes* nodes, Images images, Nodes* kept, Places places) \
        noexcept nogil:
    cdef size_t at, first = 0, count = 0
    cdef uint32_t slot
    cdef int32_t image, survives
    for at in range(nodes.count):
        slot = <uint32_t>nodes.anchors[at] + 1U
        if unlikely(slot >= images.count):
            return BAD_NUMBER
        image = images.of[slot]
        survives = image != DROPPED
        kept.ids[count] = nodes.ids[at]
        kept.anchors[count] = image
        if at % RUN == 0:
            first = count
            places.firsts[at // RUN] = <int32_t>first
        places.offsets[at] = <int8_t>((count - first) | (survives - 1))
        count += survives
    return count


cdef inline void fetch_if_scattered(const int32_t* ends, size_t count, const int8_t* offsets) \
        noexcept nogil:
    # A prefetch never faults, so the ends need not be checked yet.
    cdef size_t at
    if <uint32_t>ends[0] - <uint32_t>ends[count - 1] + NEAR > 2U * NEAR:
        for at in range(count):
            prefetch(offsets + <uint32_t>ends[at])


cdef size_t count_surviving(const int32_t* edges, size_t count, Images images) noexcept nogil:
    cdef size_t at, surviving = 0
    for at in range(count):
        surviving += images.of[min(<size_t>(<uint32_t>edges[at] + 1U), images.count - 1)] != DROPPED
    return surviving


cdef Py_ssize_t keep_arcs(const Arcs* arcs, size_t first, Images images, Places places,
                          size_t node_count, Arcs* kept, size_t count) noexcept nogil:
    # Which edges survive follows no pattern, so 64 at a time are marked without a branch. Their
    # ends nearly always survive with them.
    cdef Arcs old = arcs[0], new = kept[0]
    cdef size_t at
    cdef uint64_t marks
    cdef uint32_t slot, source, target
    cdef int32_t source_offset, target_offset
    while first < old.count:
        marks = 0
        at = min(old.count, first + 64)
        fetch_if_scattered(old.sources + first, at - first, places.offsets)
        fetch_if_scattered(old.targets + first, at - first, places.offsets)
        while at > first:
            at -= 1
            slot = <uint32_t>old.edges[at] + 1U
            if unlikely(slot >= images.count):
                return BAD_NUMBER
            marks = 2 * marks + (images.of[slot] != DROPPED)
        while marks:
            at = first + lowest_bit(marks)
            marks &= marks - 1
            slot = <uint32_t>old.edges[at] + 1U
            source, target = <uint32_t>old.sources[at], <uint32_t>old.targets[at]
            if unlikely(source >= node_count or target >= node_count or slot >= images.count):
                return BAD_NUMBER
            source_offset, target_offset = places.offsets[source], places.offsets[target]
            if unlikely((source_offset | target_offset) < 0):
                continue
            new.ids[count] = old.ids[at] if old.ids else <uint32_t>at
            new.sources[count] = places.firsts[source // RUN] + source_offset
            new.targets[count] = places.firsts[target // RUN] + target_offset
            new.edges[count] = images.of[slot]
            count += 1
        first += 64
    return count


cdef Py_ssize_t push_forward(const int32_t* numbers, size_t count, Images images, int32_t* pushed) \
        noexcept nogil:
    cdef size_t at
    cdef uint32_t slot
    for at in range(count):
        slot = <uint32_t>numbers[at] + 1U
        if unlikely(slot >= images.count):
            return BAD_NUMBER
        pushed[at] = max(images.of[slot], -1)
    return count
