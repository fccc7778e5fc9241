# Python values to JSON text. This holds the GIL.
from phon._kernels.memory cimport Bytes


# Appends the value, or raises EncodeError with its path. `simplify` is given every value that is
# not None, a bool, int, float, str, list or dict, and returns one that is, or JSON text as bytes.
cdef int write_python(object value, object simplify, Bytes* out) except -1
