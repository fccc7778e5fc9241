"""Loading the byte code of expressions, with a check of everything that the machine trusts."""

from array import array
from importlib import import_module

cimport cython
from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from cpython.ref cimport Py_DECREF
from libc.stdint cimport uint64_t, uint8_t
from libc.string cimport memchr, memcmp, memcpy, memset

cimport phon._native.expr.machine as vm
cimport phon._native.expr.values as operands
from phon._core cimport checked
from phon._native.base.equality cimport hash_bytes
from phon._native.base.memory cimport NO_MEMORY, append, release
from phon._native.base.numbers cimport is_integer_text
from phon._native.base.scan cimport (
    FINITE_ONLY,
    Scanner,
    opens_container,
    skip_space,
    skip_value,
    space_bits,
    starts_number,
)
from phon._native.base.text cimport unescape
from phon._native.base.vector cimport uint128_t
from phon._native.expr.arithmetic cimport MOST_PLACES
from phon._native.expr.formatting cimport FormatSpec
from phon._native.expr.values cimport Call, Heap, Shared, Value

from phon._native.expr.machine import Opcode
from phon._native.expr.values import ValueFault, ValueType
from phon.text.jsonvalue import json_text

FAULTS = {fault.name: fault.value for fault in ValueFault}
TYPES = [each.name for each in sorted(ValueType)]


cdef enum:
    MANY = 1 << 24
    CODE_POINTS = 0x110000
    SHARED_DEPTH = 1000
    INDEXED_LEVELS = 16


cdef uint32_t _opcode(object name) except? 0:
    found = Opcode.__members__.get(f"OP_{str(name).upper()}")
    if found is None:
        raise ValueError(f"there is no instruction {name!r}")
    return found


cdef tuple _operand_range(uint32_t op):
    if op in (vm.OP_CONSTANT, vm.OP_IT, vm.OP_VARIABLE, vm.OP_PROJECTED, vm.OP_BEGIN):
        return 0, 0
    if op in (vm.OP_JUMP, vm.OP_REPEAT, vm.OP_CALL, vm.OP_LIST, vm.OP_CONCATENATE):
        return 0, MANY
    if op == vm.OP_JUMP_IF_NONE:
        return 1, MANY
    if op == vm.OP_APPEND:
        return 1, 2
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


cdef size_t _results(const vm.Instruction* row) noexcept:
    # How many values it leaves if it does not jump.
    if row.op == vm.OP_JUMP_IF_NONE or row.op == vm.OP_COLLECT_FIELD:
        return row.operands
    if row.op == vm.OP_NEXT:
        return 1 + row.width
    if row.op == vm.OP_UNPACK:
        return row.argument
    return not vm.OP_JUMP <= row.op < vm.OP_CALL


cdef int raise_interruption(Heap* heap) except -1:
    if heap.interruption == NULL:
        return 0
    error = <object>heap.interruption
    heap.interruption = NULL
    Py_DECREF(error)
    raise error


@cython.final
cdef class SharedJson:
    """JSON text as a constant, with a hash table for each container that is worth one.

    A fault in the text is a ValueError of its offset and a description.
    """

    cdef readonly bytes text
    cdef Shared root
    cdef Buffer padded
    cdef list blocks
    cdef Scanner scanner

    def __cinit__(self, bytes text not None):
        self.text, self.blocks, self.padded = text, [], Buffer()
        self.padded.fill(<const char*>text, checked(len(text), 1 << 31) + 1)
        self.scanner.spaces = space_bits(True) | 1ULL << FINITE_ONLY
        self.scanner.max_depth = SHARED_DEPTH
        end = skip_space(&self.scanner, self._measure(self.padded.bytes.data, &self.root))
        if end != self.padded.bytes.data + len(text):
            raise ValueError(end - self.padded.bytes.data, "is not valid JSON")
        # Small rows of a large table are quick to read, and would take much memory to index.
        self._index(&self.root, 0, 0 if len(text) < 1 << 20 else 1024)

    def __dealloc__(self):
        release(self.scanner.closers.data)

    def __reduce__(self):
        return SharedJson, (self.text,)

    cdef uint8_t* _block(self, size_t size) except NULL:
        cdef Buffer block = Buffer()
        self.blocks.append(block)
        return <uint8_t*>memset(block.allocate(size + 1), 0, size)

    cdef const uint8_t* _measure(self, const uint8_t* p, Shared* value) except NULL:
        value.text = skip_space(&self.scanner, p)
        p = skip_value(&self.scanner, value.text)
        if p == NULL and self.scanner.fault == NO_MEMORY:
            raise MemoryError
        if p == NULL:
            raise ValueError(self.scanner.fault_at - self.padded.bytes.data, "is not valid JSON")
        value.size = p - value.text
        return p

    cdef int _give_key(self, Shared* member, const Shared* scalar) except -1:
        cdef bint is_string = scalar.text[0] == c'"'
        cdef uint8_t* decoded
        member.key, member.key_size = scalar.text + is_string, scalar.size - 2 * is_string
        if memchr(member.key, c'\\', member.key_size) != NULL:
            decoded = self._block(member.key_size)
            member.key_size = unescape(member.key, member.key_size, decoded)
            member.key = decoded
        return 0

    cdef int _index(self, Shared* owner, int depth, size_t small) except -1:
        if not opens_container(owner.text[0]) or depth > INDEXED_LEVELS or owner.size < small:
            return 0
        cdef const uint8_t* p = skip_space(&self.scanner, owner.text + 1)
        cdef bint has_keys = owner.text[0] == c'{', is_searchable = True
        cdef Buffer members = Buffer()
        cdef Shared member, key
        self.blocks.append(members)
        members.allocate(1)
        members.bytes.size = 0
        while p < owner.text + owner.size - 1:
            memset(&member, 0, sizeof(Shared))
            if has_keys:
                p = skip_space(&self.scanner, self._measure(p, &key)) + 1
            p = skip_space(&self.scanner, self._measure(p, &member)) + 1
            if has_keys or _is_found_by_text(&member):
                self._give_key(&member, &key if has_keys else &member)
            else:
                is_searchable = False
            self._index(&member, depth + 1, small)
            owner.count = _push(members, &member, sizeof(Shared)) + 1
        owner.members = <Shared*>members.bytes.data
        return self._hash(owner) if is_searchable else 0

    cdef int _hash(self, Shared* owner) except -1:
        cdef size_t number, at
        cdef const Shared* member
        cdef const Shared* other
        owner.mask = 1
        while owner.mask < 2 * <size_t>owner.count:
            owner.mask += owner.mask + 1
        owner.slots = <uint32_t*>self._block((<size_t>owner.mask + 1) * sizeof(uint32_t))
        for number in range(owner.count):
            member = &owner.members[number]
            at = hash_bytes(member.key, member.key_size, 0) & owner.mask
            while owner.slots[at]:
                other = &owner.members[owner.slots[at] - 1]
                if other.key_size == member.key_size and (
                    memcmp(other.key, member.key, member.key_size) == 0
                ):
                    if owner.text[0] == c'{':
                        raise ValueError(member.text - self.padded.bytes.data, "has a key twice")
                    if (other.text[0] == c'"') == (member.text[0] == c'"'):
                        break
                at = at + 1 & owner.mask
            owner.slots[at] = number + 1
        return 0


