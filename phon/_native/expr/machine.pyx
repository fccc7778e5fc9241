"""Running byte code."""

from libc.string cimport memcpy

cimport phon._native.expr.arithmetic as arithmetic
cimport phon._native.expr.sequences as sequences
from phon._native.base.cells cimport NONE, Editor, find_member, open_cell, spelling_of
from phon._native.base.memory cimport OK
from phon._native.base.nodes cimport is_object
from phon._native.expr.formatting cimport format_value
from phon._native.expr.values cimport (
    CHARS,
    ITEMS,
    MEMBERS,
    NOTHING,
    NUMBER_TOO_LARGE,
    REAL,
    UNDECIDED,
    UNORDERED,
    UNREAD,
    WRONG_TYPE,
    any_none,
    clear_heap,
    equal,
    is_number,
    new_items,
    order,
    read,
    set_boolean,
    set_cell,
    set_integer,
    set_none,
    set_real,
)


cdef inline int _truth(Heap* heap, Value* value, bint* truth) noexcept nogil:
    cdef int status = read(heap, value)
    if status != OK:
        truth[0] = True  # An integer that is too wide to read is not zero.
        return OK if status == NUMBER_TOO_LARGE else status
    if value.type == MEMBERS:
        status = open_cell(heap.editor, value.cell)
        truth[0] = heap.editor.cells[value.cell].first != NONE
    elif value.type == CHARS or value.type == ITEMS:
        truth[0] = value.size != 0
    elif value.type == REAL:
        truth[0] = value.real != 0
    else:
        truth[0] = value.type != NOTHING and value.magnitude != 0
    return status


cdef inline int _field(Heap* heap, Name name, Value* value) noexcept nogil:
    cdef Editor* editor = heap.editor
    cdef int32_t previous = NONE
    if value.type == NOTHING:
        return OK
    if value.cell == NONE or not is_object(&editor.cells[value.cell].node):
        return WRONG_TYPE
    cdef int status = open_cell(editor, value.cell)
    if status == OK:
        set_cell(heap, value, find_member(editor, value.cell, spelling_of(editor, name), &previous))
    return status


cdef inline int _read_all(Heap* heap, Value* values, size_t count) noexcept nogil:
    cdef size_t at
    cdef int status = OK
    for at in range(count):
        status = status or read(heap, &values[at])
    return status


cdef inline int _apply_to_any(Heap* heap, uint32_t op, Value* a, size_t count, Value* out) \
        noexcept nogil:
    # The instructions to which None is a value like others.
    cdef bint truth = False
    cdef int status = OK
    cdef Value* items
    if op == OP_LIST:
        items = new_items(heap, out, count)
        if items == NULL:
            return heap.failure
        memcpy(items, a, count * sizeof(Value))
        return OK
    if op == OP_SLICE:
        if a.type == NOTHING:
            return set_none(out)
        return _read_all(heap, a, count) or sequences.take_slice(heap, a, a + 1, out)
    if op == OP_IS_NONE:
        truth = a.type == NOTHING
    elif op == OP_NOT:
        status = _truth(heap, a, &truth)
    elif op == OP_EQUAL or op == OP_NOT_EQUAL:
        status = equal(heap, a, a + 1, &truth)
    else:
        status = OK if a[1].type == NOTHING else _read_all(heap, a, count)
        if a[1].type == NOTHING or (a[1].type == CHARS and a.type == NOTHING):
            return set_none(out)
        status = status or sequences.contains(heap, a + 1, a, &truth)
    return status or set_boolean(out, truth != (op in (OP_NOT, OP_NOT_EQUAL, OP_NOT_IN)))


cdef inline int _compare(Heap* heap, uint32_t op, Value* a, Value* out) noexcept nogil:
    cdef int found = 0, status = order(heap, a, a + 1, &found)
    if status != OK or found == UNDECIDED:
        return status or set_none(out)
    if found == 0 or found == UNORDERED:
        return set_boolean(out, found == 0 and op in (OP_LESS_EQUAL, OP_GREATER_EQUAL))
    return set_boolean(out, (found < 0) == (op in (OP_LESS, OP_LESS_EQUAL)))


