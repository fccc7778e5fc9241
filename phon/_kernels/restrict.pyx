"""The loop over a batch's records, and the record of those that fail."""

from libc.stdint cimport UINT32_MAX, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from phon._kernels.anchoring cimport anchor
from phon._kernels.cells cimport Editor, begin_record, emit, release_editor, write_path
from phon._kernels.contraction cimport contract
from phon._kernels.machine cimport Machine
from phon._kernels.memory cimport NO_MEMORY, OK, TOO_LARGE, append, grow, release
from phon._kernels.nodes cimport KEY_POOLED, MAX_OFFSET, Node, Quoted, key_of, node_room
from phon._kernels.operands cimport WRONG_TYPE, Value, release_heap, write_brief
from phon._kernels.revalue cimport REMOVED
from phon._kernels.transforms cimport run
from phon._kernels.vector cimport prefetch


cdef enum:
    LARGE_FOREST = 100_000
    PREFETCHED_NODES = 256
    MOST_CULPRITS = 4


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


cdef int _note_culprits(Restrictor* restrictor, int fault) noexcept nogil:
    cdef Machine* machine = &restrictor.interpreter.machine
    cdef Editor* editor = &restrictor.interpreter.editor
    cdef Quoted key = key_of(editor.texts, &editor.faulty_key)
    cdef size_t at
    if fault >= WRONG_TYPE:
        for at in range(min(machine.culprit_count, <size_t>MOST_CULPRITS)):
            if write_brief(&machine.heap, machine.culprits + at, &restrictor.details) != OK:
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
    cdef Failure failure = Failure(record, fault, -1, -1, -1, restrictor.details.size, 0)
    if restrictor.contractor.faulty == NULL and interpreter.current != NULL:
        failure.operation = interpreter.current - restrictor.program.transforms.operations
    if interpreter.machine.faulty != NULL:
        failure.instruction = interpreter.machine.faulty - restrictor.program.code.instructions
    if _note_culprits(restrictor, fault) != OK:
        return NO_MEMORY
    if not append(&restrictor.details, <const char*>b"\n", 1):
        return NO_MEMORY
    if restrictor.contractor.faulty != NULL:
        failure.node = restrictor.contractor.faulty - source.nodes
    elif write_path(editor, editor.faulty, &restrictor.details) != OK:
        return NO_MEMORY
    failure.details_end = restrictor.details.size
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


cdef int restrict(Restrictor* restrictor, const Forest* source, Forest* target, bint keep_going) \
        noexcept nogil:
    cdef const Program* program = restrictor.program
    cdef Editor* editor = &restrictor.interpreter.editor
    cdef size_t at = 0, record = 0, first, pooled
    cdef int status
    target.count = target.records = target.pool.size = 0
    target.source, target.next_id = source.source, source.next_id
    restrictor.failures.size = restrictor.details.size = restrictor.filtered = 0
    editor.texts, editor.constants = target, source.pool.size
    if source.pool.size + program.constants_size > MAX_OFFSET:
        return TOO_LARGE
    if not (
        append(&target.pool, source.pool.data, source.pool.size)
        and append(&target.pool, program.constants, program.constants_size)
        and node_room(target, source.count) != NULL
    ):
        return NO_MEMORY

    while at < source.count:
        first, pooled = target.count, target.pool.size
        if program.operation_count:
            _prefetch(source, at + source.nodes[at].descendants + 1, target.nodes + first)
        status = _restrict_record(restrictor, &source.nodes[at], target)
        if status == OK and restrictor.anchorer != NULL:
            status = anchor(restrictor.anchorer, target, first)
        if status == OK:
            target.records += 1
        elif status == REMOVED:
            restrictor.filtered += 1
            target.pool.size = pooled
        else:
            status = status if status < 0 else _note_failure(restrictor, source, record, status)
            target.pool.size = pooled
            if status != OK or not keep_going:
                return status
        at += source.nodes[at].descendants + 1
        record += 1
    return TOO_LARGE if target.next_id > UINT32_MAX else OK
