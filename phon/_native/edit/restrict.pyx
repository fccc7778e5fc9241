"""Restrict for a batch: each record goes through the graph mapping, then the step interpreter."""

from libc.stdint cimport UINT32_MAX, int32_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from phon._native.base.cells cimport (
    NONE,
    Editor,
    begin_record,
    emit,
    open_cell,
    refuse,
    release_editor,
    write_path,
)
from phon._native.base.memory cimport NO_MEMORY, OK, TOO_LARGE, append, grow, release
from phon._native.base.nodes cimport (
    BYTES,
    INT,
    KEY_ESCAPED,
    KEY_POOLED,
    LIST,
    MAX_OFFSET,
    OBJECT,
    RUN,
    Name,
    Node,
    Quoted,
    give_name,
    key_of,
    node_room,
)
from phon._native.base.vector cimport prefetch
from phon._native.edit.contract cimport contract
from phon._native.edit.interpret cimport EXPLODING, Interpreter, Operation, run
from phon._native.edit.key_cache cimport KeyCache, release_cache
from phon._native.edit.reshape cimport KEYS_TOO_LONG, TOO_MANY_RESULTS
from phon._native.edit.revalue cimport REMOVED
from phon._native.expr.machine cimport Machine
from phon._native.expr.storing cimport write_brief
from phon._native.expr.values cimport WRONG_TYPE, Value, release_heap
from phon._native.json.anchoring cimport anchor as anchor_nodes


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
