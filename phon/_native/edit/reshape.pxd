# The transforms that rearrange the members of an open object.
#
# Each returns APPLIED, OK if it found nothing to do, an EditFault, NO_MEMORY or TOO_LARGE.
from libc.stdint cimport int32_t, uint32_t, uint64_t

from phon._native.base.cells cimport Editor
from phon._native.base.nodes cimport Name, Node


# These lie above every ValueFault. phon.migration.plan.failures words them.
cdef enum SizeFault:
    KEYS_TOO_LONG = 80
    TOO_MANY_RESULTS

cdef enum:
    APPLIED = 100
    FEW_NAMES = 8  # Up to here, comparing a key with each is quicker than hashing it.


cdef struct NameSet:
    const Name* names
    uint32_t count
    # Unless `mask` is 0: one more than the index of each name, in the first free slot from the
    # hash of its characters on.
    const uint32_t* slots
    uint32_t mask
    uint64_t* found  # For each name, how often it was met.


cdef int rename(Editor* editor, int32_t cell, Name old, Name new) noexcept nogil
cdef int drop(Editor* editor, int32_t cell, Name name) noexcept nogil
cdef int keep(Editor* editor, int32_t cell, NameSet kept) noexcept nogil
cdef int flatten(Editor* editor, int32_t cell, Name name, Name prefix) noexcept nogil
# Puts the fields of the objects inside, at any depth, in their place, with the keys on the way
# joined. Then all keys get the prefix. The new keys may take `most` bytes.
cdef int flatten_deep(Editor* editor, int32_t cell, Name separator, Name prefix, size_t most) \
    noexcept nogil
cdef int nest(Editor* editor, int32_t cell, Name into, NameSet gathered) noexcept nogil
cdef int move(Editor* editor, int32_t cell, const Name* source, uint32_t source_count,
              const Name* target, uint32_t target_count) noexcept nogil
# The span of `value` is relative to the constants.
cdef int add(Editor* editor, int32_t cell, Name name, Node value) noexcept nogil
# Links a new member, with a new id, after `previous`. Returns its cell, or NONE without memory.
cdef int32_t add_member(Editor* editor, int32_t cell, int32_t previous, Name name, Node value) \
    noexcept nogil
