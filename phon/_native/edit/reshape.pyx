"""Rename, drop, keep, flatten, nest, move and add on cells."""

from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from phon._native.base.cells cimport (
    COLLISION,
    NONE,
    NOT_AN_OBJECT,
    check_keys,
    find_member,
    has_key,
    insert_after,
    link_after,
    new_cell,
    open_cell,
    refuse,
    remove_after,
    spelling_of,
    split_runs,
)
from phon._native.base.equality cimport characters, hash_bytes
from phon._native.base.memory cimport NO_MEMORY, OK, TOO_LARGE, room
from phon._native.base.nodes cimport (
    KEY_ESCAPED,
    KEY_POOLED,
    MAX_OFFSET,
    NULL_VALUE,
    OBJECT,
    RUN,
    UNIQUE_KEYS,
    UNKNOWN,
    Quoted,
    give_name,
    is_object,
    key_of,
    stored_key_length,
)


cdef inline int32_t _find(Editor* editor, int32_t cell, Name name, int32_t* previous) \
        noexcept nogil:
    return find_member(editor, cell, spelling_of(editor, name), previous)


cdef inline int _collide(Editor* editor, int32_t member) noexcept nogil:
    return refuse(editor, COLLISION, editor.cells[member].parent, &editor.cells[member].node)


cdef inline bint _is_named(Editor* editor, int32_t member, const NameSet* among, size_t index) \
        noexcept nogil:
    if not has_key(editor, member, spelling_of(editor, among.names[index])):
        return False
    among.found[index] += 1
    return True


cdef int _is_among(Editor* editor, int32_t member, const NameSet* among) noexcept nogil:
    # Or NO_MEMORY.
    cdef const Node* node = &editor.cells[member].node
    cdef const uint8_t* key
    cdef size_t at, size = 0
    if node.kind == RUN:
        return False
    if among.mask == 0:
        for at in range(among.count):
            if _is_named(editor, member, among, at):
                return True
        return False
    key = characters(&editor.comparer, key_of(editor.texts, node), &size)
    if key == NULL:
        return NO_MEMORY
    at = hash_bytes(key, size, 0) & among.mask
    while among.slots[at]:
        if _is_named(editor, member, among, among.slots[at] - 1):
            return True
        at = at + 1 & among.mask
    return False


cdef int32_t add_member(Editor* editor, int32_t cell, int32_t previous, Name name, Node value) \
        noexcept nogil:
    cdef int32_t member
    value.id = editor.texts.next_id
    editor.texts.next_id += 1
    give_name(&value, name, editor.constants)
    member = new_cell(editor, &value, cell)
    if member != NONE:
        insert_after(editor, cell, previous, member)
    return member


cdef int32_t _add_object(Editor* editor, int32_t cell, int32_t previous, Name name) noexcept nogil:
    cdef int32_t member = add_member(
        editor, cell, previous, name, Node(0, UNKNOWN, UNKNOWN, 0, 0, 0, 0, 0, OBJECT, UNIQUE_KEYS)
    )
    if member != NONE:
        editor.cells[member].first = NONE
    return member


cdef int rename(Editor* editor, int32_t cell, Name old, Name new) noexcept nogil:
    cdef int32_t previous = NONE, member = _find(editor, cell, old, &previous), rival
    if member == NONE:
        return OK
    rival = _find(editor, cell, new, &previous)
    if rival == NONE:
        give_name(&editor.cells[member].node, new, editor.constants)
    elif rival != member:
        return _collide(editor, rival)
    return APPLIED


cdef int drop(Editor* editor, int32_t cell, Name name) noexcept nogil:
    cdef int32_t previous = NONE
    if _find(editor, cell, name, &previous) == NONE:
        return OK
    remove_after(editor, cell, previous)
    return APPLIED


cdef int keep(Editor* editor, int32_t cell, NameSet kept) noexcept nogil:
    cdef int32_t previous = NONE, member = editor.cells[cell].first
    cdef int is_kept
    while member != NONE:
        is_kept = _is_among(editor, member, &kept)
        if is_kept == NO_MEMORY:
            return NO_MEMORY
        if is_kept:
            previous, member = member, editor.cells[member].next
        else:
            member = remove_after(editor, cell, previous)
    return APPLIED


cdef int _prefix_key(Editor* editor, Node* node, const Node* outer, Name prefix) noexcept nogil:
    # Puts the key of `outer`, if there is one, and then the prefix before the node's key.
    cdef Quoted parts[3]
    cdef size_t length = 2, at, count = 0
    cdef uint8_t flags = KEY_POOLED
    cdef uint8_t* out = NULL
    # The parts may lie in the pool, so they are looked up again once that has room.
    for _ in range(2):
        count = outer != NULL
        if count:
            parts[0] = key_of(editor.texts, outer)
        parts[count], parts[count + 1] = spelling_of(editor, prefix), key_of(editor.texts, node)
        if out == NULL:
            for at in range(count + 2):
                length += parts[at].length - 2
            if editor.texts.pool.size + length > MAX_OFFSET:
                return TOO_LARGE
            out = room(&editor.texts.pool, length)
            if out == NULL:
                return NO_MEMORY
    out[0] = out[length - 1] = c'"'
    for at in range(count + 2):
        memcpy(out + 1, parts[at].text + 1, parts[at].length - 2)
        out += parts[at].length - 2
        flags |= KEY_ESCAPED if parts[at].escaped else 0
    give_name(node, Name(0, stored_key_length(length), flags), editor.texts.pool.size)
    editor.texts.pool.size += length
    return OK


