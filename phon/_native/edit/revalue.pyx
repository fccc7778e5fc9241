"""The steps that change values. A cast judges a number by its digits, not by the nearest float."""

from libc.math cimport fabs, isfinite
from libc.stdint cimport uint8_t
from libc.string cimport memcmp, memcpy

from phon._native.base.cells cimport (
    COLLISION,
    NONE,
    Editor,
    check_keys,
    find_member,
    has_key,
    new_cell,
    open_cell,
    refuse,
    remove_after,
    spelling_of,
    split_runs,
)
from phon._native.base.memory cimport NO_MEMORY, OK, TOO_LARGE, append, room
from phon._native.base.nodes cimport (
    BYTES,
    KEY_ESCAPED,
    KEY_POOLED,
    MAX_OFFSET,
    NULL_VALUE,
    NUMBER,
    STRING,
    TEXT,
    Forest,
    Node,
    Quoted,
    give_name,
    is_list,
    is_object,
    key_of,
    span_of,
    stored_key_length,
)
from phon._native.base.numbers cimport EXACT, Integer, is_integer_text, parse_float, parse_integer
from phon._native.base.rounding cimport is_kept
from phon._native.base.text cimport has_format, write_quoted
from phon._native.base.vector cimport copy_padded
from phon._native.edit.key_cache cimport recall, remember
from phon._native.edit.reshape cimport APPLIED
from phon._native.expr.arithmetic cimport PRINTED_ROOM, print_real
from phon._native.expr.comparing cimport equal, order
from phon._native.expr.formatting cimport to_string
from phon._native.expr.machine cimport evaluate
from phon._native.expr.storing cimport append_field, overwrite
from phon._native.expr.values cimport (
    BOOLEAN,
    CHARS,
    INEXACT_CAST,
    NOTHING,
    NOT_INVERTED,
    RESULT_LIMIT,
    RESULT_TOO_LARGE,
    WRONG_TYPE,
    as_key,
    clear_heap,
    new_chars,
    read,
    set_boolean,
    set_cell,
    set_integer,
    set_real,
    set_sequence,
)


cdef inline size_t _skip_digits(const Value* text, size_t at) noexcept nogil:
    # One past the end of the text if there are none.
    cdef size_t start = at
    while at < text.size and <uint8_t>(text.data[at] - c'0') < 10:
        at += 1
    return at if at > start else text.size + 1


cdef bint _is_decimal(const Value* text) noexcept nogil:
    # A JSON number, but that it may have leading zeros.
    cdef size_t at = _skip_digits(text, text.size > 0 and text.data[0] == c'-')
    if at < text.size and text.data[at] == c'.':
        at = _skip_digits(text, at + 1)
    if at + 1 < text.size and text.data[at] | 0x20 == c'e':
        at = _skip_digits(text, at + 1 + (text.data[at + 1] in (c'+', c'-')))
    return at == text.size


cdef int _to_real(const Value* text, bint single, Value* out) noexcept nogil:
    cdef uint8_t spelt[PRINTED_ROOM]
    cdef double real = parse_float(text.data, text.size)
    cdef double nearest = <double><float>real if single else real
    cdef size_t size
    if not (isfinite(nearest) and is_kept(text.data, text.size, nearest, single)):
        return INEXACT_CAST
    if is_integer_text(text.data, text.size) and fabs(real) >= 1 << 24:
        # Its zeros count too.
        size = print_real(fabs(nearest), 0, c'f', spelt)
        if size > text.size or memcmp(spelt, text.data + text.size - size, size):
            return INEXACT_CAST
    return set_real(out, real)


cdef int _to_integer(const Value* text, uint32_t to, Value* out) noexcept nogil:
    cdef Integer whole
    cdef int bits = (8 << to % FIRST_UNSIGNED) - (to < FIRST_UNSIGNED)
    if parse_integer(text.data, text.size, &whole) != EXACT:
        return INEXACT_CAST
    if to == TO_BOOL:
        return INEXACT_CAST if whole.negative or whole.magnitude > 1 else set_boolean(
            out, whole.magnitude == 1
        )
    if whole.negative and to >= FIRST_UNSIGNED:
        return INEXACT_CAST
    if bits < 128 and (whole.magnitude - (whole.negative != 0)) >> bits:
        return INEXACT_CAST
    return set_integer(out, whole.magnitude, whole.negative)


cdef inline bint _spells(const Value* text, const char* word, size_t size) noexcept nogil:
    return text.size == size and memcmp(text.data, word, size) == 0


