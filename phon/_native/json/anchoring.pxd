# Gives the nodes of a forest the anchors and edges of a Shape, in place.
from libc.stdint cimport int32_t, uint32_t, uint8_t

from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Forest
from phon._native.json.read cimport Reader
from phon._native.json.shape cimport Link, Vertex
from phon._native.json.write cimport Writer


# Where the last node that came with some edge went. It saves looking at the next one's key.
cdef struct Precedent:
    const Vertex* parent
    uint32_t pooled_key  # Its key_start plus 1 if the key is in the pool, else 0.
    bint is_plain  # The link does not lead to a union.
    const Link* link
    int32_t anchor  # The link's, to save following it.
    int32_t edge


# One thread's state. It must be zeroed before open_reader, whose shape must open every vertex.
cdef struct Anchorer:
    Reader reader
    const uint8_t* names_key  # For each edge that nodes come with: its source keys are all equal.
    Precedent* precedents  # As many, and zeroed.
    uint32_t edge_count
    Writer writer
    Bytes stack
    Bytes text
    Forest reread
    uint8_t met_span  # A container that the shape describes has no nodes for its members.


cdef void release_anchorer(Anchorer* anchorer) noexcept nogil
# For the records from node `first` on. Values are not checked: what does not fit is left for
# validation to find. Returns OK or NO_MEMORY.
cdef int anchor(Anchorer* anchorer, Forest* forest, size_t first) noexcept nogil
