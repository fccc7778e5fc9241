"""Projecting lists. One that is still JSON text is read in one pass, and gets no nodes."""

from libc.stdint cimport int32_t, uint32_t, uint64_t, uint8_t
from libc.string cimport memcmp, memcpy

from phon._native.base.cells cimport NONE, Cell, Editor, new_cell
from phon._native.base.masks cimport BLOCK, Strings, inside_strings, lowest_bit, mask_of
from phon._native.base.memory cimport NO_MEMORY, OK, room
from phon._native.base.nodes cimport RAW_LIST, SPACED, UNKNOWN, VALUE_POOLED, Node
from phon._native.base.scan cimport Scanner, opens_container, skip_scalar, skip_string
from phon._native.base.vector cimport BASELINE, best_level, likely, same_prefix, unlikely
from phon._native.expr.sequences cimport as_items, look_up
from phon._native.expr.values cimport (
    MEMBERS,
    NOTHING,
    RESULT_LIMIT,
    RESULT_TOO_LARGE,
    items_of,
    kind_of_text,
    new_items,
    set_json,
    set_none,
    set_sequence,
    type_of,
)


cdef extern from "vector.h" nogil:
    """
    PHON_SPECIALISE(phon_project_text, phon_project_text_body)
    """
    int project_text "phon_project_text"(void* projection, int level)


cdef enum:
    PREDICTED_KEYS = 16
    PREDICTED_BYTES = 32


cdef int LEVEL = best_level()


cdef struct Projection:
    Heap* heap
    int32_t origin  # The cell of the list.
    const Value* keys
    size_t count


# How the last element began its member in some place. The next one will mostly do the same.
cdef struct Prediction:
    const uint8_t* text  # From the bracket or comma up to the value.
    uint32_t size
    uint32_t mask
    size_t key  # Its number among those sought, or their count.


cdef inline const uint8_t* _next_token(const uint8_t* p) noexcept nogil:
    while unlikely(p[0] <= c' '):
        p += 1
    return p


cdef inline const uint8_t* _container_end(const uint8_t* p, int level) noexcept nogil:
    # Of a well-formed object or list that is not empty. Only its own kind of bracket counts.
    cdef Strings strings = Strings(0, 0)
    cdef uint8_t opener = p[0]
    cdef uint64_t openers, closers, empty, brackets
    cdef size_t at, depth = 0
    while True:
        openers, closers = mask_of(p, opener, level), mask_of(p, opener + 2, level)
        empty = openers & closers >> 1
        brackets = (openers | closers) & ~(empty | empty << 1 | inside_strings(&strings, p, level))
        while brackets:
            at = lowest_bit(brackets)
            depth += 2 * (openers >> at & 1) - 1
            if depth == 0:
                return p + at + 1
            brackets &= brackets - 1
        p += BLOCK


cdef inline const uint8_t* _value_end(Scanner* scanner, const uint8_t* p, int level) \
        noexcept nogil:
    if not opens_container(p[0]):
        return skip_scalar(scanner, p, level)
    return p + 2 if p[1] == p[0] + 2 else _container_end(p, level)


cdef int _take_container(Editor* editor, int32_t origin, Value* field) noexcept nogil:
    # It gets a cell, so that it is opened at most once.
    cdef Node node = Node(
        0, UNKNOWN, UNKNOWN, 0, field.data - editor.texts.source, field.size, 0, 0,
        kind_of_text(field.data), editor.cells[origin].node.flags & SPACED,
    )
    field.cell = new_cell(editor, &node, NONE)
    if field.cell == NONE:
        return NO_MEMORY
    editor.cells[field.cell].next = origin
    return OK


cdef inline const uint8_t* _read_key(const uint8_t* p, const Value* keys, size_t count,
                                     Prediction* found) noexcept nogil:
    # From a bracket or a comma to the value after it, or to the end of an empty object. NULL for
    # a key with an escape.
    cdef const uint8_t* key = _next_token(p + 1) + 1
    cdef Scanner scanner
    found.text, found.key = p, 0
    if (key - 1)[0] != c'"':
        found.size = 0
        return key - 1
    scanner.last_escape = NULL
    p = skip_string(&scanner, key - 1, BASELINE)
    if scanner.last_escape != NULL:
        return NULL
    while found.key < count and (
        keys[found.key].size != p - 1 - key or memcmp(keys[found.key].data, key, p - 1 - key)
    ):
        found.key += 1
    p = _next_token(_next_token(p) + 1)
    found.size = p - found.text if p - found.text <= PREDICTED_BYTES else 0
    found.mask = (1ULL << found.size) - 1
    return p


