# Gives the nodes of a forest the anchors and edges of a Shape, in place.
from libc.stdint cimport uint8_t

from phon._kernels.json_read cimport Reader
from phon._kernels.json_write cimport Writer
from phon._kernels.memory cimport Bytes
from phon._kernels.nodes cimport Forest


# Zeroed memory is a valid empty one.
cdef struct Anchorer:
    Writer writer
    Bytes stack
    Bytes text
    Forest reread
    uint8_t met_span  # A container that the shape describes has no nodes for its members.


cdef void release_anchorer(Anchorer* anchorer) noexcept nogil
# The reader's shape must open every vertex. Values are not checked: what does not fit is left
# for validation to find. Returns OK or NO_MEMORY.
cdef int anchor(Anchorer* anchorer, Reader* reader, Forest* forest) noexcept nogil
