"""Restricting and extending the arrays of a graph: one pass over its nodes, one over its edges."""

# Nodes and edges are columns of 32-bit numbers.
#
# A table of images has an entry for -1 (no anchor) and then one for each vertex or edge of the
# source. Each function returns how many entries it wrote, or BAD_NUMBER if an input lies outside
# its table. Every output has room for all of its input.

import numpy as np
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate

cimport cython
from libc.stdint cimport INT32_MAX, int32_t, int8_t, uint32_t, uint64_t

from phon._native.base.vector cimport unlikely

from phon.errors import UsageError


cpdef enum:
    DROPPED = -2  # The image of what does not survive.


cdef enum:
    BAD_NUMBER = -1
    RUN = 128


cdef struct Images:
    const int32_t* of
    size_t count


cdef struct Nodes:
    uint32_t* ids
    int32_t* anchors
    size_t count


cdef struct Arcs:
    uint32_t* ids  # In an input, NULL stands for 0, 1, 2 and so on.
    int32_t* sources
    int32_t* targets
    int32_t* edges
    size_t count


# The new position of each node, in little over a byte, so that more of them stay in the cache.
cdef struct Places:
    int32_t* firsts  # For each run of RUN nodes, how many survive before it.
    int8_t* offsets  # For each node, how many survive before it in its run; -1 if it does not.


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


# How many of these edge numbers survive: at least as many as the arcs that do.
cdef size_t count_surviving(const int32_t* edges, size_t count, Images images) noexcept nogil:
    cdef size_t at, surviving = 0
    for at in range(count):
        surviving += images.of[min(<size_t>(<uint32_t>edges[at] + 1U), images.count - 1)] != DROPPED
    return surviving


# Writes the survivors among the arcs from `first` on, at `count` and on. Returns where they end.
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


# What would be DROPPED gets -1.
cdef Py_ssize_t push_numbers(const int32_t* numbers, size_t count, Images images, int32_t* pushed) \
        noexcept nogil:
    cdef size_t at
    cdef uint32_t slot
    for at in range(count):
        slot = <uint32_t>numbers[at] + 1U
        if unlikely(slot >= images.count):
            return BAD_NUMBER
        pushed[at] = max(images.of[slot], -1)
    return count


cdef void* start_of(array, dtype, Py_ssize_t count) except? NULL:
    # The caller's reference to the array keeps the memory alive.
    if not isinstance(array, np.ndarray) or array.dtype != dtype or array.shape != (count,):
        raise UsageError(f"expected an array of {count} numbers of type {np.dtype(dtype)}")
    if not (array.flags.c_contiguous and array.flags.aligned) or count > INT32_MAX:
        raise UsageError("the arrays of a graph must be contiguous, with under 2**31 entries")
    return <void*><size_t>array.ctypes.data


cdef Images images_in(table) except *:
    cdef Images images
    images.count = len(table)
    images.of = <int32_t*>start_of(table, np.int32, images.count)
    if not images.count or (table < <int>DROPPED).any():
        raise UsageError("a table of images holds a number that is no image")
    return images


cdef Nodes nodes_in(ids, anchors) except *:
    cdef Nodes nodes
    nodes.count = len(anchors)
    nodes.ids = <uint32_t*>start_of(ids, np.uint32, nodes.count)
    nodes.anchors = <int32_t*>start_of(anchors, np.int32, nodes.count)
    return nodes


cdef Arcs arcs_in(ids, sources, targets, edges) except *:
    cdef Arcs arcs
    arcs.count = len(edges)
    arcs.ids = NULL if ids is None else <uint32_t*>start_of(ids, np.uint32, arcs.count)
    arcs.sources = <int32_t*>start_of(sources, np.int32, arcs.count)
    arcs.targets = <int32_t*>start_of(targets, np.int32, arcs.count)
    arcs.edges = <int32_t*>start_of(edges, np.int32, arcs.count)
    return arcs


