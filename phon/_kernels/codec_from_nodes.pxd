# Nodes in the JSON form that phon.schema.view defines, to compact messages.
from libc.stdint cimport uint64_t

from phon._kernels.codec_ops cimport Cursor, Op, Output
from phon._kernels.equality cimport Comparer
from phon._kernels.memory cimport Bytes
from phon._kernels.nodes cimport Forest, Node


cdef struct Refusal:
    int fault
    const Op* op  # For a missing field, that field.
    const Node* node


# One thread's state. Zeroed memory is valid, once `out`, `forest`, `known_keys` and the
# constants are set.
cdef struct Encoder:
    Output out
    const Forest* forest
    uint64_t budget  # How many more zero-sized values there may be.
    uint64_t failed_trials
    bint checks_later  # A container further out will look for duplicates.
    const Node* tag  # A discriminator that is not among the fields of the payload being written.
    Refusal refusal
    Node key  # A map's key, as a value.
    Cursor cursor  # Owned, like the rest.
    Comparer comparer
    Bytes found
    uint64_t* known_keys  # For each op, the last key of `forest` that matched it, or 0.


cdef void release_encoder(Encoder* encoder) noexcept nogil
# Appends one record. Returns OK, NO_MEMORY, or the fault of `refusal`, which a record with an
# unopened span always has. `op` belongs to a plan whose writer is its reader.
cdef int write_record(Encoder* encoder, const Op* op, const Node* node) noexcept nogil
