"""Restrict for a batch: each record goes through the graph mapping, then the step interpreter."""

from libc.stdint cimport UINT32_MAX, uint32_t, uint64_t
from libc.string cimport memcpy, memset
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

cimport phon._native.edit.reshape as reshape
cimport phon._native.edit.revalue as revalue
from phon._native.base.cells cimport (
    CLOSED,
    COLLISION,
    NO_EDGE,
    NO_KEY,
    NONE,
    ROOT_PRUNED,
    Cell,
    Editor,
    begin_record,
    emit,
    find_member,
    open_cell,
    refuse,
    release_editor,
    remove_after,
    spelling_of,
    split_runs,
    write_path,
)
from phon._native.base.equality cimport ALL_DISTINCT, find_repeat
from phon._native.base.memory cimport NO_MEMORY, OK, TOO_LARGE, append, ensure, grow, release
from phon._native.base.nodes cimport (
    BYTES,
    INT,
    KEY_POOLED,
    LIST,
    MAX_OFFSET,
    OBJECT,
    RUN,
    UNKNOWN,
    VERBATIM,
    Node,
    Quoted,
    give_name,
    is_list,
    is_object,
    key_of,
    node_room,
)
from phon._native.base.vector cimport likely, prefetch, unlikely
from phon._native.edit.reshape cimport APPLIED, NameSet
from phon._native.edit.revalue cimport REMOVED
from phon._native.expr.machine cimport Machine, is_satisfied
from phon._native.expr.values cimport WRONG_TYPE, Value, release_heap, write_brief
from phon._native.json.anchoring cimport anchor as anchor_nodes


cdef enum:
    CHANGED = 1  # Its span no longer spells it.
    CHECK_KEYS = 2
    GAINS_KEYS = 4
    PASSING = 8  # A pruned node: `out` is its nearest surviving ancestor.


# A source node whose descendants are being walked.
cdef struct Open:
    const Node* source
    const Node* end
    Node* out
    uint32_t state


cdef const ArcRule* _resolve(const Mapping* mapping, int32_t parent, int32_t child) noexcept nogil:
    cdef size_t low = 0, high = mapping.resolution_count, middle
    cdef const Resolution* entry
    while low < high:
        middle = (low + high) // 2
        entry = &mapping.resolutions[middle]
        if entry.parent == parent and entry.child == child:
            return &entry.rule
        if entry.parent < parent or (entry.parent == parent and entry.child < child):
            low = middle + 1
        else:
            high = middle
    return NULL


cdef int _check_keys(Editor* editor, const Node* parent) noexcept nogil:
    cdef const Node* member = parent + 1
    cdef size_t count = 0
    cdef Py_ssize_t repeat
    if not ensure(&editor.keys.data, &editor.keys.capacity, parent.descendants * sizeof(Quoted), 1):
        return NO_MEMORY
    while member <= parent + parent.descendants:
        if member.kind != RUN:
            if member.key_length == 0:
                return refuse(editor, NO_KEY, NONE, NULL)
            (<Quoted*>editor.keys.data)[count] = key_of(editor.texts, member)
            count += 1
        member += member.descendants + 1
    repeat = find_repeat(&editor.comparer, <const Quoted*>editor.keys.data, count)
    if repeat < 0:
        return OK if repeat == ALL_DISTINCT else NO_MEMORY
    member = parent + 1
    while repeat or member.kind == RUN:
        repeat -= member.kind != RUN
        member += member.descendants + 1
    return refuse(editor, COLLISION, NONE, member)


cdef inline int _refuse(Contractor* contractor, Editor* editor, int fault, const Node* node) \
        noexcept nogil:
    contractor.faulty = node
    return refuse(editor, fault, NONE, NULL)


cdef inline bint _is_described(const Mapping* mapping, const Node* node) noexcept nogil:
    return <uint32_t>node.edge < mapping.edge_count and <uint32_t>node.anchor < mapping.vertex_count


cdef inline uint32_t _first_state(const VertexRule* rule) noexcept nogil:
    return CHECK_KEYS * rule.merges_keys | GAINS_KEYS * rule.gains_keys