cdef tuple trimmed(tuple arrays, Py_ssize_t count):
    if count == BAD_NUMBER:
        raise UsageError("the graph's arrays name a node, vertex or edge that does not exist")
    for array in arrays:
        array.resize(count, refcheck=False)
    return arrays


@cython.final
cdef class _ArcParts:
    """Stretches of the arcs, which threads restrict side by side into one set of arrays."""

    cdef Arcs old, new
    cdef Images images
    cdef Places places
    cdef size_t node_count

    def most_kept(self, size_t first, size_t end):
        cdef size_t count
        with nogil:
            count = count_surviving(self.old.edges + first, end - first, self.images)
        return count

    def keep(self, size_t first, size_t end, size_t to):
        cdef Arcs part = self.old
        cdef Py_ssize_t kept_end
        part.count = end
        with nogil:
            kept_end = keep_arcs(
                &part, first, self.images, self.places, self.node_count, &self.new, to
            )
        return kept_end

    cdef Py_ssize_t keep_all(self, tuple kept, size_t threads) except -2:
        if threads < 2:
            return self.keep(0, self.old.count, 0)
        cuts = [self.old.count * part // threads for part in range(threads + 1)]
        firsts, ends = cuts[:threads], cuts[1:]
        with ThreadPoolExecutor(threads) as pool:
            starts = [0, *accumulate(pool.map(self.most_kept, firsts[:threads - 1], ends))]
            stops = list(pool.map(self.keep, firsts, ends, starts))
        if BAD_NUMBER in stops:
            return BAD_NUMBER
        count = 0
        for start, stop in zip(starts, stops):
            if start != count:  # An earlier part lost arcs with their ends.
                for array in kept:
                    array[count:count + stop - start] = array[start:stop]
            count += stop - start
        return count


def restrict_graph(nodes, arcs, vertex_images, edge_images, size_t threads=1):
    """From (ids, anchors) and (ids, sources, targets, edges), the same of what survives."""
    node_ids, anchors = nodes
    ids, sources, targets, numbers = arcs
    cdef Nodes old_nodes = nodes_in(node_ids, anchors), new_nodes
    cdef Arcs old_arcs = arcs_in(ids, sources, targets, numbers), new_arcs
    cdef Images vertices = images_in(vertex_images), edges = images_in(edge_images)
    cdef Py_ssize_t node_count, arc_count = 0
    kept_nodes = tuple([np.empty(old_nodes.count, kind) for kind in "Ii"])
    kept_arcs = tuple([np.empty(old_arcs.count, kind) for kind in "Iiii"])
    firsts = np.empty(old_nodes.count // RUN + 1, np.int32)
    offsets = np.empty(old_nodes.count, np.int8)
    cdef Places places
    cdef _ArcParts parts = _ArcParts()
    places.firsts = <int32_t*>start_of(firsts, np.int32, len(firsts))
    places.offsets = <int8_t*>start_of(offsets, np.int8, len(offsets))
    new_nodes = nodes_in(kept_nodes[0], kept_nodes[1])
    new_arcs = arcs_in(kept_arcs[0], kept_arcs[1], kept_arcs[2], kept_arcs[3])
    with nogil:
        node_count = keep_nodes(&old_nodes, vertices, &new_nodes, places)
    if node_count != BAD_NUMBER:
        parts.old, parts.new, parts.images, parts.places = old_arcs, new_arcs, edges, places
        parts.node_count = old_nodes.count
        arc_count = parts.keep_all(kept_arcs, threads)
    return trimmed(kept_nodes, node_count), trimmed(kept_arcs, arc_count)


def push_forward(numbers, table):
    """The image of each number, or -1 where it has none."""
    cdef Py_ssize_t count = len(numbers)
    cdef const int32_t* old = <int32_t*>start_of(numbers, np.int32, count)
    cdef Images images = images_in(table)
    pushed = np.empty(count, np.int32)
    cdef int32_t* new = <int32_t*>start_of(pushed, np.int32, count)
    with nogil:
        count = push_numbers(old, count, images, new)
    return trimmed((pushed,), count)[0]
