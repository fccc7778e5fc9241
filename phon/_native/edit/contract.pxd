# The five steps of restrict in one walk: survival, reachability, contraction and edge resolution
# for a record's nodes. Fans hold ids, which nodes keep, so they are rebuilt without the walk.
from libc.stdint cimport int32_t, uint32_t, uint64_t, uint8_t

from phon._native.base.cells cimport Editor
from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Forest, Name, Node


# As phon.migration.mapping.rules.Action.
cdef enum Action:
    CARRY = 0  # The node keeps its key.
    REKEY
    CUT
    UNRESOLVED

cdef enum:
    PRUNED = -2  # As VertexRule.anchor.


cdef struct ArcRule:
    int32_t edge  # In the target.
    uint32_t action
    uint32_t step  # The hit counter of REKEY and CUT.
    Name name


cdef struct VertexRule:
    int32_t anchor  # In the target.
    uint8_t leads_on  # Pruned, but something below it may survive.
    uint8_t merges_keys  # Two of its edges get one name.
    uint8_t gains_keys  # It gets a name that an unknown field could have.


# For a contracted arc. Sorted by parent, then child.
cdef struct Resolution:
    int32_t parent  # In the target.
    int32_t child  # In the source.
    ArcRule rule


cdef struct Mapping:
    const VertexRule* vertices
    uint32_t vertex_count
    const ArcRule* arcs
    uint32_t edge_count
    const Resolution* resolutions
    size_t resolution_count


# One thread's state. Zeroed memory is a valid empty one.
cdef struct Contractor:
    Bytes stack
    const Node* faulty  # In the source.


# Appends what is left of the record to `into`. The editor lends its texts and scratch space.
# Returns OK, an EditFault or NO_MEMORY.
cdef int contract(Contractor* contractor, const Mapping* mapping, Editor* editor,
                  const Node* record, Forest* into, uint64_t* hits) noexcept nogil
