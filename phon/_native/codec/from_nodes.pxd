# The state of the encoder for nodes, and its scalars.
from libc.stdint cimport uint64_t

from phon._native.base.equality cimport Comparer
from phon._native.base.memory cimport NO_MEMORY, OK, Bytes
from phon._native.base.nodes cimport Forest, Node
from phon._native.base.numbers cimport Integer
from phon._native.base.vector cimport likely
from phon._native.codec.ops cimport Cursor, Op, Output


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
    Bytes rounded  # See rounding.pxd.
    uint64_t* known_keys  # For each op, the last key of `forest` that matched it, or 0.


# These return OK, NO_MEMORY, a fault, or for a number ROUNDED.
cdef int integer_of(const Forest* forest, const Node* node, Integer* value) noexcept nogil
cdef int write_scalar(Encoder* encoder, int code, const Node* node) noexcept nogil
cdef int write_dynamic_scalar(Encoder* encoder, const Node* node) noexcept nogil

# A member's key as a string, or as a number if `code` wants one. Valid until the next call.
cdef const Node* key_as_value(Encoder* encoder, const Node* node, int code) noexcept nogil
cdef bint spells(Encoder* encoder, const Op* variant, const Node* node) noexcept nogil


cdef inline int status_of(bint written) noexcept nogil:
    return OK if likely(written) else NO_MEMORY


# Nodes in the JSON form that phon.schema.view defines, to compact messages.


cdef void release_encoder(Encoder* encoder) noexcept nogil
# Appends one record. Returns OK, NO_MEMORY, or the fault of `refusal`, which a record with an
# unopened span always has. `op` belongs to a plan whose writer is its reader.
cdef int write_record(Encoder* encoder, const Op* op, const Node* node) noexcept nogil
