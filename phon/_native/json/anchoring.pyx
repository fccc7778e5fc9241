"""Anchoring nodes to a graph by their keys."""

from libc.stdint cimport uint32_t

from phon._native.base.memory cimport NO_MEMORY, OK, append, ensure, release
from phon._native.base.nodes cimport (
    KEY_POOLED,
    LIST,
    OBJECT,
    RAW_LIST,
    RAW_OBJECT,
    UNKNOWN,
    Node,
    Quoted,
    key_of,
)
from phon._native.base.vector cimport BASELINE, likely, same_prefix, unlikely
from phon._native.json.read cimport close_reader, read_value
from phon._native.json.shape cimport (
    ANY_VERTEX,
    LIST_VERTEX,
    OBJECT_VERTEX,
    TUPLE_VERTEX,
    UNION_VERTEX,
    Link,
    Shape,
    Slot,
    Vertex,
    find_slot,
    opening_slot,
)
from phon._native.json.write cimport write_value


cdef struct Open:
    const Node* end
    const Vertex* vertex
    Slot* slot
    size_t count


cdef void release_anchorer(Anchorer* anchorer) noexcept nogil:
    close_reader(&anchorer.reader)
    release(anchorer.writer.stack.data)
    release(anchorer.stack.data)
    release(anchorer.text.data)
    release(anchorer.reread.nodes)


cdef inline void _forget_below(Node* node) noexcept nogil:
    cdef size_t at
    for at in range(1, <size_t>node.descendants + 1):
        node[at].anchor = node[at].edge = UNKNOWN


cdef int _anchor_union(Anchorer* anchorer, Reader* reader, const Forest* forest, Node* node,
                       const Link* link) noexcept nogil:
    # Only the reader can tell which alternative a value takes, so it is shown the value.
    cdef const Node* seen
    cdef const Node* end = node + node.descendants + 1
    cdef int status
    anchorer.text.size = anchorer.reread.count = 0
    status = write_value(&anchorer.writer, forest, node, &anchorer.text)
    if status == OK:
        if not append(&anchorer.text, <const char*>b"", 1):
            return NO_MEMORY
        anchorer.reread.source = anchorer.text.data
        status = read_value(reader, &anchorer.reread, anchorer.text.data, link)
    if status != OK:
        _forget_below(node)
        return min(status, OK)
    seen = anchorer.reread.nodes
    while node < end:
        node.anchor, node.edge = seen.anchor, seen.edge
        if node.descendants and seen.descendants:
            node += 1
            seen += 1
        else:
            anchorer.met_span |= seen.descendants != 0
            _forget_below(node)
            node += node.descendants + 1
            seen += seen.descendants + 1
    return OK


cdef inline const Link* _member_link(Reader* reader, const Forest* forest, Open* parent,
                                     const Node* node) noexcept nogil:
    # NULL without memory.
    cdef Slot* slot = parent.slot.next
    cdef Quoted key
    cdef int status = OK
    parent.count += 1
    if parent.vertex.kind != OBJECT_VERTEX:
        if parent.vertex.kind == TUPLE_VERTEX and parent.count <= parent.vertex.max_count:
            return &reader.shape.slots[parent.vertex.first_slot + parent.count - 1]
        return &parent.vertex.member
    key = key_of(forest, node)
    if not likely(
        key.length + 1 == slot.length
        and same_prefix(key.text, slot.spelling, slot.mask >> 1, BASELINE)
    ):
        slot = find_slot(&reader.keys, reader.shape, &reader.comparer, parent.slot, key, &status)
        if slot == NULL:
            if status == NO_MEMORY:
                return NULL
            return &parent.vertex.member
    parent.slot = slot
    return &slot.link


cdef inline uint32_t _pooled_key(const Node* node) noexcept nogil:
    return node.key_start + 1 if node.flags & KEY_POOLED else 0


