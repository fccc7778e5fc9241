"""Loading the byte code of expressions, with a check of everything that the machine trusts."""

cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memset

cimport phon._native.expr.machine as vm
cimport phon._native.expr.values as operands
from phon._core cimport checked
from phon._native.base.memory cimport append
from phon._native.base.vector cimport uint128_t
from phon._native.expr.arithmetic cimport MOST_PLACES
from phon._native.expr.formatting cimport FormatSpec
from phon._native.expr.functions.strings cimport CaseRow
from phon._native.expr.values cimport Value


cdef enum:
    MANY = 1 << 24
    CODE_POINTS = 0x110000


cdef tuple _operand_range(uint32_t op):
    if op in (vm.OP_CONSTANT, vm.OP_IT, vm.OP_JUMP):
        return 0, 0
    if op in (vm.OP_LIST, vm.OP_CONCATENATE):
        return 0, MANY
    if op in (vm.OP_MIN, vm.OP_MAX):
        return 1, MANY
    if op in (vm.OP_ROUND, vm.OP_STRIP, vm.OP_LSTRIP, vm.OP_RSTRIP):
        return 1, 2
    if op == vm.OP_SPLIT:
        return 1, 3
    if op == vm.OP_REPLACE:
        return 3, 4
    if op == vm.OP_SLICE:
        return 4, 4
    if (
        vm.OP_EQUAL <= op <= vm.OP_GREATER_EQUAL
        or vm.OP_ADD <= op <= vm.OP_POWER
        or op in (vm.OP_TO_RFC3339, vm.OP_FROM_RFC3339)
        or op >= vm.OP_JOIN
    ):
        return 2, 2
    return 1, 1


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
        self.formats, self.casing = Buffer(), Buffer()
        self.texts, self.keys, self.sources = [], [], []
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
            row.op = checked(op, vm.OP_COUNT)
            least, most = _operand_range(row.op)
            row.operands = checked(operand_count, min(most, depths[at]) + 1, least)
            depth = depths[at] - row.operands
            if vm.OP_JUMP <= row.op <= vm.OP_COALESCE:
                row.argument = start + checked(argument, count + 1, at + 1)
                _arrive(depths, row.argument - start, depth + (row.op > vm.OP_IF))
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
        if (op == vm.OP_LOWER or op == vm.OP_UPPER) and self.casing.bytes.size == 0:
            self._load_casing(given)
        return 0

    cdef int _load_casing(self, bytes table) except -1:
        # Any rows are safe: the kernel measures what it is about to write.
        self.casing.fill(<const char*>table, len(table))
        self.code.casing.count = len(table) // sizeof(CaseRow)
        return 0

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
            self.texts.append(text)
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
        self.code.casing.rows = <const CaseRow*>self.casing.bytes.data
