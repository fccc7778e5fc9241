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
from phon._native.base.memory cimport NO_MEMORY, OK, TOO_LARGE, append, ensure, grow, release, room
from phon._native.base.nodes cimport (
    BYTES,
    INT,
    KEY_ESCAPED,
    KEY_POOLED,
    LIST,
    MAX_OFFSET,
    OBJECT,
    RAW_LIST,
    RAW_OBJECT,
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
from phon._native.edit.key_cache cimport release_cache, rename_in_span
from phon._native.edit.lookup cimport has_path
from phon._native.edit.reshape cimport APPLIED, KEYS_TOO_LONG, TOO_MANY_RESULTS, NameSet
from phon._native.edit.revalue cimport REMOVED
from phon._native.expr.machine cimport Machine, is_satisfied
from phon._native.expr.storing cimport write_brief
from phon._native.expr.values cimport RESULT_LIMIT, WRONG_TYPE, Value, release_heap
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
    EXPLODING  # The rest of the program is to run once for each element of a list.


cdef int run(Interpreter* interpreter, const Operation* operations, size_t count, int32_t cell) \
        noexcept nogil:
    cdef const Operation* operation = operations
    cdef int status
    if unlikely(interpreter.explosion != NULL):
        while operation + operation.body < interpreter.explosion:
            operation += operation.body + 1
    while operation < operations + count:
        status = _perform(interpreter, operation, cell)
        if status >= APPLIED:
            interpreter.hits[operation.counter] += 1
        if status != OK and status != APPLIED:
            return status
        operation += operation.body + 1
    return OK


cdef int _ask_probes(Interpreter* interpreter, const Operation* operation, int32_t cell) \
        noexcept nogil:
    cdef uint64_t* tally = interpreter.hits + operation.tally
    cdef const Probe* probe
    cdef bint is_new_record = tally[<int>LAST_RECORD] != interpreter.records
    cdef uint32_t at
    cdef int found
    tally[<int>TRIED] += 1
    tally[<int>LAST_RECORD] = interpreter.records
    for at in range(operation.probe_count):
        probe = interpreter.transforms.probes + operation.first_probe + at
        if not tally[FIRST_NAME + at] and (is_new_record or not probe.starts_at_record):
            found = has_path(
                &interpreter.editor, 0 if probe.starts_at_record else cell,
                interpreter.transforms.names + probe.first_name, probe.name_count,
            )
            if found == NO_MEMORY:
                return NO_MEMORY
            tally[FIRST_NAME + at] = found
            tally[<int>FOUND] += found
    return OK


cdef inline int _look_for_names(Interpreter* interpreter, const Operation* operation,
                                int32_t cell) noexcept nogil:
    if likely(interpreter.hits[operation.tally + FOUND] >= operation.probe_count):
        return OK
    return _ask_probes(interpreter, operation, cell)


cdef inline KeyCache* _cache_of(Interpreter* interpreter, const Operation* operation) \
        noexcept nogil:
    if operation.code != RENAME_BY or operation.argument == 0:
        return NULL
    return interpreter.caches + operation.argument - 1


cdef inline NameSet _fields_of(Interpreter* interpreter, const Operation* operation,
                               uint32_t skipped) noexcept nogil:
    interpreter.hits[operation.tally + TRIED] += 1
    return NameSet(
        interpreter.transforms.names + operation.first_name + skipped,
        operation.name_count - skipped, interpreter.transforms.slots + operation.argument,
        operation.pair_count, interpreter.hits + operation.tally + FIRST_NAME,
    )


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
    if code == EACH_DEEP:
        return _each_deep(interpreter, operation, cell)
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
        return reshape.keep(editor, cell, _fields_of(interpreter, operation, 0))
    elif code == FLATTEN:
        return reshape.flatten(editor, cell, names[0], names[1])
    elif code == NEST:
        return reshape.nest(editor, cell, names[0], _fields_of(interpreter, operation, 1))
    elif code == MOVE:
        return reshape.move(
            editor, cell, names, operation.argument, names + operation.argument,
            operation.name_count - operation.argument,
        )
    elif code == COMPUTE:
        return _look_for_names(interpreter, operation, cell) or revalue.compute(
            &interpreter.machine, &interpreter.store, cell, names, operation.routine,
            operation.inverse,
        )
    elif code == RENAME_BY:
        return _look_for_names(interpreter, operation, cell) or revalue.rename_by(
            &interpreter.machine, &interpreter.store, cell, names if operation.name_count else NULL,
            operation.routine, _cache_of(interpreter, operation), &interpreter.marked,
        )
    elif code == FLATTEN_DEEP:
        return reshape.flatten_deep(editor, cell, names[0], names[1], RESULT_LIMIT)
    return reshape.add(editor, cell, names[0], operation.value)


cdef int _perform_on_value(Interpreter* interpreter, const Operation* operation, int32_t cell) \
        noexcept nogil:
    cdef Machine* machine = &interpreter.machine
    cdef Store* store = &interpreter.store
    cdef uint32_t code = operation.code
    cdef const Node* node = &interpreter.editor.cells[cell].node
    cdef bint satisfied = True
    cdef int status = OK
    if operation.skips_containers and (is_object(node) or is_list(node)):
        return OK
    if code == EXPLODE:
        if interpreter.explosion == NULL and is_list(node):
            interpreter.explosion, interpreter.exploded = operation, cell
            return EXPLODING
        interpreter.explosion = NULL
        return OK
    if _look_for_names(interpreter, operation, cell) != OK:
        return NO_MEMORY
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
        return APPLIED if status == TAKEN else status
    if operation.routine.end > operation.routine.start and interpreter.explosion == NULL:
        status = is_satisfied(machine, operation.routine, cell, &satisfied)
    if status != OK:
        return refuse(&interpreter.editor, status, cell, NULL) if status >= WRONG_TYPE else status
    if code == FILTER:
        return APPLIED if satisfied else REMOVED
    return (run(interpreter, operation + 1, operation.body, cell) or TAKEN) if satisfied else OK


# Where a walk at any depth stands among the members of a container.
cdef struct Place:
    int32_t previous
    uint32_t position


cdef inline bint _was_walked(const Interpreter* interpreter, int32_t cell) noexcept nogil:
    return <size_t>cell < interpreter.walked.size // sizeof(uint64_t) and (
        (<uint64_t*>interpreter.walked.data)[cell] == interpreter.deep_walk
    )