cdef inline Node* _follow_precedents(const Anchorer* anchorer, const Vertex* parent, Node* node,
                                     const Node* end) noexcept nogil:
    # Anchors scalars for as long as they go where the last ones went. Returns the next node.
    cdef const Precedent* precedents = anchorer.precedents
    cdef uint32_t edge_count = anchorer.edge_count
    cdef const Precedent* precedent
    while node != end and <uint32_t>node.edge < edge_count and not RAW_OBJECT <= node.kind <= LIST:
        precedent = &precedents[node.edge]
        if precedent.parent != parent or precedent.pooled_key != _pooled_key(node):
            break
        if not precedent.is_plain:
            break
        node.anchor, node.edge = precedent.anchor, precedent.edge
        node += 1
    return node


cdef inline const Link* _link_to(Anchorer* anchorer, const Forest* forest, Open* parent,
                                 const Node* node) noexcept nogil:
    cdef uint32_t pooled_key = _pooled_key(node)
    cdef Precedent* precedent
    if <uint32_t>node.edge >= anchorer.edge_count or parent.vertex.kind != OBJECT_VERTEX:
        return _member_link(&anchorer.reader, forest, parent, node)
    precedent = &anchorer.precedents[node.edge]
    if unlikely(precedent.parent != parent.vertex or precedent.pooled_key != pooled_key):
        precedent.link = _member_link(&anchorer.reader, forest, parent, node)
        precedent.pooled_key = pooled_key
        precedent.parent = NULL
        if precedent.link != NULL and anchorer.names_key[node.edge]:
            precedent.parent = parent.vertex
            precedent.anchor, precedent.edge = precedent.link.vertex, precedent.link.edge
            precedent.is_plain = (
                precedent.link.vertex == UNKNOWN
                or anchorer.reader.shape.vertices[precedent.link.vertex].kind != UNION_VERTEX
            )
    return precedent.link


cdef inline bint _holds(const Vertex* vertex, const Node* node) noexcept nogil:
    if node.kind == OBJECT:
        return vertex.kind == OBJECT_VERTEX
    return node.kind == LIST and (vertex.kind == LIST_VERTEX or vertex.kind == TUPLE_VERTEX)


cdef int anchor(Anchorer* anchorer, Forest* forest, size_t first) noexcept nogil:
    cdef Reader* reader = &anchorer.reader
    cdef const Shape* shape = reader.shape
    cdef Node* node = forest.nodes + first
    cdef Open top = Open(forest.nodes + forest.count, NULL, NULL, 0)
    cdef size_t depth = 0
    cdef const Link* link
    cdef const Vertex* vertex
    while True:
        if depth:
            node = _follow_precedents(anchorer, top.vertex, node, top.end)
        while node == top.end:
            if depth == 0:
                return OK
            depth -= 1
            top = (<Open*>anchorer.stack.data)[depth]
        link = &shape.root if depth == 0 else _link_to(anchorer, forest, &top, node)
        if unlikely(link == NULL):
            return NO_MEMORY
        node.anchor, node.edge = link.vertex, link.edge
        if unlikely(link.vertex == UNKNOWN):
            _forget_below(node)
            node += node.descendants + 1
            continue
        vertex = &shape.vertices[link.vertex]
        if unlikely(vertex.kind == UNION_VERTEX):
            if _anchor_union(anchorer, reader, forest, node, link) != OK:
                return NO_MEMORY
        elif node.descendants == 0:
            if unlikely(node.kind == RAW_OBJECT or node.kind == RAW_LIST):
                anchorer.met_span |= vertex.kind != ANY_VERTEX
            node += 1
            continue
        elif _holds(vertex, node):
            if not ensure(
                &anchorer.stack.data, &anchorer.stack.capacity, (depth + 1) * sizeof(Open), 1
            ):
                return NO_MEMORY
            (<Open*>anchorer.stack.data)[depth] = top
            depth += 1
            top = Open(
                node + node.descendants + 1, vertex,
                opening_slot(&reader.keys, shape, link.vertex), 0,
            )
            node += 1
            continue
        else:
            _forget_below(node)
        node += node.descendants + 1
