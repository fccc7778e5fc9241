# Compact messages to nodes, in the JSON form that phon.schema.view defines.
from libc.stdint cimport uint8_t

from phon._native.base.nodes cimport Forest
from phon._native.codec.ops cimport Cursor, Op


# Appends one record, whose nodes have their positions as ids. The message lies in the forest's
# source, and the pool starts with the cursor's constants. A fault may leave nodes behind.
cdef const uint8_t* read_record(Cursor* cursor, const Op* op, const uint8_t* p, Forest* forest) \
    noexcept nogil
