"""Loading the byte code of expressions, with a check of everything that the machine trusts."""

from array import array
from importlib import import_module

cimport cython
from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

cimport phon._native.expr.machine as vm
cimport phon._native.expr.values as operands
from phon._core cimport checked
from phon._native.base.memory cimport append
from phon._native.base.vector cimport uint128_t
from phon._native.expr.arithmetic cimport MOST_PLACES
from phon._native.expr.formatting cimport FormatSpec
from phon._native.expr.values cimport Call, Heap, Value

from phon._native.expr.machine import Opcode
from phon._native.expr.values import ValueFault, ValueType

FAULTS = {fault.name: fault.value for fault in ValueFault}


cdef enum:
    MANY = 1 << 24
    CODE_POINTS = 0x110000


cdef uint32_t _opcode(object name) except? 0:
    found = Opcode.__members__.get(f"OP_{str(name).upper()}")
    if found is None:
        raise ValueError(f"there is no instruction {name!r}")
    return found


cdef tuple _operand_range(uint32_t op):
    if op in (vm.OP_CONSTANT, vm.OP_IT, vm.OP_JUMP):
        return 0, 0
    if op in (vm.OP_CALL, vm.OP_LIST, vm.OP_CONCATENATE):
        return 0, MANY
    if op == vm.OP_SLICE:
        return 4, 4
    return (2, 2) if vm.OP_EQUAL <= op <= vm.OP_POWER else (1, 1)


cdef api int model_kernel(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return operands.WRONG_VALUE


cdef void* _find_kernel(str family, str name) except NULL:
    # Cython exports each `cdef api` function in a capsule that is named by its signature.
    model = import_module(__name__).__pyx_capi__["model_kernel"]
    kernels = import_module(f"phon._native.expr.functions.{family}").__pyx_capi__
    return PyCapsule_GetPointer(kernels[name], PyCapsule_GetName(model))


cdef uint32_t _push(Buffer table, const void* row, size_t size) except? 0:
    if not append(&table.bytes, row, size):
        raise MemoryError
    return checked(table.bytes.size // size - 1, 1 << 31)


cdef int _arrive(dict depths, Py_ssize_t at, Py_ssize_t depth) except -1:
    if depths.setdefault(at, depth) != depth:
        raise ValueError(f"the ways to instruction {at} leave stacks of different depths")
    return 0


@cython.final
cdef class Assembler:
    """Collects the expressions of one program."""

    def __cinit__(self):
        self.instructions, self.constants = Buffer(), Buffer()
        self.formats, self.calls = Buffer(), Buffer()
        self.borrowed, self.keys, self.sources = [], [], []
        self.code.stack_size = 2

    cdef Routine add_routine(self, object given) except *:
        cdef list listed = list(given)
        cdef Py_ssize_t at, depth, start = len(self.sources), count = len(listed)
        cdef dict depths = {0: 0, count: 1}
        cdef vm.Instruction row
        for at in range(count):
            op, operand_count, argument, source = listed[at]
            if at not in depths:
                raise ValueError(f"nothing leads to instruction {at}")
            row.op = _opcode(op)
            least, most = _operand_range(row.op)
            row.operands = checked(operand_count, min(most, depths[at]) + 1, least)
            depth = depths[at] - row.operands
            if vm.OP_JUMP <= row.op <= vm.OP_COALESCE:
                row.argument = start + checked(argument, count + 1, at + 1)
                _arrive(depths, row.argument - start, depth + (row.op > vm.OP_IF))
            elif row.op == vm.OP_CALL:
                row.argument = self._add_call(argument, row.operands)
                depth += 1
            else:
                row.argument = self._argument(row.op, argument)
                depth += 1
            if row.op != vm.OP_JUMP:
                _arrive(depths, at + 1, depth)
            # A result is made just above its operands.
            self.code.stack_size = max(self.code.stack_size, <size_t>depth + 1)
            _push(self.instructions, &row, sizeof(row))
            self.sources.append(str(source))
        return Routine(start, start + count)

    cdef uint32_t _argument(self, uint32_t op, object given) except? 0:
        cdef FormatSpec spec
        if op == vm.OP_CONSTANT:
            return self.add_constant(given)
        if op == vm.OP_FIELD:
            self.keys.append(given)
            return len(self.keys) - 1
        if op == vm.OP_FORMAT:
            spec.fill = checked(given.fill, CODE_POINTS)
            spec.width = checked(given.width, MANY)
            spec.style = checked(b"\0sdxXobfeEg%".find(given.style), 128) and given.style
            spec.precision = checked(
                given.precision, MANY if spec.style == c's' else MOST_PLACES, -1
            )
            spec.align, spec.sign, spec.zero = given.align, given.sign, given.zero
            spec.grouping = given.grouping
            return _push(self.formats, &spec, sizeof(spec))
        return 0

    cdef uint32_t _add_call(self, object given, size_t count) except? 0:
        # `given` is a phon.expressions.bytecode.Callee.
        cdef Call call
        cdef void* kernel = _find_kernel(given.family, given.kernel)
        cdef bytes accepts = array(
            "I", [sum([1 << ValueType[name] for name in set(names)]) for names in given.accepts]
        ).tobytes()
        prepared = given.prepared
        checked(count, (MANY if given.repeats else len(given.accepts)) + 1, given.least)
        self.borrowed += [accepts, prepared]
        memset(&call, 0, sizeof(Call))
        memcpy(&call.kernel, &kernel, sizeof(void*))
        call.accepts = <const uint32_t*><const char*>accepts
        call.parameter_count = checked(len(given.accepts), MANY, given.repeats)
        call.prepared = <void*>prepared
        if isinstance(prepared, bytes):
            call.data, call.size = <bytes>prepared, len(prepared)
        return _push(self.calls, &call, sizeof(Call))

    cdef uint32_t add_constant(self, object constant) except? 0:
        cdef Value value
        cdef bytes text
        memset(&value, 0, sizeof(Value))
        if constant is None:
            operands.set_none(&value)
        elif isinstance(constant, bool):
            operands.set_boolean(&value, constant)
        elif isinstance(constant, float):
            operands.set_real(&value, constant)
        elif isinstance(constant, str):
            text = str.encode(constant, "utf-8", "surrogatepass")
            self.borrowed.append(text)
            operands.set_sequence(
                &value, operands.CHARS, <const char*>text, checked(len(text), 1 << 31)
            )
        else:
            high, low = divmod(abs(constant), 1 + <object>(<uint64_t>-1))
            operands.set_integer(
                &value, <uint128_t>(<uint64_t>high) << 64 | <uint64_t>low, constant < 0
            )
        return _push(self.constants, &value, sizeof(Value))

    cdef void finish(self) noexcept:
        self.code.instructions = <const vm.Instruction*>self.instructions.bytes.data
        self.code.constants = <const Value*>self.constants.bytes.data
        self.code.formats = <const FormatSpec*>self.formats.bytes.data
        self.code.calls = <const Call*>self.calls.bytes.data