cdef inline size_t _carry_leaves(const Mapping* mapping, const Node* nodes, const Node* end,
                                 Node* out) noexcept nogil:
    # Copies leaves for as long as only their numbers change, and returns how many.
    cdef const Node* node = nodes
    cdef const ArcRule* arc
    cdef int32_t anchor
    while node != end and node.descendants == 0 and _is_described(mapping, node):
        arc, anchor = &mapping.arcs[node.edge], mapping.vertices[node.anchor].anchor
        if arc.action != CARRY or anchor == PRUNED:
            break
        out[0] = node[0]
        out.anchor, out.edge = anchor, arc.edge
        node += 1
        out += 1
    return node - nodes


cdef int contract(Contractor* contractor, const Mapping* shared, Editor* editor,
                  const Node* record, Forest* into, uint64_t* hits) noexcept nogil:
    cdef Mapping mapping = shared[0]
    cdef Node* out = node_room(into, record.descendants + 1)
    cdef const Node* node = record + 1
    cdef const VertexRule* vertex
    cdef const ArcRule* arc
    cdef size_t depth = 0, carried
    cdef uint32_t state
    cdef Open top
    cdef Open* saved
    cdef int status
    if out == NULL:
        return NO_MEMORY
    if <uint32_t>record.anchor >= mapping.vertex_count or mapping.vertices[
        record.anchor
    ].anchor == PRUNED:
        return _refuse(contractor, editor, ROOT_PRUNED, record)
    vertex = &mapping.vertices[record.anchor]
    out[0] = record[0]
    out.anchor = vertex.anchor
    top = Open(record, node + record.descendants, out, _first_state(vertex))
    out += 1

    while True:
        while node == top.end:
            state = top.state
            if not state & PASSING:
                top.out.descendants = out - top.out - 1
                if state & CHANGED:
                    top.out.flags &= ~VERBATIM
                if unlikely(state & CHECK_KEYS) and top.out.kind == OBJECT:
                    status = _check_keys(editor, top.out)
                    if status != OK:
                        contractor.faulty = top.source
                        return status
            if depth == 0:
                into.count = out - into.nodes
                return OK
            depth -= 1
            saved = <Open*>contractor.stack.data + depth
            top.source, top.end, top.out = saved.source, saved.end, saved.out
            top.state = saved.state | state & CHANGED

        if node.kind == RUN and not top.state & PASSING:
            out[0] = node[0]
            out += 1
            node += 1
            continue
        if not _is_described(&mapping, node):
            # An unknown field shares the fate of its parent.
            if not top.state & PASSING:
                if top.state & GAINS_KEYS:
                    top.state |= CHECK_KEYS
                out[0] = node[0]
                out.anchor = out.edge = UNKNOWN
                if unlikely(node.descendants):
                    memcpy(out + 1, node + 1, node.descendants * sizeof(Node))
                out += node.descendants + 1
            node += node.descendants + 1
            continue

        vertex = &mapping.vertices[node.anchor]
        if unlikely(vertex.anchor == PRUNED):
            top.state |= CHANGED
            if not vertex.leads_on:
                node += node.descendants + 1
                continue
            top.state |= CHECK_KEYS
            state = PASSING
        else:
            arc = &mapping.arcs[node.edge]
            if unlikely(top.state & PASSING):
                arc = _resolve(shared, top.out.anchor, node.anchor)
                if arc == NULL:
                    return _refuse(contractor, editor, NO_EDGE, node)
            out[0] = node[0]
            if arc.action != CARRY:
                if unlikely(arc.action == UNRESOLVED):
                    return _refuse(contractor, editor, NO_EDGE, node)
                hits[arc.step] += 1
                top.state |= CHANGED
                if arc.action == CUT:
                    node += node.descendants + 1
                    continue
                give_name(out, arc.name, editor.constants)
            out.anchor = vertex.anchor
            out.edge = arc.edge
            out += 1
            if likely(node.descendants == 0):
                carried = 0
                if not top.state & PASSING:
                    carried = _carry_leaves(&mapping, node + 1, top.end, out)
                node += carried + 1
                out += carried
                continue
            state = _first_state(vertex)

        if not ensure(
            &contractor.stack.data, &contractor.stack.capacity, depth, sizeof(Open)
        ):
            return NO_MEMORY
        saved = <Open*>contractor.stack.data + depth
        saved.source, saved.end, saved.out, saved.state = top.source, top.end, top.out, top.state
        depth += 1
        top.source, top.end, top.state = node, node + node.descendants + 1, state
        if not state & PASSING:
            top.out = out - 1
        node += 1


