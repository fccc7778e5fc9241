# Nodes to Python values. These hold the GIL.
from phon._kernels.nodes cimport Forest, Node


# The values of the `count` nodes at `nodes`, which are whole subtrees.
cdef list to_python(const Forest* texts, const Node* nodes, size_t count)
