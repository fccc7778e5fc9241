# Nodes for the inside of spans that were checked but not opened.
from libc.stdint cimport uint64_t

from phon._kernels.memory cimport Bytes
from phon._kernels.nodes cimport Forest, Node


# Appends a node for each value at any depth inside a RAW_OBJECT, RAW_LIST or RUN, but none for
# `span` itself. Its text lies in the source or the pool of `texts`, which may be `into`. New nodes
# are UNKNOWN, and take their ids from `next_id`. `stack` is scratch space.
cdef int expand(const Forest* texts, Node span, Forest* into, uint64_t* next_id, Bytes* stack) \
    noexcept nogil
# Replaces the nodes of `into` by those of `forest` with every span opened. They still refer to
# the texts of `forest`.
cdef int expand_all(const Forest* forest, Forest* into, Bytes* stack) noexcept nogil
