# One thread's memory of the keys that it has met at each vertex, and of which followed which.
#
# Records of a batch mostly repeat their key order, so the next key is usually confirmed by one
# vector comparison and never scanned or hashed.
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t

from phon._kernels.equality cimport Comparer
from phon._kernels.memory cimport Bytes
from phon._kernels.nodes cimport Quoted
from phon._kernels.shape cimport Link, Shape


cdef enum:
    SPELLING_ROOM = 32


cdef struct Slot:
    uint8_t spelling[SPELLING_ROOM]  # The key and its colon as last seen; never matched if unset.
    uint32_t mask  # A bit for each byte of the spelling.
    uint8_t length  # Of the spelling.
    uint8_t key_flags
    uint8_t unknown  # No edge takes the key.
    uint8_t shared  # Stands for every key of its vertex that has no slot of its own.
    Slot* next
    uint64_t seen_in  # The serial number of the last object that had the key.
    Link link
    int32_t vertex
    uint32_t name_start  # Of the decoded key in KeyTable.names.
    uint32_t name_length


cdef struct KeyTable:
    # Slot v is vertex v's shared slot, and slot vertex_count + v predicts its first key.
    Slot* slots
    size_t count
    size_t capacity  # Fixed, so that slots may point at each other.
    uint32_t* buckets
    size_t bucket_mask
    uint32_t* learnt  # For each vertex, how many slots the data has added.
    Bytes names


# The table must be zeroed first, and released even after a failure.
cdef int fill_key_table(KeyTable* table, const Shape* shape, Comparer* comparer) noexcept nogil
cdef void release_key_table(KeyTable* table) noexcept nogil
# Finds or makes the key's slot and notes that it follows `previous`. NULL with `status` set to
# NO_MEMORY, or to NO_FIT if the vertex does not allow such a key.
cdef Slot* find_slot(KeyTable* table, const Shape* shape, Comparer* comparer, Slot* previous,
                     Quoted key, int* status) noexcept nogil


cdef inline Slot* opening_slot(KeyTable* table, const Shape* shape, int32_t vertex) noexcept nogil:
    return table.slots + shape.vertex_count + vertex
