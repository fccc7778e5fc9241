"""Giving edited nodes the anchors that they had in their source."""

from phon._core cimport Batch
from phon._kernels.nodes cimport UNKNOWN, Forest, Node


cdef void _restore(const Forest* source, Forest* edited) noexcept nogil:
    cdef size_t at, found = 0
    cdef Node* node
    for at in range(edited.count):
        node = &edited.nodes[at]
        node.anchor = node.edge = UNKNOWN
        if node.id >= source.next_id:
            continue
        while found < source.count and source.nodes[found].id != node.id:
            found += 1
        if found < source.count:
            node.anchor, node.edge = source.nodes[found].anchor, source.nodes[found].edge


def restore_anchors(Batch source not None, Batch edited not None):
    """A new node gets no anchor. The edits must have left the old ones in their order."""
    if edited.frozen or edited is source:
        raise ValueError("a frozen batch cannot be anchored anew")
    with nogil:
        _restore(&source.forest, &edited.forest)
