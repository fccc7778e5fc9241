# Restrict for a batch: each record goes through the graph mapping and then the field transforms
# while it is still in the cache.
from libc.stdint cimport uint8_t

from phon._kernels.anchoring cimport Anchorer
from phon._kernels.contraction cimport Contractor, Mapping
from phon._kernels.machine cimport Bytecode
from phon._kernels.memory cimport Bytes
from phon._kernels.nodes cimport Forest
from phon._kernels.transforms cimport Interpreter, Operation, Transforms


# Immutable, and checked when it was loaded.
cdef struct Program:
    bint has_mapping
    Mapping mapping
    Transforms transforms
    const Bytecode* code
    size_t operation_count
    const uint8_t* constants
    size_t constants_size
    size_t step_count


cdef struct Failure:
    size_t record
    int fault
    Py_ssize_t node  # The index of the source node, if the mapping failed; else -1.
    Py_ssize_t operation  # Else the index of the operation that failed,
    Py_ssize_t instruction  # and of its instruction that did, or -1.
    # Restrictor.details[details_start:details_end] has a line for each key or value at fault, an
    # empty line, and then what write_path gives.
    size_t details_start
    size_t details_end


# One thread's state. It must be zeroed before open_restrictor, and closed even if that fails.
cdef struct Restrictor:
    const Program* program
    Anchorer* anchorer  # Borrowed. NULL leaves results with the anchors of the mapping.
    Contractor contractor
    Interpreter interpreter
    Bytes failures  # Failure
    Bytes details
    size_t filtered  # Records of the last batch.


cdef int open_restrictor(Restrictor* restrictor, const Program* program) noexcept nogil
cdef void close_restrictor(Restrictor* restrictor) noexcept nogil
# Replaces the contents of `target`, which borrows the source text. Records that fail are listed
# in the restrictor. Returns OK, NO_MEMORY or TOO_LARGE.
cdef int restrict(Restrictor* restrictor, const Forest* source, Forest* target, bint keep_going) \
    noexcept nogil
