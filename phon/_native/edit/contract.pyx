"""The graph mapping of one record."""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

from phon._native.base.cells cimport COLLISION, NO_EDGE, NO_KEY, NONE, ROOT_PRUNED, Editor, refuse
from phon._native.base.equality cimport ALL_DISTINCT, find_repeat
from phon._native.base.memory cimport NO_MEMORY, OK, ensure
from phon._native.base.nodes cimport (
    OBJECT,
    RUN,
    UNKNOWN,
    VERBATIM,
    Node,
    Quoted,
    give_name,
    key_of,
    node_room,
)
from phon._native.base.vector cimport likely, unlikely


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