cdef int _each_deep(Interpreter* interpreter, const Operation* operation, int32_t top) \
        noexcept nogil:
    cdef uint64_t outer_walk = interpreter.deep_walk
    cdef size_t size = (top + 1) * sizeof(uint64_t)
    cdef Bytes* walked = &interpreter.walked
    if not operation.argument:
        interpreter.deep_walks += 1
        interpreter.deep_walk = interpreter.deep_walks
    cdef int status = _walk_deep(interpreter, operation, top)
    interpreter.deep_walk = outer_walk
    if operation.argument:
        if size > walked.size:
            if room(walked, size - walked.size) == NULL:
                return NO_MEMORY
            memset(walked.data + walked.size, 0, size - walked.size)
            walked.size = size
        (<uint64_t*>walked.data)[top] = outer_walk
    return status


cdef int _walk_deep(Interpreter* interpreter, const Operation* operation, int32_t top) \
        noexcept nogil:
    # The body runs on a value when the walk has left it, so it never meets what the body made.
    cdef Editor* editor = &interpreter.editor
    cdef Bytes* stack = &interpreter.marked
    cdef bint takes_scalars = operation.body and operation[1].code >= REPLACE, is_due
    cdef int32_t cell = top, parent, following
    cdef Place place = Place(NONE, 0)
    cdef KeyCache* cache = NULL
    cdef Node* node
    cdef int status
    if interpreter.may_copy_spans and operation.body == 1 and operation[1].name_count == 0:
        cache = NULL if operation.argument else _cache_of(interpreter, operation + 1)
    while True:
        node = &editor.cells[cell].node
        is_due = takes_scalars
        if unlikely(operation.argument) and _was_walked(interpreter, cell):
            is_due = False
        elif cache != NULL and RAW_OBJECT <= node.kind <= RAW_LIST and (
            rename_in_span(cache, editor.texts, node)
        ):
            pass
        elif is_object(node) or is_list(node):
            is_due, interpreter.current = True, operation
            status = open_cell(editor, cell) or split_runs(editor, cell)
            if status != OK:
                return status
            if editor.cells[cell].first != NONE:
                if not append(stack, &place, sizeof(Place)):
                    return NO_MEMORY
                cell, place = editor.cells[cell].first, Place(NONE, 0)
                continue
        while True:
            status = OK
            if is_due:
                if cell != top and editor.cells[cell].node.key_length == 0:
                    editor.cells[cell].node.key_start = place.position
                status = run(interpreter, operation + 1, operation.body, cell)
            if cell == top or status != OK and status != REMOVED:
                return status
            parent, following = editor.cells[cell].parent, editor.cells[cell].next
            if status == REMOVED:
                remove_after(editor, parent, place.previous)
            else:
                place.previous = cell
            place.position += 1
            if following != NONE:
                cell = following
                break
            stack.size -= sizeof(Place)
            memcpy(&place, stack.data + stack.size, sizeof(Place))
            cell, is_due = parent, True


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
    MOST_EXPLODED = 1 << 30  # Bytes, beyond a few times the size of the record.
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
    if not grow(&restrictor.interpreter.hits, &capacity, program.counter_count, sizeof(uint64_t)):
        return NO_MEMORY
    memset(restrictor.interpreter.hits, 0, capacity * sizeof(uint64_t))
    machine.heap.counters = restrictor.interpreter.hits
    capacity = 0
    if program.cache_count:
        if not grow(
            &restrictor.interpreter.caches, &capacity, program.cache_count, sizeof(KeyCache)
        ):
            return NO_MEMORY
        memset(restrictor.interpreter.caches, 0, capacity * sizeof(KeyCache))
    return OK