cdef bint _is_found_by_text(const Shared* value) noexcept:
    # A string, or an integer in the one spelling that a computed one has.
    return value.text[0] == c'"' or (
        starts_number(value.text[0]) and is_integer_text(value.text, value.size)
        and memcmp(value.text, b"-0", 2) != 0
    )


@cython.final
cdef class Assembler:
    """Collects the expressions of one program."""

    def __cinit__(self):
        self.instructions, self.constants = Buffer(), Buffer()
        self.formats, self.calls = Buffer(), Buffer()
        self.borrowed, self.keys, self.sources = [], [], []
        self.kernels = set()
        self.code.stack_size = 2

    cdef Routine add_routine(self, object given) except *:
        cdef list listed = list(given)
        cdef Py_ssize_t at, depth, start = len(self.sources), count = len(listed)
        cdef dict depths = {0: 0, count: 1}
        cdef vm.Instruction row
        for at in range(count):
            op, operand_count, argument, source, keys = listed[at]
            if at not in depths:
                raise ValueError(f"nothing leads to instruction {at}")
            row.op = _opcode(op)
            row.width = checked(len(keys) or 1, MANY)
            least, most = _operand_range(row.op)
            row.operands = checked(operand_count, min(most, depths[at]) + 1, least)
            depth = depths[at] - row.operands
            if vm.OP_JUMP <= row.op <= vm.OP_COALESCE:
                least = 0 if row.op == vm.OP_REPEAT else at + 1
                most = at if row.op == vm.OP_REPEAT else count
                row.argument = start + checked(argument, most + 1, least)
                _arrive(depths, row.argument - start, depth + (row.op > vm.OP_IF))
            else:
                row.argument = self._argument(row.op, argument, row.operands, depth)
            row.name = len(self.keys)
            if row.op == vm.OP_COLLECT_FIELD or row.op == vm.OP_PROJECT:
                row.name = [self.add_constant(str(key)) for key in keys][0]
            if row.op == vm.OP_FIELD:
                self.keys.append(json_text(argument).encode())
            depth += _results(&row)
            if row.op != vm.OP_JUMP and row.op != vm.OP_REPEAT:
                _arrive(depths, at + 1, depth)
            # A result is made just above its operands.
            self.code.stack_size = max(self.code.stack_size, <size_t>depth + 1)
            _push(self.instructions, &row, sizeof(row))
            self.sources.append(str(source))
        return Routine(start, start + count)

    cdef uint32_t _argument(self, uint32_t op, object given, size_t count, size_t depth) \
            except? 0:
        cdef FormatSpec spec
        if op in (vm.OP_FIELD, vm.OP_MEMBER) and not isinstance(given, str):
            raise ValueError(f"a key is not a string: {given!r}")
        if op in (vm.OP_CONSTANT, vm.OP_FIELD, vm.OP_MEMBER):
            return self.add_constant(given)
        if op in (vm.OP_VARIABLE, vm.OP_PROJECTED, vm.OP_UNPACK):
            return checked(given, <size_t>MANY if op == vm.OP_UNPACK else depth)
        if op == vm.OP_CALL or op == vm.OP_CALL_WITH_LIST:
            return self._add_call(given, count if op == vm.OP_CALL else given.least)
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
        self.kernels.add(given.kernel)
        self.borrowed += [accepts, prepared]
        memset(&call, 0, sizeof(Call))
        memcpy(&call.kernel, &kernel, sizeof(void*))
        call.accepts = <const uint32_t*><const char*>accepts
        call.parameter_count = checked(len(given.accepts), MANY, given.repeats)
        call.least, call.most = given.least, MANY if given.repeats else len(given.accepts)
        checked(count, call.most + 1, call.least)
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
        elif isinstance(constant, SharedJson):
            self.borrowed.append(constant)
            operands.set_shared(&value, &(<SharedJson>constant).root)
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