# Walking a record as a program of field transforms says.


cdef enum:
    TAKEN = 102  # What a branch that has run returns to its case.


cdef int run(Interpreter* interpreter, const Operation* operations, size_t count, int32_t cell) \
        noexcept nogil:
    cdef const Operation* operation = operations
    cdef int status
    while operation < operations + count:
        status = _perform(interpreter, operation, cell)
        if status == APPLIED or status == REMOVED:
            interpreter.hits[operation.step] += 1
        if status != OK and status != APPLIED:
            return status
        operation += operation.body + 1
    return OK


cdef inline int _perform(Interpreter* interpreter, const Operation* operation, int32_t cell) \
        noexcept nogil:
    cdef Editor* editor = &interpreter.editor
    cdef const Name* names = interpreter.transforms.names + operation.first_name
    cdef const Node* node = &editor.cells[cell].node
    cdef uint32_t code = operation.code, position = 0
    cdef int32_t member, previous = NONE
    cdef int status
    interpreter.current = operation
    if code >= REPLACE:
        return _perform_on_value(interpreter, operation, cell)
    if code == EACH_MARKED:
        return _each_marked(interpreter, operation, cell)
    if not (is_list(node) if code == EACH_ITEM or code == CLEAR_ITEMS else is_object(node)):
        return OK
    status = open_cell(editor, cell)
    if status != OK:
        return status

    if code == FIELD:
        member = find_member(editor, cell, spelling_of(editor, names[0]), &previous)
        status = OK if member == NONE else run(interpreter, operation + 1, operation.body, member)
        if status != REMOVED:
            return status
        remove_after(editor, cell, previous)
        return OK
    elif code == EACH_ITEM or code == EACH_VALUE:
        status = split_runs(editor, cell) if code == EACH_VALUE else OK
        member = editor.cells[cell].first
        while member != NONE and status == OK:
            if code == EACH_ITEM:  # For key(). An element has no other use for this.
                editor.cells[member].node.key_start = position
                position += 1
            status = run(interpreter, operation + 1, operation.body, member)
            if status == REMOVED:
                status, member = OK, remove_after(editor, cell, previous)
            else:
                previous, member = member, editor.cells[member].next
        return status
    elif code == CLEAR_ITEMS or code == CLEAR_VALUES:
        editor.cells[cell].first = NONE
        return APPLIED
    elif code == RENAME:
        return reshape.rename(editor, cell, names[0], names[1])
    elif code == DROP:
        return reshape.drop(editor, cell, names[0])
    elif code == KEEP:
        return reshape.keep(editor, cell, NameSet(names, operation.name_count, operation.argument))
    elif code == FLATTEN:
        return reshape.flatten(editor, cell, names[0], names[1])
    elif code == NEST:
        return reshape.nest(
            editor, cell, names[0], NameSet(names + 1, operation.name_count - 1, operation.argument)
        )
    elif code == MOVE:
        return reshape.move(
            editor, cell, names, operation.argument, names + operation.argument,
            operation.name_count - operation.argument,
        )
    elif code == COMPUTE:
        return revalue.compute(
            &interpreter.machine, &interpreter.store, cell, names, operation.routine,
            operation.inverse,
        )
    return reshape.add(editor, cell, names[0], operation.value)


cdef int _perform_on_value(Interpreter* interpreter, const Operation* operation, int32_t cell) \
        noexcept nogil:
    cdef Machine* machine = &interpreter.machine
    cdef Store* store = &interpreter.store
    cdef uint32_t code = operation.code
    cdef uint64_t hits = interpreter.hits[operation.step]
    cdef bint satisfied = True
    cdef int status = OK
    if code == REPLACE:
        return revalue.compute(machine, store, cell, NULL, operation.routine, operation.inverse)
    elif code == CAST:
        return revalue.cast(machine, store, cell, operation.argument)
    elif code == REMAP:
        return revalue.remap(
            machine, store, cell, machine.code.constants + operation.argument, operation.pair_count
        )
    elif code == CASE:
        status = run(interpreter, operation + 1, operation.body, cell)
        interpreter.hits[operation.step] = hits  # A case counts once, whatever its steps did.
        return APPLIED if status == TAKEN else status
    if operation.routine.end > operation.routine.start:
        status = is_satisfied(machine, operation.routine, cell, &satisfied)
    if status != OK:
        return refuse(&interpreter.editor, status, cell, NULL) if status >= WRONG_TYPE else status
    if code == FILTER:
        return APPLIED if satisfied else REMOVED
    return (run(interpreter, operation + 1, operation.body, cell) or TAKEN) if satisfied else OK