cdef void close_restrictor(Restrictor* restrictor) noexcept nogil:
    cdef size_t at
    if restrictor.interpreter.caches != NULL:
        for at in range(restrictor.program.cache_count):
            release_cache(restrictor.interpreter.caches + at)
    release(restrictor.interpreter.caches)
    release(restrictor.contractor.stack.data)
    release_editor(&restrictor.interpreter.editor)
    release(restrictor.interpreter.hits)
    release(restrictor.interpreter.marked.data)
    release_heap(&restrictor.interpreter.machine.heap)
    release(restrictor.interpreter.machine.stack)
    release(restrictor.failures.data)
    release(restrictor.details.data)
    release(restrictor.origins.data)
    release(restrictor.filtered.data)
    release(restrictor.parts.nodes)
    release(restrictor.interpreter.walked.data)


cdef inline int _accept(Restrictor* restrictor, Forest* target, size_t first, size_t pooled,
                        size_t source_size) noexcept nogil:
    # The nodes from `first` on are a result of the record at hand.
    cdef const Program* program = restrictor.program
    cdef uint32_t record = restrictor.record - 1
    cdef size_t size
    if restrictor.anchorer != NULL and anchor_nodes(restrictor.anchorer, target, first) != OK:
        return NO_MEMORY
    if program.most_gained < 0:
        size = _written_size(target.nodes + first, target.nodes + target.count)
    else:
        size = source_size + (target.count - first) * (NODE_SIZE + program.most_gained)
    # A value that is computed and then dropped stays in the pool.
    restrictor.size += max(size, target.pool.size - pooled)
    target.records += 1
    return OK if append(&restrictor.origins, &record, sizeof(uint32_t)) else NO_MEMORY


cdef inline void _take_back_pool(const Restrictor* restrictor, Forest* target, size_t size) \
        noexcept nogil:
    # The anchorer knows a key by its place in the pool, so it must not find another one there.
    if restrictor.anchorer == NULL:
        target.pool.size = size


cdef inline int _filter_out(Restrictor* restrictor) noexcept nogil:
    cdef uint32_t record = restrictor.record - 1
    return OK if append(&restrictor.filtered, &record, sizeof(uint32_t)) else NO_MEMORY


cdef int _transform(Restrictor* restrictor, Forest* target, size_t source_size, size_t most) \
        noexcept nogil:
    # Runs the operations on the record in the editor. Its results may bring the size to `most`.
    cdef const Program* program = restrictor.program
    cdef Interpreter* interpreter = &restrictor.interpreter
    cdef Editor* editor = &interpreter.editor
    cdef size_t first = target.count, pooled = target.pool.size
    interpreter.marked.size = interpreter.store.added = 0
    interpreter.records += 1
    cdef int status = begin_record(editor) or run(
        interpreter, program.transforms.operations, program.operation_count, 0
    )
    if status == OK:
        return emit(editor, 0, target) or _accept(restrictor, target, first, pooled, source_size)
    if status == REMOVED:
        _take_back_pool(restrictor, target, pooled)
        return _filter_out(restrictor)
    return _explode(restrictor, target, most) if status == EXPLODING else status


