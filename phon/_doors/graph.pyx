"""Restricting and extending the arrays of a graph."""

from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate

cimport cython
from libc.stdint cimport INT32_MAX, int8_t, int32_t, uint32_t

cimport phon._kernels.graph_restrict as kernel

import numpy as np

from phon.errors import UsageError


cdef void* start_of(array, dtype, Py_ssize_t count) except? NULL:
    # The caller's reference to the array keeps the memory alive.
    if not isinstance(array, np.ndarray) or array.dtype != dtype or array.shape != (count,):
        raise UsageError(f"expected an array of {count} numbers of type {np.dtype(dtype)}")
    if not (array.flags.c_contiguous and array.flags.aligned) or count > INT32_MAX:
        raise UsageError("the arrays of a graph must be contiguous, with under 2**31 entries")
    return <void*><size_t>array.ctypes.data


cdef kernel.Images images_in(table) except *:
    cdef kernel.Images images
    images.count = len(table)
    images.of = <int32_t*>start_of(table, np.int32, images.count)
    if not images.count or (table < <int>kernel.DROPPED).any():
        raise UsageError("a table of images holds a number that is no image")
    return images


cdef kernel.Nodes nodes_in(ids, anchors) except *:
    cdef kernel.Nodes nodes
    nodes.count = len(anchors)
    nodes.ids = <uint32_t*>start_of(ids, np.uint32, nodes.count)
    nodes.anchors = <int32_t*>start_of(anchors, np.int32, nodes.count)
    return nodes


cdef kernel.Arcs arcs_in(ids, sources, targets, edges) except *:
    cdef kernel.Arcs arcs
    arcs.count = len(edges)
    arcs.ids = NULL if ids is None else <uint32_t*>start_of(ids, np.uint32, arcs.count)
    arcs.sources = <int32_t*>start_of(sources, np.int32, arcs.count)
    arcs.targets = <int32_t*>start_of(targets, np.int32, arcs.count)
    arcs.edges = <int32_t*>start_of(edges, np.int32, arcs.count)
    return arcs


cdef tuple trimmed(tuple arrays, Py_ssize_t count):
    if count == kernel.BAD_NUMBER:
        raise UsageError("the graph's arrays name a node, vertex or edge that does not exist")
    for array in arrays:
        array.resize(count, refcheck=False)
    return arrays


@cython.final
cdef class _ArcParts:
    """Stretches of the arcs, which threads restrict side by side into one set of arrays."""

    cdef kernel.Arcs old, new
    cdef kernel.Images images
    cdef kernel.Places places
    cdef size_t node_count

    def most_kept(self, size_t first, size_t end):
        cdef size_t count
        with nogil:
            count = kernel.count_surviving(self.old.edges + first, end - first, self.images)
        return count

    def keep(self, size_t first, size_t end, size_t to):
        cdef kernel.Arcs part = self.old
        cdef Py_ssize_t kept_end
        part.count = end
        with nogil:
            kept_end = kernel.keep_arcs(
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
        if kernel.BAD_NUMBER in stops:
            return kernel.BAD_NUMBER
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
    cdef kernel.Nodes old_nodes = nodes_in(node_ids, anchors), new_nodes
    cdef kernel.Arcs old_arcs = arcs_in(ids, sources, targets, numbers), new_arcs
    cdef kernel.Images vertices = images_in(vertex_images), edges = images_in(edge_images)
    cdef Py_ssize_t node_count, arc_count = 0
    kept_nodes = tuple([np.empty(old_nodes.count, kind) for kind in "Ii"])
    kept_arcs = tuple([np.empty(old_arcs.count, kind) for kind in "Iiii"])
    firsts = np.empty(old_nodes.count // kernel.RUN + 1, np.int32)
    offsets = np.empty(old_nodes.count, np.int8)
    cdef kernel.Places places
    cdef _ArcParts parts = _ArcParts()
    places.firsts = <int32_t*>start_of(firsts, np.int32, len(firsts))
    places.offsets = <int8_t*>start_of(offsets, np.int8, len(offsets))
    new_nodes = nodes_in(kept_nodes[0], kept_nodes[1])
    new_arcs = arcs_in(kept_arcs[0], kept_arcs[1], kept_arcs[2], kept_arcs[3])
    with nogil:
        node_count = kernel.keep_nodes(&old_nodes, vertices, &new_nodes, places)
    if node_count != kernel.BAD_NUMBER:
        parts.old, parts.new, parts.images, parts.places = old_arcs, new_arcs, edges, places
        parts.node_count = old_nodes.count
        arc_count = parts.keep_all(kept_arcs, threads)
    return trimmed(kept_nodes, node_count), trimmed(kept_arcs, arc_count)


def push_forward(numbers, table):
    """The image of each number, or -1 where it has none."""
    cdef Py_ssize_t count = len(numbers)
    cdef const int32_t* old = <int32_t*>start_of(numbers, np.int32, count)
    cdef kernel.Images images = images_in(table)
    pushed = np.empty(count, np.int32)
    cdef int32_t* new = <int32_t*>start_of(pushed, np.int32, count)
    with nogil:
        count = kernel.push_forward(old, count, images, new)
    return trimmed((pushed,), count)[0]
