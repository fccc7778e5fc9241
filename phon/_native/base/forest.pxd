# Operations on whole forests.
from libc.stdint cimport int32_t, uint64_t

from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Forest, Node


# Appends `part` to `whole`, whose source is `source`. Ids move up past those already there.
# Returns OK, NO_MEMORY or TOO_LARGE.
cdef int append_forest(Forest* whole, Bytes* source, const Forest* part, size_t part_source_size) \
    noexcept nogil
cdef void fill_parents(const Forest* forest, int32_t* parents) noexcept nogil
# `offsets` has a place for each node and one more; `children` one for each node but the roots.
cdef void fill_children(const Forest* forest, int32_t* offsets, int32_t* children) noexcept nogil
# Checks nodes from outside for everything that kernels rely on, and works out their flags and
# the forest's counts anew. Returns the first faulty node's index, the node count if there is
# none, or NO_MEMORY. Both texts must end in a zero byte.
cdef Py_ssize_t adopt(Forest* forest, size_t source_size) noexcept nogil


# Nodes for the inside of spans that were checked but not opened.


# Appends a node for each value at any depth inside a RAW_OBJECT, RAW_LIST or RUN, but none for
# `span` itself. Its text lies in the source or the pool of `texts`, which may be `into`. New nodes
# are UNKNOWN, and take their ids from `next_id`. `stack` is scratch space.
cdef int expand(const Forest* texts, Node span, Forest* into, uint64_t* next_id, Bytes* stack) \
    noexcept nogil
# Replaces the nodes of `into` by those of `forest` with every span opened. They still refer to
# the texts of `forest`.
cdef int expand_all(const Forest* forest, Forest* into, Bytes* stack) noexcept nogil
