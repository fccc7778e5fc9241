"""Running byte code."""

from libc.string cimport memcpy

cimport phon._native.expr.arithmetic as arithmetic
cimport phon._native.expr.sequences as sequences
from phon._native.base.cells cimport NONE, Editor, find_member, open_cell, spelling_of
from phon._native.base.memory cimport NO_MEMORY, OK, room
from phon._native.base.nodes cimport is_object
from phon._native.expr.comparing cimport UNDECIDED, UNORDERED, equal, order
from phon._native.expr.formatting cimport format_value
from phon._native.expr.projection cimport IRREGULAR, NOT_A_FIELD, collect_fields, project
from phon._native.expr.values cimport (
    BOOLEAN,
    CHARS,
    DECIMAL,
    INTEGER,
    ITEMS,
    MEMBERS,
    NOTHING,
    RAISED,
    REAL,
    REFUSED,
    RESULT_LIMIT,
    RESULT_TOO_LARGE,
    TOO_MUCH_WORK,
    UNREAD,
    WORK_LIMIT,
    WRONG_LENGTH,
    WRONG_TYPE,
    any_none,
    as_key,
    clear_heap,
    is_number,
    items_of,
    list_members,
    make_object,
    new_items,
    read,
    set_boolean,
    set_cell,
    set_integer,
    set_none,
    set_real,
    type_of,
)


cdef enum:
    LONG_EVALUATION = 1 << 16  # After this much work, wide objects are worth an index.


cdef inline int _truth(Heap* heap, Value* value, bint* truth) noexcept nogil:
    if value.type != BOOLEAN:
        return sequences.truth_of(heap, value, truth)
    truth[0] = value.magnitude != 0
    return OK


cdef inline int _field(Heap* heap, Name name, Value* value) noexcept nogil:
    cdef Editor* editor = heap.editor
    cdef int32_t previous = NONE
    if value.cell == NONE or not is_object(&editor.cells[value.cell].node):
        return WRONG_TYPE
    cdef int status = open_cell(editor, value.cell)
    if status == OK:
        set_cell(heap, value, find_member(editor, value.cell, spelling_of(editor, name), &previous))
    return status


cdef inline int _member(Heap* heap, const Value* key, Value* value) noexcept nogil:
    cdef bint found = False
    cdef int status = sequences.look_up(heap, value, <Value*>key, value + 1, &found)
    if status == OK:
        _move(value, value + 1)
    return status


cdef inline int _read_all(Heap* heap, Value* values, size_t count) noexcept nogil:
    cdef size_t at
    cdef int status = OK
    for at in range(count):
        status = status or read(heap, &values[at])
    return status


cdef inline int _collect(Heap* heap, const Value* values, size_t count) noexcept nogil:
    if heap.collected.size + count * sizeof(Value) > RESULT_LIMIT:
        return RESULT_TOO_LARGE
    cdef Value* to = <Value*>room(&heap.collected, count * sizeof(Value))
    cdef size_t at
    if to == NULL:
        return NO_MEMORY
    for at in range(count):
        _move(to + at, values + at)
    heap.collected.size += count * sizeof(Value)
    heap.work += count
    return OK


cdef inline int _add_to_result(Heap* heap, uint32_t op, Value* a, size_t count) noexcept nogil:
    if op == OP_APPEND:
        return (as_key(heap, a) if count == 2 else OK) or _collect(heap, a, count)
    if op == OP_EXTEND:
        return sequences.as_items(heap, a) or _collect(heap, items_of(a), a.size)
    if type_of(heap, a) != MEMBERS:
        return WRONG_TYPE
    return read(heap, a) or list_members(heap, a) or _collect(heap, items_of(a), 2 * a.size)


