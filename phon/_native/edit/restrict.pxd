# Restrict for a batch: each record goes through the graph mapping and then the field transforms
# while it is still in the cache.
from libc.stdint cimport int64_t, uint8_t

from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Forest
from phon._native.edit.contract cimport Contractor, Mapping
from phon._native.edit.interpret cimport Interpreter, Transforms
from phon._native.expr.machine cimport Bytecode
from phon._native.json.anchoring cimport Anchorer


# Immutable, and checked when it was loaded.
cdef struct Program:
    bint has_mapping
    Mapping mapping
    Transforms transforms
    const Bytecode* code
    size_t operation_count
    const uint8_t* constants
    size_t constants_size
    size_t counter_count
    size_t cache_count
    # The most bytes that a node can gain, if that is few and no value is copied. Else -1.
    Py_ssize_t most_gained


cdef struct Failure:
    size_t record
    int fault
    Py_ssize_t node  # The index of the source node, if the mapping failed; else -1.
    Py_ssize_t operation  # Else the index of the operation that failed,
    Py_ssize_t instruction  # and of its instruction that did, or -1.
    # In Restrictor.details: a line for each key or value at fault, and then what write_path gives.
    size_t operands_start
    size_t path_start
    size_t path_end


# One thread's state. It must be zeroed before open_restrictor, and closed even if that fails.
cdef struct Restrictor:
    const Program* program
    Anchorer* anchorer  # Borrowed. NULL leaves results with the anchors of the mapping.
    const int64_t* indexes  # Borrowed: the record_index() of each record. NULL for its place.
    Contractor contractor
    Interpreter interpreter
    Bytes failures  # Failure
    Bytes details
    Bytes origins  # uint32_t: for each record of the result, the index of its source record.
    Bytes filtered  # The same for each record, or result of one, that was filtered.
    Forest parts  # Only nodes: the lists being exploded, each followed by the rest of its record.
    size_t size  # About how many bytes the result takes when it is written out.
    size_t at  # The next source node,
    size_t record  # and the index of its record.


# Why `restrict` returns before the source's end.
cdef enum Halt:
    FULL = 1
    FAILED
    PAUSED  # It has run for some milliseconds. Calling it again goes on with the same stretch.


cdef int open_restrictor(Restrictor* restrictor, const Program* program) noexcept nogil
cdef void close_restrictor(Restrictor* restrictor) noexcept nogil
# Empties `target`, which borrows the source text, for the records from restrictor.at on. If it
# held an earlier stretch of this source, it `is_reused`. Returns OK, NO_MEMORY or TOO_LARGE.
cdef int begin_stretch(Restrictor* restrictor, const Forest* source, Forest* target,
                       bint is_reused) noexcept nogil
# Appends results until their size passes the budget. Records that fail are listed in the
# restrictor. Returns OK at the source's end, a Halt, NO_MEMORY or TOO_LARGE.
cdef int restrict(Restrictor* restrictor, const Forest* source, Forest* target, bint keep_going,
                  size_t budget) noexcept nogil
