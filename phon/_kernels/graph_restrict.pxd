# Restrict and extend on graphs: nodes and edges as columns of 32-bit numbers.
#
# A table of images has an entry for -1 (no anchor) and then one for each vertex or edge of the
# source. Each function returns how many entries it wrote, or BAD_NUMBER if an input lies outside
# its table. Every output has room for all of its input.
from libc.stdint cimport int8_t, int32_t, uint32_t


cdef enum:
    DROPPED = -2  # The image of what does not survive.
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


cdef Py_ssize_t keep_nodes(const Nodes* nodes, Images images, Nodes* kept, Places places) \
    noexcept nogil
# How many of these edge numbers survive: at least as many as the arcs that do.
cdef size_t count_surviving(const int32_t* edges, size_t count, Images images) noexcept nogil
# Writes the survivors among the arcs from `first` to arcs.count at `count` and on. Returns where
# they end.
cdef Py_ssize_t keep_arcs(const Arcs* arcs, size_t first, Images images, Places places,
                          size_t node_count, Arcs* kept, size_t count) noexcept nogil
# What would be DROPPED gets -1.
cdef Py_ssize_t push_forward(const int32_t* numbers, size_t count, Images images, int32_t* pushed) \
    noexcept nogil