cdef int _end_result(Heap* heap, uint32_t op, const Value* mark, Value* out) noexcept nogil:
    if mark.type != INTEGER or mark.magnitude > heap.collected.size // sizeof(Value):
        return WRONG_TYPE
    cdef size_t start = mark.magnitude, count = heap.collected.size // sizeof(Value) - start
    cdef Value* values = <Value*>heap.collected.data + start
    heap.collected.size = start * sizeof(Value)
    if op == OP_END_OBJECT:
        return make_object(heap, values, count // 2, out)
    return set_none(out) if op == OP_CANCEL else _make_list(heap, values, count, out)


cdef inline int _make_list(Heap* heap, const Value* values, size_t count, Value* out) \
        noexcept nogil:
    cdef Value* items = new_items(heap, out, count)
    if items == NULL:
        return heap.failure
    if count:
        memcpy(items, values, count * sizeof(Value))
    return OK


cdef inline int _unpack(Heap* heap, Value* value, size_t count) noexcept nogil:
    cdef Value items = value[0]
    cdef int status = sequences.as_items(heap, &items)
    if status != OK or items.size != count:
        return status or WRONG_LENGTH
    memcpy(value, items.data, count * sizeof(Value))
    return OK


cdef inline int _apply_to_any(Heap* heap, uint32_t op, Value* a, size_t count, Value* out) \
        noexcept nogil:
    # The instructions to which None is a value like others.
    cdef bint truth = False
    cdef int status = OK
    if op == OP_BEGIN:
        return set_integer(out, heap.collected.size // sizeof(Value), False)
    if op <= OP_CANCEL:
        return _end_result(heap, op, a, out)
    if op == OP_ITERATE:
        out[0] = a[0]
        return sequences.as_items(heap, out)
    if op == OP_LIST:
        return _make_list(heap, a, count, out)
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
        if a[1].type == NOTHING or (a.type == NOTHING and type_of(heap, a + 1) == CHARS):
            return set_none(out)
        status = sequences.contains(heap, a + 1, a, &truth)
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
    set_integer(out, a.magnitude, a.negative != negate)
    if a.type == DECIMAL:
        out.type, out.scale, out.marks = DECIMAL, a.scale, a.marks
    return OK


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


cdef int _call_with_list(Heap* heap, const Call* call, const Value* list, Value* out) \
        noexcept nogil:
    if list.type != ITEMS:
        return set_none(out) if list.type == NOTHING else WRONG_TYPE
    if not call.least <= list.size <= call.most:
        return WRONG_LENGTH
    # A kernel may overwrite its arguments.
    cdef int status = _make_list(heap, items_of(list), list.size, out)
    return status or _call(heap, call, items_of(out), list.size, out)


cdef inline int _apply(Machine* machine, const Instruction* instruction, Value* a, Value* out) \
        noexcept nogil:
    cdef Heap* heap = &machine.heap
    cdef uint32_t op = instruction.op, count = instruction.operands
    if op == OP_CALL:
        return _call(heap, &machine.code.calls[instruction.argument], a, count, out)
    if op == OP_CALL_WITH_LIST:
        return _call_with_list(heap, &machine.code.calls[instruction.argument], a, out)
    if op == OP_PROJECT:
        return project(heap, a, machine.code.constants + instruction.name, instruction.width, out)
    if op < OP_INDEX:
        return _apply_to_any(heap, op, a, count, out)
    if any_none(a, count):
        return set_none(out)
    if op == OP_INDEX:
        return sequences.index(heap, a, a + 1, out)
    cdef int status = _read_all(heap, a, count)
    if status != OK:
        return status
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
    to.scale, to.marks = value.scale, value.marks


cdef int _note_fault(Machine* machine, const Instruction* instruction, Value* a, int status) \
        noexcept nogil:
    cdef size_t at, count = instruction.operands
    if status == RAISED or status == REFUSED:
        a, count = a + count, 1
        machine.heap.message = a
    elif instruction.op == OP_PROJECTED:
        count = 1
    elif instruction.op == OP_SLICE:  # Bounds that were left out are not shown.
        count = 1
        for at in range(1, 4):
            a[count] = a[at]
            count += a[at].type != NOTHING
    machine.faulty, machine.bad_operands, machine.bad_operand_count = instruction, a, count
    return status


cdef int evaluate(Machine* machine, Routine routine, int32_t it) noexcept nogil:
    cdef const Bytecode* code = machine.code
    cdef Heap* heap = &machine.heap
    cdef Value* top = machine.stack  # Just above the topmost value.
    cdef const Instruction* instruction
    cdef uint32_t at = routine.start, op, count, operand
    cdef bint truth = False
    cdef int status = OK
    clear_heap(heap)
    heap.it, heap.first_new_cell = it, heap.editor.count
    while at < routine.end:
        instruction = &code.instructions[at]
        op, count = instruction.op, instruction.operands
        at += 1
        top -= count
        if op >= OP_CALL:
            status = _apply(machine, instruction, top, top + count)
            if status == OK:
                for operand in range(count):
                    heap.work += top[operand].size // 8 if top[operand].type == CHARS else 0
                _move(top, top + count)
        elif op == OP_CONSTANT:
            top[0] = code.constants[instruction.argument]
        elif op == OP_IT:
            set_cell(heap, top, it)
        elif op == OP_VARIABLE:
            _move(top, machine.stack + instruction.argument)
        elif op == OP_PROJECTED:
            _move(top, machine.stack + instruction.argument)
            if top.type == NOT_A_FIELD:
                top[0], status = items_of(top)[0], WRONG_TYPE
        elif op == OP_FIELD or op == OP_MEMBER:
            if top.type == NOTHING:
                pass
            elif op == OP_FIELD and heap.work < LONG_EVALUATION:
                status = _field(heap, code.names[instruction.name], top)
            else:
                status = _member(heap, &code.constants[instruction.argument], top)
        elif op == OP_JUMP:
            at = instruction.argument
            continue
        elif op == OP_REPEAT:
            heap.work += at - instruction.argument
            if heap.work <= WORK_LIMIT:
                at = instruction.argument
                continue
            status = TOO_MUCH_WORK
        elif op == OP_JUMP_IF_NONE:
            if top[count - 1].type == NOTHING:
                at = instruction.argument
            else:
                top += count
            continue
        elif op == OP_NEXT:
            count = instruction.width
            if top.type != ITEMS or top.size < count:
                at = instruction.argument
                continue
            for operand in range(count):
                _move(top + 1 + operand, items_of(top) + operand)
            top.data, top.size = top.data + count * sizeof(Value), top.size - count
            top += count
        elif op == OP_COLLECT_FIELD:
            status = collect_fields(heap, top, &code.constants[instruction.name], 1)
            if status == OK:
                at = instruction.argument
                continue
            status = OK if status == IRREGULAR else status
        elif op == OP_UNPACK:
            status = _unpack(heap, top, instruction.argument)
            if status == OK:
                top += instruction.argument
                continue
        elif op >= OP_APPEND:
            status = _add_to_result(heap, op, top, count)
            if status == OK:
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
            return _note_fault(machine, instruction, top, status)
        top += 1
    return OK


cdef int is_satisfied(Machine* machine, Routine routine, int32_t it, bint* truth) noexcept nogil:
    machine.bad_operand_count = 0
    return evaluate(machine, routine, it) or _truth(&machine.heap, machine.stack, truth)
