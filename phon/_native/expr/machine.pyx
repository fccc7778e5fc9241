"""Running byte code."""

from libc.math cimport fabs, rint, trunc
from libc.string cimport memcpy

cimport phon._native.expr.arithmetic as arithmetic
cimport phon._native.expr.functions.lists as sequences
cimport phon._native.expr.functions.strings as strings
from phon._native.base.cells cimport NONE, Editor, find_member, open_cell, spelling_of
from phon._native.base.memory cimport OK
from phon._native.base.nodes cimport is_object
from phon._native.expr.formatting cimport format_value, parse_number, to_string
from phon._native.expr.functions.time cimport from_rfc3339, to_rfc3339
from phon._native.expr.values cimport (
    CHARS,
    INTEGER,
    ITEMS,
    MEMBERS,
    NOTHING,
    NUMBER_TOO_LARGE,
    REAL,
    UNDECIDED,
    UNORDERED,
    WRONG_TYPE,
    clamped,
    clear_heap,
    equal,
    is_number,
    is_whole,
    new_items,
    order,
    read,
    real_of,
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


cdef inline bint _any_none(const Value* values, size_t count) noexcept nogil:
    cdef size_t at
    for at in range(count):
        if values[at].type == NOTHING:
            return True
    return False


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


cdef inline int _aggregate(Heap* heap, uint32_t op, Value* items, size_t count, Value* out) \
        noexcept nogil:
    if count == 1:
        if items.type != ITEMS:
            return WRONG_TYPE
        items, count = <Value*>items.data, items.size
    if _any_none(items, count):
        return set_none(out)
    if op == OP_SUM:
        return sequences.total(heap, items, count, out)
    return sequences.extreme(heap, items, count, -1 if op == OP_MIN else 1, out)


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


cdef inline int _apply_to_number(Heap* heap, uint32_t op, const Value* a, size_t count,
                                 Value* out) noexcept nogil:
    if a.type == CHARS and (op == OP_INT or op == OP_FLOAT):
        return parse_number(heap, a, op == OP_INT, out)
    if not is_number(a) or (count == 2 and not is_whole(a + 1)):
        return WRONG_TYPE
    if count == 2:
        return arithmetic.round_to(a, clamped(a + 1), out)
    if op == OP_FLOAT:
        return set_real(out, real_of(a))
    if a.type != REAL:
        return set_integer(out, a.magnitude, op != OP_ABS and a.negative != (op == OP_NEGATE))
    if op == OP_INT or op == OP_ROUND:
        return arithmetic.integer_of(trunc(a.real) if op == OP_INT else rint(a.real), out)
    return set_real(out, fabs(a.real) if op == OP_ABS else -a.real if op == OP_NEGATE else a.real)


cdef inline int _convert_time(Heap* heap, uint32_t op, const Value* a, Value* out) noexcept nogil:
    if a[1].type != INTEGER or a[1].magnitude > 9:
        return WRONG_TYPE
    if op == OP_FROM_RFC3339:
        return from_rfc3339(a, a[1].magnitude, out) if a.type == CHARS else WRONG_TYPE
    return to_rfc3339(heap, a, a[1].magnitude, out) if a.type in (INTEGER, REAL) else WRONG_TYPE


cdef int _apply_to_string(Machine* machine, uint32_t op, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef Heap* heap = &machine.heap
    cdef Value* b = a + 1 if count > 1 else NULL
    cdef bint limited = count == (3 if op == OP_SPLIT else 4)
    if op == OP_JOIN and a.type == ITEMS:
        a, b = b, a
    if a.type != CHARS:
        return WRONG_TYPE
    if op == OP_LOWER or op == OP_UPPER:
        return strings.change_case(heap, &machine.code.casing, a, op == OP_UPPER, out)
    if op == OP_STARTSWITH or op == OP_ENDSWITH:
        return strings.has_affix(heap, a, b, op == OP_ENDSWITH, out)
    if op == OP_JOIN:
        if b.type != ITEMS:
            return WRONG_TYPE
        if _any_none(<Value*>b.data, b.size):
            return set_none(out)
        return strings.join(heap, a, <Value*>b.data, b.size, out)
    if (b != NULL and b.type != CHARS) or (limited and not is_whole(a + count - 1)):
        return WRONG_TYPE
    if op == OP_SPLIT:
        return strings.split(heap, a, b, clamped(a + 2) if limited else -1, out)
    if op != OP_REPLACE:
        return strings.strip(a, b, op != OP_RSTRIP, op != OP_LSTRIP, out)
    if a[2].type != CHARS:
        return WRONG_TYPE
    return strings.replace(heap, a, b, a + 2, clamped(a + 3) if limited else -1, out)


cdef inline int _apply(Machine* machine, const Instruction* instruction, Value* a, Value* out) \
        noexcept nogil:
    cdef Heap* heap = &machine.heap
    cdef uint32_t op = instruction.op, count = instruction.operands
    if op < OP_INDEX:
        return _apply_to_any(heap, op, a, count, out)
    if _any_none(a, count):
        return set_none(out)
    cdef int status = _read_all(heap, a, count)
    if status != OK:
        return status
    if op == OP_INDEX:
        return sequences.index(heap, a, a + 1, out)
    if op <= OP_GREATER_EQUAL:
        return _compare(heap, op, a, out)
    if op == OP_LEN:
        return sequences.length(heap, a, out)
    if op <= OP_MAX:
        return _aggregate(heap, op, a, count, out)
    if op <= OP_POWER:
        return _calculate(heap, op, a, a + 1, out)
    if op <= OP_FLOAT:
        return _apply_to_number(heap, op, a, count, out)
    if op == OP_STR:
        return to_string(heap, a, out)
    if op == OP_FORMAT:
        return format_value(heap, a, &machine.code.formats[instruction.argument], out)
    if op <= OP_FROM_RFC3339:
        return _convert_time(heap, op, a, out)
    if op == OP_CONCATENATE:
        return strings.join(heap, NULL, a, count, out)
    return _apply_to_string(machine, op, a, count, out)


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
        elif op >= OP_LIST:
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