cdef int _text_of(Heap* heap, Value* value, bint as_word, Value* text) noexcept nogil:
    # How JSON spells a scalar, but for a string's quotes and escapes.
    cdef const Node* node = &heap.editor.cells[value.cell].node
    cdef uint8_t* copy
    cdef Value digit
    if node.kind == NUMBER:
        copy = new_chars(heap, text, node.length)
        if copy == NULL:
            return heap.failure
        memcpy(copy, span_of(heap.editor.texts, node), node.length)
        return OK
    cdef int status = read(heap, value)
    if status != OK or value.type != BOOLEAN:
        return status or to_string(heap, value, text)
    if not as_word:
        set_integer(&digit, value.magnitude, False)
        return to_string(heap, &digit, text)
    if value.magnitude:
        return set_sequence(text, CHARS, <const char*>b"true", 4)
    return set_sequence(text, CHARS, <const char*>b"false", 5)


cdef int convert(Heap* heap, int32_t cell, uint32_t to, Value* out) noexcept nogil:
    cdef const Node* node = &heap.editor.cells[cell].node
    cdef Value value, text
    cdef bint is_done, is_whole_number
    if is_object(node) or is_list(node):
        return INEXACT_CAST
    set_cell(heap, &value, cell)
    cdef int status = _text_of(heap, &value, to >= TO_BOOL, &text)
    if status != OK:
        return status
    if to >= TO_STRING:
        out[0] = text
        return OK if has_format(to - TO_STRING, text.data, text.size) else INEXACT_CAST

    is_done = value.type != CHARS and value.type != BOOLEAN
    is_whole_number = is_integer_text(text.data, text.size)
    if to == TO_BOOL and (_spells(&text, b"true", 4) or _spells(&text, b"false", 5)):
        set_boolean(out, text.size == 4)
        is_done = value.type == BOOLEAN
    elif not _is_decimal(&text):
        # Among numbers, that is a NaN or an infinity, which every float type has.
        if not (is_done and (to == TO_F32 or to == TO_F64)):
            return INEXACT_CAST
    elif to == TO_F32 or to == TO_F64:
        status = _to_real(&text, to == TO_F32, out)
        is_done &= not is_whole_number
    else:
        status = _to_integer(&text, to, out)
        is_done &= is_whole_number and to != TO_BOOL
    if is_done:
        set_cell(heap, out, cell)
    return status


# Compute, cast and remap on cells.


cdef inline int _blame(Machine* machine, int status, int32_t cell, size_t count) noexcept nogil:
    # A ValueFault that no instruction caused is about the values at the bottom of the stack.
    if status < WRONG_TYPE:
        return status
    if machine.faulty == NULL:
        machine.bad_operands, machine.bad_operand_count = machine.stack, count
    return refuse(machine.heap.editor, status, cell, NULL)


cdef int32_t _set_aside(Editor* editor, int32_t cell) noexcept nogil:
    # An unlinked cell that has the value still when `cell` has been overwritten.
    cdef Node node = editor.cells[cell].node
    cdef int32_t kept = new_cell(editor, &node, editor.cells[cell].parent)
    if kept != NONE:
        editor.cells[kept].below = editor.cells[cell].below
        editor.cells[kept].first = editor.cells[cell].first
    return kept


cdef int _verify(Machine* machine, Routine inverse, int32_t it, int32_t old) noexcept nogil:
    cdef bint same = False
    cdef int status = evaluate(machine, inverse, it)
    if status != OK:
        return status
    set_cell(&machine.heap, machine.stack + 1, old)
    status = equal(&machine.heap, machine.stack, machine.stack + 1, &same)
    return status or (OK if same else NOT_INVERTED)


cdef int compute(Machine* machine, Store* store, int32_t cell, const Name* name, Routine routine,
                 Routine inverse) noexcept nogil:
    cdef Editor* editor = store.editor
    cdef int32_t target = cell, previous = NONE, old = NONE
    cdef bint has_inverse = inverse.end > inverse.start
    cdef int status = evaluate(machine, routine, cell)
    if status != OK:
        return _blame(machine, status, cell, 0)
    store.unfinished = NONE if name == NULL else cell
    if name != NULL:
        target = find_member(editor, cell, spelling_of(editor, name[0]), &previous)
    if has_inverse and target != NONE:
        old = _set_aside(editor, target)
        if old == NONE:
            return NO_MEMORY
    if target == NONE:
        status = append_field(store, cell, previous, name[0], machine.stack)
    else:
        status = overwrite(store, target, machine.stack)
    if status == OK and has_inverse:
        status = _verify(machine, inverse, cell, old)
    if status == OK:
        return APPLIED
    return _blame(machine, status, cell if target == NONE else target, 2 * (status == NOT_INVERTED))


cdef struct NewKey:
    int32_t member
    Name name  # Its start is an offset into the pool.


