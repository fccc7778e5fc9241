from libc.stdint cimport uint32_t

from phon._core cimport Buffer
from phon._native.expr.machine cimport Bytecode, Routine
from phon._native.expr.values cimport Heap


cdef class Assembler:
    cdef Bytecode code
    cdef set kernels  # The names of those that it calls.
    cdef Buffer instructions, constants, formats, calls
    cdef list borrowed  # What the constants and calls point into.
    cdef list keys  # JSON strings, for whoever owns the pool's constants to make code.names of.
    cdef list sources  # For each instruction, the part of the expression that it stands for.

    cdef Routine add_routine(self, object given) except *
    cdef uint32_t add_constant(self, object constant) except? 0
    cdef uint32_t _argument(self, uint32_t op, object given, size_t count, size_t depth) \
        except? 0
    cdef uint32_t _add_call(self, object given, size_t count) except? 0
    cdef void finish(self) noexcept


# Raises what a kernel that returned INTERRUPTED has left, if there is anything.
cdef int raise_interruption(Heap* heap) except -1
