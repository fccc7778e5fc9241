"""Following a path through cells, nodes and spans alike."""

from libc.stdint cimport uint64_t

from phon._native.base.cells cimport CLOSED, NONE, spelling_of
from phon._native.base.equality cimport same_string
from phon._native.base.forest cimport expand
from phon._native.base.memory cimport NO_MEMORY, OK
from phon._native.base.nodes cimport OBJECT, RUN, Node, is_list, is_object, key_of


cdef inline bint _can_enter(const Node* node, Name segment) noexcept nogil:
    return is_list(node) if segment.length == 0 and segment.start == ANY_ITEM else is_object(node)


cdef inline bint _is_taken(Editor* editor, const Node* member, Name segment) noexcept nogil:
    # The reader keeps every key that a path names out of runs.
    return segment.length == 0 or member.kind != RUN and same_string(
        key_of(editor.texts, member), spelling_of(editor, segment)
    )


cdef int _from_member(Editor* editor, Node member, size_t below, const Name* path,
                      uint32_t count) noexcept nogil:
    # The member, which may be a run, has been taken by the path's first segment.
    if count == 1:
        return True
    if member.kind == RUN:
        return _among_members(editor, member, below, path, count)
    if not _can_enter(&member, path[1]):
        return False
    return _among_members(editor, member, below, path + 1, count - 1)


cdef int _among_members(Editor* editor, Node owner, size_t at, const Name* path, uint32_t count) \
        noexcept nogil:
    # Unless the owner is a span, its descendants start at editor.work.nodes[at].
    cdef size_t floor = editor.work.count, end = at + owner.descendants
    cdef uint64_t unused_id = 0
    cdef int found = False
    cdef Node member
    if owner.kind < OBJECT:
        if expand(editor.texts, owner, &editor.work, &unused_id, &editor.stack) != OK:
            return NO_MEMORY
        at, end = floor, editor.work.count
    while at < end and not found:
        member = editor.work.nodes[at]
        if _is_taken(editor, &member, path[0]):
            found = _from_member(editor, member, at + 1, path, count)
        at += member.descendants + 1
    editor.work.count = floor
    return found


cdef int has_path(Editor* editor, int32_t cell, const Name* path, uint32_t count) noexcept nogil:
    cdef int32_t member = editor.cells[cell].first
    cdef int found = False
    if count == 0:
        return True
    if not _can_enter(&editor.cells[cell].node, path[0]):
        return False
    if member == CLOSED:
        return _among_members(
            editor, editor.cells[cell].node, editor.cells[cell].below, path, count
        )
    while member != NONE and not found:
        if _is_taken(editor, &editor.cells[member].node, path[0]):
            if editor.cells[member].node.kind == RUN:
                found = _from_member(editor, editor.cells[member].node, 0, path, count)
            else:
                found = has_path(editor, member, path + 1, count - 1)
        member = editor.cells[member].next
    return found