cdef int _explode(Restrictor* restrictor, Forest* target, size_t most) noexcept nogil:
    cdef Interpreter* interpreter = &restrictor.interpreter
    cdef const Operation* explosion = interpreter.explosion
    cdef Editor* editor = &interpreter.editor
    cdef Forest* parts = &restrictor.parts
    cdef int32_t cell = interpreter.exploded
    cdef size_t floor = parts.count, element = floor + 1, rest, hole = 0
    cdef int status = open_cell(editor, cell) or emit(editor, cell, parts)
    rest = parts.count
    # A run never stands for a value, so one of no text marks the list's place.
    editor.cells[cell].first = NONE
    editor.cells[cell].node.kind, editor.cells[cell].node.length = RUN, 0
    status = status or emit(editor, 0, parts)
    if status != OK:
        return status
    while parts.nodes[rest + hole].kind != RUN or parts.nodes[rest + hole].length:
        hole += 1
    if element == rest:
        status = _filter_out(restrictor)
    while element < rest and status == OK:
        interpreter.explosion = explosion
        status = _fill_hole(
            editor, parts.nodes + rest, hole, parts.nodes + element, element > floor + 1
        ) or _transform(restrictor, target, 0, most)
        element += parts.nodes[element].descendants + 1
        if status == OK and restrictor.size > most:
            interpreter.current = explosion
            status = refuse(editor, TOO_MANY_RESULTS, 0, NULL)
    parts.count = floor
    return status


cdef int _fill_hole(Editor* editor, const Node* record, size_t hole, const Node* element,
                    bint is_copy) noexcept nogil:
    # Makes editor.work the record with the element in place of the node at `hole`.
    cdef size_t added = element.descendants, count = record.descendants + 1, at
    editor.work.count = 0
    cdef Node* out = node_room(&editor.work, count + added)
    cdef Node* placed
    if out == NULL:
        return NO_MEMORY
    editor.work.count = count + added
    for at in range(count):
        placed = out + at + (added if at > hole else 0)
        placed[0] = record[at]
        if at < hole <= at + record[at].descendants:
            placed.descendants += added
        if is_copy:
            placed.id = editor.texts.next_id
            editor.texts.next_id += 1
    placed = <Node*>memcpy(out + hole, element, (added + 1) * sizeof(Node))
    give_name(placed, Name(
        record[hole].key_start, record[hole].key_length,
        record[hole].flags & (KEY_POOLED | KEY_ESCAPED),
    ), 0)
    return OK


cdef inline int _restrict_record(Restrictor* restrictor, const Node* record, Forest* target) \
        noexcept nogil:
    cdef const Program* program = restrictor.program
    cdef Interpreter* interpreter = &restrictor.interpreter
    cdef Editor* editor = &interpreter.editor
    cdef Forest* mapped = &editor.work if program.operation_count else target
    cdef Node* copy
    cdef int status = OK
    cdef size_t first = target.count, size = record.length if record.kind < INT else 0
    editor.work.count = restrictor.parts.count = 0
    interpreter.explosion = NULL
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
    if status != OK:
        return status
    if program.operation_count == 0:
        return _accept(restrictor, target, first, target.pool.size, size)
    return _transform(restrictor, target, size, restrictor.size + MOST_EXPLODED + 4 * size)


cdef int _note_bad_operands(Restrictor* restrictor, int fault) noexcept nogil:
    cdef Machine* machine = &restrictor.interpreter.machine
    cdef Editor* editor = &restrictor.interpreter.editor
    cdef Quoted key = key_of(editor.texts, &editor.faulty_key)
    cdef size_t at
    if WRONG_TYPE <= fault < KEYS_TOO_LONG:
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
    restrictor.filtered.size = restrictor.size = 0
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
    cdef size_t first, pooled, size, records, filtered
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
        size, records, filtered = restrictor.size, target.records, restrictor.filtered.size
        status = _restrict_record(restrictor, root, target)
        if status != OK:
            status = status if status < 0 else _note_failure(restrictor, source, record, status)
            # A record fails as a whole, whichever of its results is at fault.
            target.count, target.records, restrictor.size = first, records, size
            restrictor.origins.size = records * sizeof(uint32_t)
            restrictor.filtered.size = filtered
            _take_back_pool(restrictor, target, pooled)
            if status != OK or not keep_going:
                return status or FAILED
        if restrictor.at < source.count:
            timer.countdown -= 1
            if restrictor.size > budget:
                halt = FULL
            elif timer.countdown == 0 and _is_due(&timer):
                halt = PAUSED
    return TOO_LARGE if target.next_id > UINT32_MAX else halt