cdef int _note_new_key(Machine* machine, Store* store, int32_t member, Routine routine,
                       KeyCache* cache, Bytes* new_keys) noexcept nogil:
    cdef Forest* texts = store.editor.texts
    cdef Value* key = machine.stack
    cdef Quoted new = Quoted(NULL, 0, False)
    cdef int status
    if cache != NULL:
        new = recall(cache, key_of(texts, &store.editor.cells[member].node))
    if new.text == NULL:
        status = evaluate(machine, routine, member) or as_key(&machine.heap, key)
        if status != OK:
            return _blame(machine, status, member, 1)
    cdef uint8_t* to = room(&texts.pool, new.length or 6 * <size_t>key.size + 2)
    if to == NULL:
        return NO_MEMORY
    if new.text == NULL:
        new.text, new.length = to, write_quoted(key.data, key.size, to) - to
        new.escaped = new.length != key.size + 2
        if cache != NULL:
            remember(cache, key_of(texts, &store.editor.cells[member].node), new)
    else:
        copy_padded(to, new.text, new.length)
    if has_key(store.editor, member, new):
        return OK  # It keeps its spelling.
    cdef NewKey noted = NewKey(member, Name(
        texts.pool.size, stored_key_length(new.length), KEY_POOLED | KEY_ESCAPED * new.escaped
    ))
    texts.pool.size += new.length
    store.added += new.length
    if store.added > RESULT_LIMIT:
        return _blame(machine, RESULT_TOO_LARGE, member, 0)
    if texts.pool.size > MAX_OFFSET:
        return TOO_LARGE
    return OK if append(new_keys, &noted, sizeof(NewKey)) else NO_MEMORY


cdef int rename_by(Machine* machine, Store* store, int32_t cell, const Name* name, Routine routine,
                   KeyCache* cache, Bytes* scratch) noexcept nogil:
    cdef Editor* editor = store.editor
    cdef size_t floor = scratch.size
    cdef int32_t member = NONE, previous = NONE
    cdef NewKey noted
    # A new key may be any, so it must be compared with all the others.
    cdef int status = split_runs(editor, cell)
    member = editor.cells[cell].first
    if name != NULL:
        member = find_member(editor, cell, spelling_of(editor, name[0]), &previous)
    if member == NONE:
        return status
    while member != NONE and status == OK:
        status = _note_new_key(machine, store, member, routine, cache, scratch)
        member = editor.cells[member].next if name == NULL else NONE
    if status != OK or scratch.size == floor:
        return status or APPLIED
    while scratch.size > floor:
        scratch.size -= sizeof(NewKey)
        memcpy(&noted, scratch.data + scratch.size, sizeof(NewKey))
        give_name(&editor.cells[noted.member].node, noted.name, 0)
    return check_keys(editor, cell, COLLISION) or APPLIED


cdef int cast(Machine* machine, Store* store, int32_t cell, uint32_t to) noexcept nogil:
    cdef Value converted
    if store.editor.cells[cell].node.kind == NULL_VALUE:
        return APPLIED
    clear_heap(&machine.heap)
    set_cell(&machine.heap, machine.stack, cell)
    cdef int status = convert(&machine.heap, cell, to, &converted)
    return _blame(machine, status or overwrite(store, cell, &converted), cell, 1) or APPLIED


cdef int _remap_string(Machine* machine, Store* store, int32_t cell, const Value* pairs,
                       size_t count) noexcept nogil:
    cdef size_t low = 0, high = count, middle
    cdef int found = 0
    if store.editor.cells[cell].node.kind not in (STRING, TEXT, BYTES):
        return OK
    clear_heap(&machine.heap)
    set_cell(&machine.heap, machine.stack, cell)
    cdef int status = read(&machine.heap, machine.stack)
    while low < high and status == OK:
        middle = (low + high) // 2
        order(&machine.heap, <Value*>pairs + 2 * middle, machine.stack, &found)
        if found == 0:
            if pairs[2 * middle + 1].type == NOTHING:
                return REMOVED
            status = overwrite(store, cell, pairs + 2 * middle + 1)
            break
        low, high = (middle + 1, high) if found < 0 else (low, middle)
    return _blame(machine, status, cell, 1) or APPLIED


cdef int remap(Machine* machine, Store* store, int32_t cell, const Value* pairs, size_t count) \
        noexcept nogil:
    cdef Editor* editor = store.editor
    if not is_list(&editor.cells[cell].node):
        return _remap_string(machine, store, cell, pairs, count)
    cdef int status = open_cell(editor, cell)
    cdef int32_t member = editor.cells[cell].first, previous = NONE
    if status != OK:
        return status
    while member != NONE:
        status = _remap_string(machine, store, member, pairs, count)
        if status == REMOVED:
            member = remove_after(editor, cell, previous)
        elif status == OK or status == APPLIED:
            previous, member = member, editor.cells[member].next
        else:
            return status
    return APPLIED
