"""Survival follows no pattern, so these loops write every entry and advance past the survivors."""

from libc.stdint cimport int32_t, uint32_t

from phon._kernels.vector cimport unlikely


cdef Py_ssize_t keep_nodes(const Nodes* nodes, Images images, Nodes* kept, int32_t* places) \
        noexcept nogil:
    cdef size_t at, count = 0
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
        places[at] = <int32_t>count | (survives - 1)
        count += survives
    return count


cdef Py_ssize_t keep_arcs(const Arcs* arcs, Images images, const int32_t* places,
                          size_t node_count, Arcs* kept) noexcept nogil:
    # Two loops over a block: with no store that waits on a look-up, the look-ups of the first
    # overlap their cache misses.
    cdef int32_t[512] new_sources, new_targets
    cdef size_t first = 0, size, at, count = 0
    cdef uint32_t source, target, slot
    cdef int32_t image
    while first < arcs.count:
        size = min(arcs.count - first, <size_t>512)
        for at in range(size):
            source = <uint32_t>arcs.sources[first + at]
            target = <uint32_t>arcs.targets[first + at]
            if unlikely(source >= node_count or target >= node_count):
                return BAD_NUMBER
            new_sources[at] = places[source]
            new_targets[at] = places[target]
        for at in range(size):
            slot = <uint32_t>arcs.edges[first + at] + 1U
            if unlikely(slot >= images.count):
                return BAD_NUMBER
            image = images.of[slot]
            kept.ids[count] = arcs.ids[first + at] if arcs.ids else <uint32_t>(first + at)
            kept.sources[count] = new_sources[at]
            kept.targets[count] = new_targets[at]
            kept.edges[count] = image
            count += ~<uint32_t>(new_sources[at] | new_targets[at] | (image + 1)) >> 31
        first += size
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
