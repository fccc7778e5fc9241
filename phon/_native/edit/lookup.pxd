# Finding out whether a record has a name, without changing the record.
from libc.stdint cimport int32_t, uint32_t

from phon._native.base.cells cimport Editor
from phon._native.base.nodes cimport Name


# A path is a run of Names. One of length 0 is `[]` or `*`, and has this as its `start`.
cdef enum Wildcard:
    ANY_ITEM = 0
    ANY_VALUE


# A path that an expression names.
cdef struct Probe:
    uint32_t first_name
    uint32_t name_count
    bint starts_at_record  # Else at the operation's cell.


# Whether a value lies at the end of the path, or NO_MEMORY. It opens no cell, since that can fail
# a record, and which records are asked depends on the thread that gets them.
cdef int has_path(Editor* editor, int32_t cell, const Name* path, uint32_t count) noexcept nogil