cdef int32_t _unlink(Editor* editor, int32_t cell, int32_t hint) noexcept nogil:
    # Returns the member that was before it, which is a good `hint` for a later sibling.
    cdef int32_t parent = editor.cells[cell].parent, previous = NONE
    cdef int32_t member = editor.cells[parent].first
    if hint != NONE and editor.cells[hint].parent == parent:
        previous, member = hint, editor.cells[hint].next
    while member != cell and member != NONE:
        previous, member = member, editor.cells[member].next
    if member == cell:
        remove_after(editor, parent, previous)
    return previous


cdef inline bint _is_marked(const Transforms* transforms, const uint8_t* marks, const Cell* cell) \
        noexcept nogil:
    if <uint32_t>cell.node.anchor >= transforms.vertex_count:
        return False
    if marks[cell.node.anchor]:
        return True
    # A value of a union is anchored at its case, so only its edge tells that it is the union.
    return <uint32_t>(cell.node.edge + 1) <= transforms.edge_count and marks[
        transforms.vertex_count + 1 + cell.node.edge
    ]


cdef int _each_marked(Interpreter* interpreter, const Operation* operation, int32_t top) \
        noexcept nogil:
    # The cells are listed first, because the body may rearrange what is being walked.
    cdef Editor* editor = &interpreter.editor
    cdef const uint8_t* marks = interpreter.transforms.marks + operation.argument
    cdef size_t floor = interpreter.marked.size, end, at
    cdef int32_t cell = top, hint = NONE
    cdef int status = OK
    cdef const Cell* current
    while True:
        current = &editor.cells[cell]
        if current.first == CLOSED and current.node.descendants and current.node.anchor != UNKNOWN:
            status = open_cell(editor, cell)
            if status != OK:
                return status
        if editor.cells[cell].first >= 0:
            if is_list(&editor.cells[cell].node):  # Elements are numbered, as in any walk.
                editor.cells[editor.cells[cell].first].node.key_start = 0
            cell = editor.cells[cell].first
            continue
        while True:
            current = &editor.cells[cell]
            if _is_marked(interpreter.transforms, marks, current):
                if not append(&interpreter.marked, &cell, sizeof(int32_t)):
                    return NO_MEMORY
            if cell == top or current.next != NONE:
                break
            cell = current.parent
        if cell == top:
            break
        cell = current.next
        if is_list(&editor.cells[current.parent].node):
            editor.cells[cell].node.key_start = current.node.key_start + 1

    end = interpreter.marked.size
    for at in range(floor // sizeof(int32_t), end // sizeof(int32_t)):
        if status == OK:
            cell = (<int32_t*>interpreter.marked.data)[at]
            status = run(interpreter, operation + 1, operation.body, cell)
            if status == REMOVED and cell != top:
                status, hint = OK, _unlink(editor, cell, hint)
    interpreter.marked.size = floor
    return status


# The loop over a batch's records, and the record of those that fail.


cdef enum:
    LARGE_FOREST = 100_000
    PREFETCHED_NODES = 256
    MOST_BAD_OPERANDS = 4
    NODE_SIZE = 8  # Punctuation, or a binary number.
    PAUSE_MICROSECONDS = 50_000
    MOST_UNTIMED_RECORDS = 64


cdef int open_restrictor(Restrictor* restrictor, const Program* program) noexcept nogil:
    cdef Machine* machine = &restrictor.interpreter.machine
    cdef size_t capacity = 0
    machine.code = program.code
    machine.heap.editor = restrictor.interpreter.store.editor = &restrictor.interpreter.editor
    if not grow(&machine.stack, &capacity, program.code.stack_size + 1, sizeof(Value)):
        return NO_MEMORY
    memset(machine.stack, 0, capacity * sizeof(Value))
    capacity = 0
    restrictor.program = program
    restrictor.interpreter.transforms = &program.transforms
    if not grow(&restrictor.interpreter.hits, &capacity, program.step_count, sizeof(uint64_t)):
        return NO_MEMORY
    memset(restrictor.interpreter.hits, 0, capacity * sizeof(uint64_t))
    return OK


cdef void close_restrictor(Restrictor* restrictor) noexcept nogil:
    release(restrictor.contractor.stack.data)
    release_editor(&restrictor.interpreter.editor)
    release(restrictor.interpreter.hits)
    release(restrictor.interpreter.marked.data)
    release_heap(&restrictor.interpreter.machine.heap)
    release(restrictor.interpreter.machine.stack)
    release(restrictor.failures.data)
    release(restrictor.details.data)
    release(restrictor.origins.data)


cdef inline int _restrict_record(Restrictor* restrictor, const Node* record, Forest* target) \
        noexcept nogil:
    cdef const Program* program = restrictor.program
    cdef Interpreter* interpreter = &restrictor.interpreter
    cdef Editor* editor = &interpreter.editor
    cdef Forest* mapped = &editor.work if program.operation_count else target
    cdef Node* copy
    cdef int status = OK
    editor.work.count = interpreter.marked.size = interpreter.store.added = 0
    interpreter.machine.faulty = NULL
    restrictor.contractor.faulty = NULL
    if program.has_mapping:
        status = contract(
            &restrictor.contractor, &program.mapping, editor, record, mapped, interpreter.hits
        )
    else:
        copy = node_room(mapped, record.descendants + 1)
        if copy == NULL:
            return NO_MEMORY
        memcpy(copy, record, (record.descendants + 1) * sizeof(Node))
        mapped.count += record.descendants + 1
    if status != OK or program.operation_count == 0:
        return status
    return (
        begin_record(editor)
        or run(interpreter, program.transforms.operations, program.operation_count, 0)
        or emit(editor, 0, target)
    )


cdef int _note_bad_operands(Restrictor* restrictor, int fault) noexcept nogil:
    cdef Machine* machine = &restrictor.interpreter.machine
    cdef Editor* editor = &restrictor.interpreter.editor
    cdef Quoted key = key_of(editor.texts, &editor.faulty_key)
    cdef size_t at
    if fault >= WRONG_TYPE:
        for at in range(min(machine.bad_operand_count, <size_t>MOST_BAD_OPERANDS)):
            if write_brief(&machine.heap, machine.bad_operands + at, &restrictor.details) != OK:
                return NO_MEMORY
    elif key.length and not (
        append(&restrictor.details, key.text, key.length)
        and append(&restrictor.details, <const char*>b"\n", 1)
    ):
        return NO_MEMORY
    return OK


cdef int _note_failure(Restrictor* restrictor, const Forest* source, size_t record, int fault) \
        noexcept nogil:
    cdef const Interpreter* interpreter = &restrictor.interpreter
    cdef Editor* editor = &restrictor.interpreter.editor
    cdef Failure failure = Failure(record, fault, -1, -1, -1, restrictor.details.size, 0, 0)
    if restrictor.contractor.faulty == NULL and interpreter.current != NULL:
        failure.operation = interpreter.current - restrictor.program.transforms.operations
    if interpreter.machine.faulty != NULL:
        failure.instruction = interpreter.machine.faulty - restrictor.program.code.instructions
    if _note_bad_operands(restrictor, fault) != OK:
        return NO_MEMORY
    failure.path_start = restrictor.details.size
    if restrictor.contractor.faulty != NULL:
        failure.node = restrictor.contractor.faulty - source.nodes
    elif write_path(editor, editor.faulty, &restrictor.details) != OK:
        return NO_MEMORY
    failure.path_end = restrictor.details.size
    return OK if append(&restrictor.failures, &failure, sizeof(Failure)) else NO_MEMORY


cdef inline void _prefetch(const Forest* source, size_t record, const Node* out) \
        noexcept nogil:
    # A large Tree is not in the cache, and transforms would wait for each key's text in turn.
    cdef const Node* node
    cdef size_t at = record + 1, ahead, size
    if source.count < LARGE_FOREST or record == source.count:
        return
    size = min(source.nodes[record].descendants, <uint32_t>PREFETCHED_NODES)
    for ahead in range(size // 2 + 1):
        prefetch(source.nodes + min(record + PREFETCHED_NODES + 2 * ahead, source.count))
        prefetch(<const void*>(<size_t>out + (size + 2 * ahead) * sizeof(Node)))
    while at <= record + size:
        node = &source.nodes[at]
        if not node.flags & KEY_POOLED:
            prefetch(source.source + node.key_start)
        at += node.descendants + 1


cdef inline size_t _written_size(const Node* node, const Node* end) noexcept nogil:
    cdef size_t size = NODE_SIZE * (end - node)
    cdef uint32_t is_span
    while node != end:
        is_span = (node.kind < OBJECT) | ((node.kind > LIST) & (node.kind <= BYTES))
        size += <size_t>node.key_length + (node.length & -is_span)
        node += 1
    return size


# Reads the clock after each slow record, and seldom among quick ones.
cdef struct Timer:
    uint64_t started
    uint64_t last
    uint32_t stride
    uint32_t countdown


cdef bint _is_due(Timer* timer) noexcept nogil:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    cdef uint64_t now = <uint64_t>time.tv_sec * 1_000_000 + time.tv_nsec // 1000
    timer.started = timer.started or now
    timer.stride = min(2 * timer.stride, <uint32_t>MOST_UNTIMED_RECORDS)
    if now - timer.last > 1000:
        timer.stride = 1
    timer.last, timer.countdown = now, timer.stride
    return now - timer.started > PAUSE_MICROSECONDS


cdef int begin_stretch(Restrictor* restrictor, const Forest* source, Forest* target,
                       bint is_reused) noexcept nogil:
    cdef const Program* program = restrictor.program
    cdef Editor* editor = &restrictor.interpreter.editor
    target.count = target.records = target.pool.size = 0
    target.source, target.next_id = source.source, source.next_id
    restrictor.failures.size = restrictor.details.size = restrictor.origins.size = 0
    restrictor.filtered = restrictor.size = 0
    editor.texts, editor.constants = target, source.pool.size
    if source.pool.size + program.constants_size > MAX_OFFSET:
        return TOO_LARGE
    if is_reused:
        target.pool.size = source.pool.size + program.constants_size
    elif not (
        append(&target.pool, source.pool.data, source.pool.size)
        and append(&target.pool, program.constants, program.constants_size)
        and node_room(target, source.count - restrictor.at) != NULL
    ):
        return NO_MEMORY
    return OK


cdef int restrict(Restrictor* restrictor, const Forest* source, Forest* target, bint keep_going,
                  size_t budget) noexcept nogil:
    cdef const Program* program = restrictor.program
    cdef Timer timer = Timer(0, 0, 1, 1)
    cdef size_t first, pooled, size
    cdef const Node* root
    cdef uint32_t record
    cdef int status, halt = OK
    while restrictor.at < source.count and halt == OK:
        root, record = &source.nodes[restrictor.at], restrictor.record
        restrictor.at += root.descendants + 1
        restrictor.record += 1
        restrictor.interpreter.machine.heap.record_index = (
            record if restrictor.indexes == NULL else restrictor.indexes[record]
        )
        first, pooled = target.count, target.pool.size
        if program.operation_count:
            _prefetch(source, restrictor.at, target.nodes + first)
        status = _restrict_record(restrictor, root, target)
        if status == OK and restrictor.anchorer != NULL:
            status = anchor_nodes(restrictor.anchorer, target, first)
        if status == OK:
            target.records += 1
            if not append(&restrictor.origins, &record, sizeof(uint32_t)):
                return NO_MEMORY
            if program.most_gained < 0:
                size = _written_size(target.nodes + first, target.nodes + target.count)
            else:
                size = (target.count - first) * (NODE_SIZE + program.most_gained)
                size += root.length if root.kind < INT else 0
            # A value that is computed and then dropped stays in the pool.
            restrictor.size += max(size, target.pool.size - pooled)
        elif status == REMOVED:
            restrictor.filtered += 1
            target.pool.size = pooled
        else:
            status = status if status < 0 else _note_failure(restrictor, source, record, status)
            target.pool.size = pooled
            if status != OK or not keep_going:
                return status or FAILED
        if restrictor.at < source.count:
            timer.countdown -= 1
            if restrictor.size > budget:
                halt = FULL
            elif timer.countdown == 0 and _is_due(&timer):
                halt = PAUSED
    return TOO_LARGE if target.next_id > UINT32_MAX else halt