cdef inline int _calculate(Heap* heap, uint32_t op, const Value* a, const Value* b, Value* out) \
        noexcept nogil:
    if not (is_number(a) and is_number(b)):
        if op == OP_MULTIPLY:
            a, b = (b, a) if is_number(a) else (a, b)
            return sequences.repeat(heap, a, b, out)
        return sequences.concatenate(heap, a, b, out) if op == OP_ADD else WRONG_TYPE
    if op == OP_ADD or op == OP_SUBTRACT:
        return arithmetic.add(a, b, op == OP_SUBTRACT, out)
    if op == OP_MULTIPLY:
        return arithmetic.multiply(a, b, out)
    if op == OP_DIVIDE:
        return arithmetic.divide(a, b, out)
    if op == OP_POWER:
        return arithmetic.power(a, b, out)
    return arithmetic.floor_divide(a, b, op == OP_MODULO, out)


cdef inline int _change_sign(const Value* a, bint negate, Value* out) noexcept nogil:
    if not is_number(a):
        return WRONG_TYPE
    if a.type == REAL:
        return set_real(out, -a.real if negate else a.real)
    return set_integer(out, a.magnitude, a.negative != negate)


cdef inline uint32_t _accepted(const Call* call, size_t at) noexcept nogil:
    return call.accepts[min(at, call.parameter_count - 1)]


cdef inline int _call(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef size_t at
    cdef int status
    for at in range(count):
        if a[at].type == NOTHING and not _accepted(call, at) & 1 << NOTHING:
            return set_none(out)
    for at in range(count):
        status = OK if _accepted(call, at) & 1 << UNREAD else read(heap, &a[at])
        if status != OK or not _accepted(call, at) & 1 << a[at].type:
            return status or WRONG_TYPE
    return call.kernel(heap, call, a, count, out)


cdef inline int _apply(Machine* machine, const Instruction* instruction, Value* a, Value* out) \
        noexcept nogil:
    cdef Heap* heap = &machine.heap
    cdef uint32_t op = instruction.op, count = instruction.operands
    if op == OP_CALL:
        return _call(heap, &machine.code.calls[instruction.argument], a, count, out)
    if op < OP_INDEX:
        return _apply_to_any(heap, op, a, count, out)
    if any_none(a, count):
        return set_none(out)
    cdef int status = _read_all(heap, a, count)
    if status != OK:
        return status
    if op == OP_INDEX:
        return sequences.index(heap, a, a + 1, out)
    if op <= OP_GREATER_EQUAL:
        return _compare(heap, op, a, out)
    if op <= OP_POWER:
        return _calculate(heap, op, a, a + 1, out)
    if op <= OP_PLUS:
        return _change_sign(a, op == OP_NEGATE, out)
    if op == OP_FORMAT:
        return format_value(heap, a, &machine.code.formats[instruction.argument], out)
    return sequences.join(heap, NULL, a, count, out)


cdef inline void _move(Value* to, const Value* value) noexcept nogil:
    # Field by field: a whole-struct copy would stall on the narrow stores that made the value.
    to.magnitude, to.real, to.data, to.size = value.magnitude, value.real, value.data, value.size
    to.cell, to.type, to.negative = value.cell, value.type, value.negative


cdef int evaluate(Machine* machine, Routine routine, int32_t it) noexcept nogil:
    cdef const Bytecode* code = machine.code
    cdef Heap* heap = &machine.heap
    cdef Value* top = machine.stack  # Just above the topmost value.
    cdef const Instruction* instruction
    cdef uint32_t at = routine.start, op
    cdef bint truth = False
    cdef int status = OK
    clear_heap(heap)
    while at < routine.end:
        instruction = &code.instructions[at]
        op = instruction.op
        at += 1
        top -= instruction.operands
        if op == OP_CONSTANT:
            top[0] = code.constants[instruction.argument]
        elif op == OP_IT:
            set_cell(heap, top, it)
        elif op == OP_FIELD:
            status = _field(heap, code.names[instruction.argument], top)
        elif op >= OP_CALL:
            status = _apply(machine, instruction, top, top + instruction.operands)
            if status == OK:
                _move(top, top + instruction.operands)
        elif op == OP_JUMP:
            at = instruction.argument
            continue
        else:
            truth = top.type != NOTHING
            status = OK if op == OP_COALESCE else _truth(heap, top, &truth)
            if status == OK:
                if truth == (op >= OP_OR):
                    at = instruction.argument
                    top += op != OP_IF
                continue
        if status != OK:
            machine.faulty, machine.bad_operands = instruction, top
            machine.bad_operand_count = instruction.operands
            return status
        top += 1
    return OK


cdef int is_satisfied(Machine* machine, Routine routine, int32_t it, bint* truth) noexcept nogil:
    machine.bad_operand_count = 0
    return evaluate(machine, routine, it) or _truth(&machine.heap, machine.stack, truth)