cdef int _project_text "phon_project_text_body"(void* state, int level) noexcept nogil:
    cdef const Projection* job = <const Projection*>state
    cdef Heap* heap = job.heap
    cdef const Value* keys = job.keys
    cdef size_t count = job.count
    cdef int32_t origin = job.origin
    cdef const uint8_t* p = heap.editor.texts.source + heap.editor.cells[origin].node.start
    cdef const uint8_t* start
    cdef Prediction predictions[PREDICTED_KEYS]
    cdef Prediction* member
    # What followed the last field that was taken from an element, up to the closing bracket.
    cdef Prediction rest = Prediction(NULL, 0, 0, 0)
    cdef const uint8_t* taken
    cdef size_t at, place, predicted = 0
    cdef Value* row
    cdef Value* field
    cdef Scanner scanner
    scanner.last_escape, scanner.spaces = NULL, 0
    p = _next_token(p + 1)
    while p[0] == c'{':
        row = <Value*>room(&heap.collected, count * sizeof(Value))
        heap.collected.size += count * sizeof(Value)
        if row == NULL or heap.collected.size > RESULT_LIMIT:
            return NO_MEMORY if row == NULL else RESULT_TOO_LARGE
        for at in range(count):
            set_sequence(&row[at], NOTHING, NULL, 0)
        place, taken = 0, NULL
        while p[0] != c'}':
            member = &predictions[place]
            if likely(
                place < predicted and member.size
                and same_prefix(p, member.text, member.mask, level)
            ):
                start = _next_token(p + member.size)
            else:
                start = _read_key(p, keys, count, member)
                predicted = max(predicted, place + 1)
                if start == NULL:
                    return IRREGULAR
                if start[0] == c'}':
                    p = start
                    break
            p = _value_end(&scanner, start, level)
            if member.key < count:
                field = &row[member.key]
                if unlikely(field.size):
                    return IRREGULAR
                set_json(field, start, p - start)
                if opens_container(start[0]) and _take_container(heap.editor, origin, field) != OK:
                    return NO_MEMORY
                if rest.size and same_prefix(p, rest.text, rest.mask, level):
                    p, taken = p + rest.size - 1, NULL
                    break
                taken = p
            p = _next_token(p)
            place += place + 1 < PREDICTED_KEYS
        if taken != NULL and p - taken < PREDICTED_BYTES:
            rest = Prediction(taken, p + 1 - taken, (2ULL << p - taken) - 1, 0)
        p = _next_token(p + 1)
        if p[0] == c',':
            p = _next_token(p + 1)
    return OK if p[0] == c']' else IRREGULAR


cdef int collect_fields(Heap* heap, const Value* elements, const Value* keys, size_t count) \
        noexcept nogil:
    cdef Editor* editor = heap.editor
    if elements.cell == NONE or editor.cells[elements.cell].node.kind != RAW_LIST:
        return IRREGULAR
    if editor.cells[elements.cell].node.flags & VALUE_POOLED:  # No value may point into the pool.
        return IRREGULAR
    cdef size_t floor = heap.collected.size, cells = editor.count
    cdef Projection job = Projection(heap, elements.cell, keys, count)
    cdef int status = project_text(&job, LEVEL)
    if status != OK:
        heap.collected.size, editor.count = floor, cells
        return status
    heap.work += editor.cells[elements.cell].node.length // 8
    heap.total += (editor.count - cells) * sizeof(Cell)
    return OK if heap.total <= RESULT_LIMIT else RESULT_TOO_LARGE


cdef int _project_values(Heap* heap, Value* elements, const Value* keys, size_t count,
                         Value* out) noexcept nogil:
    cdef int status = as_items(heap, elements)
    cdef Value* field = NULL if status != OK else new_items(heap, out, elements.size * count)
    cdef Value* element = items_of(elements)
    cdef bint found = False
    cdef size_t at
    if field == NULL:
        return status or heap.failure
    for _ in range(elements.size):
        for at in range(count):
            if element.type == NOTHING:
                set_none(field)
            elif type_of(heap, element) == MEMBERS:
                status = status or look_up(heap, element, <Value*>&keys[at], field, &found)
            else:
                set_sequence(field, NOT_A_FIELD, element, 0)
            field += 1
        element += 1
    return status


cdef int project(Heap* heap, Value* elements, const Value* keys, size_t count, Value* out) \
        noexcept nogil:
    cdef size_t floor = heap.collected.size
    cdef int status = collect_fields(heap, elements, keys, count)
    if status != OK:
        return _project_values(heap, elements, keys, count, out) if status == IRREGULAR else status
    cdef size_t size = heap.collected.size - floor
    heap.collected.size = floor
    if new_items(heap, out, size // sizeof(Value)) == NULL:
        return heap.failure
    if size:
        memcpy(items_of(out), heap.collected.data + floor, size)
    return OK