cdef int flatten(Editor* editor, int32_t cell, Name name, Name prefix) noexcept nogil:
    cdef int32_t previous = NONE, inner = _find(editor, cell, name, &previous), member, following
    cdef int status
    if inner == NONE:
        return OK
    if editor.cells[inner].node.kind == NULL_VALUE:
        remove_after(editor, cell, previous)
        return APPLIED
    if not is_object(&editor.cells[inner].node):
        return OK
    status = open_cell(editor, inner) or split_runs(editor, inner) or split_runs(editor, cell)
    if status != OK:
        return status
    if previous != NONE and editor.cells[previous].node.kind == RUN:
        _find(editor, cell, name, &previous)
    remove_after(editor, cell, previous)
    member = editor.cells[inner].first
    while member != NONE:
        following = editor.cells[member].next
        if prefix.length > 2:
            status = _prefix_key(editor, &editor.cells[member].node, NULL, prefix)
            if status != OK:
                return status
        insert_after(editor, cell, previous, member)
        previous, member = member, following
    return check_keys(editor, cell, COLLISION) or APPLIED


cdef int flatten_deep(Editor* editor, int32_t cell, Name separator, Name prefix, size_t most) \
        noexcept nogil:
    cdef size_t limit = editor.texts.pool.size + most
    cdef int status = split_runs(editor, cell)
    cdef int32_t previous = NONE, member = editor.cells[cell].first, inner, last
    while member != NONE and status == OK:
        if is_object(&editor.cells[member].node):
            status = open_cell(editor, member) or split_runs(editor, member)
        if status == OK and is_object(&editor.cells[member].node) and (
            editor.cells[member].first != NONE
        ):
            # Its fields take its place, and are looked at next.
            inner = last = editor.cells[member].first
            while inner != NONE and status == OK:
                status = _prefix_key(
                    editor, &editor.cells[inner].node, &editor.cells[member].node, separator
                )
                if editor.texts.pool.size > limit:
                    return refuse(editor, KEYS_TOO_LONG, cell, NULL)
                editor.cells[inner].parent = cell
                last, inner = inner, editor.cells[inner].next
            editor.cells[last].next = editor.cells[member].next
            member = editor.cells[member].first
            link_after(editor, cell, previous)[0] = member
        elif status == OK:
            if prefix.length > 2:
                status = _prefix_key(editor, &editor.cells[member].node, NULL, prefix)
            previous, member = member, editor.cells[member].next
    return status or check_keys(editor, cell, COLLISION) or APPLIED


cdef int nest(Editor* editor, int32_t cell, Name into, NameSet gathered) noexcept nogil:
    cdef int32_t member = editor.cells[cell].first, previous = NONE, following
    cdef int32_t nested = NONE, last = NONE, rival = NONE
    cdef int is_gathered
    while member != NONE:
        following = editor.cells[member].next
        is_gathered = _is_among(editor, member, &gathered)
        if is_gathered == NO_MEMORY:
            return NO_MEMORY
        if is_gathered:
            remove_after(editor, cell, previous)
            if nested == NONE:
                nested = previous = _add_object(editor, cell, previous, into)
                if nested == NONE:
                    return NO_MEMORY
            insert_after(editor, nested, last, member)
            last = member
        else:
            if has_key(editor, member, spelling_of(editor, into)):
                rival = member
            previous = member
        member = following
    if nested == NONE:
        return OK
    return APPLIED if rival == NONE else _collide(editor, rival)


cdef int move(Editor* editor, int32_t cell, const Name* source, uint32_t source_count,
              const Name* target, uint32_t target_count) noexcept nogil:
    cdef int32_t moved = cell, parent = cell, previous = NONE, member
    cdef uint32_t at
    cdef int status
    for at in range(source_count):
        parent = moved
        if not is_object(&editor.cells[parent].node):
            return OK
        status = open_cell(editor, parent)
        if status != OK:
            return status
        moved = _find(editor, parent, source[at], &previous)
        if moved == NONE:
            return OK
    remove_after(editor, parent, previous)

    for at in range(target_count - 1):
        member = _find(editor, cell, target[at], &previous)
        cell = _add_object(editor, cell, previous, target[at]) if member == NONE else member
        if cell == NONE:
            return NO_MEMORY
        if not is_object(&editor.cells[cell].node):
            return refuse(editor, NOT_AN_OBJECT, cell, NULL)
        status = open_cell(editor, cell)
        if status != OK:
            return status
    member = _find(editor, cell, target[target_count - 1], &previous)
    if member != NONE:
        return _collide(editor, member)
    give_name(&editor.cells[moved].node, target[target_count - 1], editor.constants)
    insert_after(editor, cell, previous, moved)
    return APPLIED


cdef int add(Editor* editor, int32_t cell, Name name, Node value) noexcept nogil:
    cdef int32_t previous = NONE
    if _find(editor, cell, name, &previous) != NONE:
        return OK
    value.start += editor.constants
    return NO_MEMORY if add_member(editor, cell, previous, name, value) == NONE else APPLIED
