# The transforms that rearrange the members of an open object.
#
# Each returns APPLIED, OK if it found nothing to do, an EditFault, NO_MEMORY or TOO_LARGE.
from libc.stdint cimport int32_t, uint32_t

from phon._native.base.cells cimport Editor
from phon._native.base.nodes cimport Name, Node


cdef enum:
    APPLIED = 100
    FEW_NAMES = 8  # Up to here, comparing a key with each is quicker than hashing it.


# A list of names, or if `is_hashed` a table of them: its size is a power of two, a name stands in
# the first free slot from the hash of its characters on, and a free slot has length 0.
cdef struct NameSet:
    const Name* names
    uint32_t size
    bint is_hashed


cdef int rename(Editor* editor, int32_t cell, Name old, Name new) noexcept nogil
cdef int drop(Editor* editor, int32_t cell, Name name) noexcept nogil
cdef int keep(Editor* editor, int32_t cell, NameSet kept) noexcept nogil
cdef int flatten(Editor* editor, int32_t cell, Name name, Name prefix) noexcept nogil
cdef int nest(Editor* editor, int32_t cell, Name into, NameSet gathered) noexcept nogil
cdef int move(Editor* editor, int32_t cell, const Name* source, uint32_t source_count,
              const Name* target, uint32_t target_count) noexcept nogil
# The span of `value` is relative to the constants.
cdef int add(Editor* editor, int32_t cell, Name name, Node value) noexcept nogil
# Links a new member, with a new id, after `previous`. Returns its cell, or NONE without memory.
cdef int32_t add_member(Editor* editor, int32_t cell, int32_t previous, Name name, Node value) \
    noexcept nogil
