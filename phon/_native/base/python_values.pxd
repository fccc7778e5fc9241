# Nodes to Python values. These hold the GIL.
from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Forest, Node


# The values of the `count` nodes at `nodes`, which are whole subtrees.
cdef list to_python(const Forest* texts, const Node* nodes, size_t count)


# Python values to JSON text. This holds the GIL.


# Appends the value, or raises EncodeError with its path. `simplify` is given every value that is
# not None, a bool, int, float, str, list or dict, and returns one that is, or JSON text as bytes.
cdef int write_python(object value, object simplify, Bytes* out) except -1
