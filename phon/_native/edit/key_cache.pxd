# The results of an expression that makes a new key from the old one alone.
from libc.stdint cimport uint32_t

from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Forest, Node, Quoted


# One thread's state. Zeroed memory is a valid empty one.
cdef struct KeyCache:
    Bytes entries
    Bytes text
    Bytes slots  # uint16_t: one more than the index of an entry.
    uint32_t objects  # How many `rename_in_span` has met.


cdef void release_cache(KeyCache* cache) noexcept nogil
# The new key, valid until the next is remembered. Its text is NULL if the old one is not known.
cdef Quoted recall(const KeyCache* cache, Quoted old) noexcept nogil
# Does nothing for unusual keys, for too many, or without memory.
cdef void remember(KeyCache* cache, Quoted old, Quoted new) noexcept nogil
# Gives a RAW_OBJECT or RAW_LIST new text in the pool, with all keys renamed. It does nothing and
# returns False unless it knows every key and none collides, so it never has a fault to report.
cdef bint rename_in_span(KeyCache* cache, Forest* texts, Node* span) noexcept nogil
