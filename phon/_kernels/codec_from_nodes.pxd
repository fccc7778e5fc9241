# Nodes in the JSON form that phon.schema.view defines, to compact messages.
from phon._kernels.codec_node_scalars cimport Encoder
from phon._kernels.codec_ops cimport Op
from phon._kernels.nodes cimport Node


cdef void release_encoder(Encoder* encoder) noexcept nogil
# Appends one record. Returns OK, NO_MEMORY, or the fault of `refusal`, which a record with an
# unopened span always has. `op` belongs to a plan whose writer is its reader.
cdef int write_record(Encoder* encoder, const Op* op, const Node* node) noexcept nogil
