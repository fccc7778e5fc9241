"""Batches to the columns of Arrow and CSV, and back. Each object here serves one thread."""

from array import array as typed_array

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

cimport phon._native.columns.build as arrow_build
cimport phon._native.columns.render as arrow_render
from phon._core cimport Batch, Buffer, check_status, checked, writable_batch
from phon._native.base.memory cimport OK, PADDING, release, room
from phon._native.base.nodes cimport FLOAT, LIST, NUMBER, OBJECT, VERBATIM, Node, set_float, span_of
from phon._native.base.numbers cimport parse_float
from phon._native.base.rounding cimport first_rounded
from phon._native.columns.build cimport Column
from phon._native.columns.export cimport ArrowArray, export_columns
from phon._native.columns.from_lines cimport add_lines
from phon._native.columns.render cimport Array


cdef list _breadth_first(root):
    """Each of a tree's members with the position of its first child. Siblings are neighbours."""
    cdef list members = [root], depths = [0], firsts = []
    for at, member in enumerate(members):
        checked(depths[at], arrow_build.MAX_COLUMN_DEPTH)
        firsts.append(len(members))
        children = tuple(member.children)
        members += children
        depths += [depths[at] + 1] * len(children)
    firsts.append(len(members))
    return [(member, firsts[at], firsts[at + 1] - firsts[at]) for at, member in enumerate(members)]


cdef const uint8_t* _keep(list kept, bytes data) except NULL:
    cdef Buffer copy = Buffer()
    copy.fill(<const char*>data, len(data))
    kept.append(copy)
    return copy.bytes.data


cdef int _index_fields(Column* column, list fields, list kept) except -1:
    if fields and fields[len(fields) - 1].is_rest:
        fields.pop()
        column.rest = column.children + len(fields)
    names = [field.name.encode(errors="surrogatepass") for field in fields]
    order = typed_array("i", sorted(range(len(names)), key=names.__getitem__))
    column.by_name = <const int32_t*>_keep(kept, order.tobytes())
    column.required_count = sum([bool(field.required) for field in fields])
    return 0


cdef int _check_column(const Column* column) except -1:
    cdef size_t at
    cdef const Column* child = column.children
    if column.storage >= arrow_build.STRUCT:
        checked(column.child_count - (column.rest != NULL), 1LL << 31, 1)
    else:
        checked(column.child_count == (column.storage >= arrow_build.SEQUENCE), 2, 1)
    if column.storage == arrow_build.REAL or arrow_build.has_offsets(column):
        checked(column.width == 4 or column.width == 8 and column.storage == arrow_build.REAL, 2, 1)
    if column.storage == arrow_build.MAPPING and not (
        child.storage == arrow_build.STRUCT
        and child.child_count == 2
        and child.children.storage in (arrow_build.SIGNED, arrow_build.UNSIGNED, arrow_build.UTF8)
    ):
        raise ValueError("a map's child must be a struct of a key and a value")
    for at in range(column.child_count):
        if child[at].on_null == arrow_build.SPILL_NULL and column.rest == NULL:
            raise ValueError("a column spills its nulls, but its parent has nowhere to put them")
    return 0


@cython.final
@cython.no_gc_clear
cdef class Builder:
    """Fills the columns that a phon.instance.arrow.columns.Column describes."""

    def __cinit__(self, root, bint allow_nan=False):
        cdef list members = _breadth_first(root)
        cdef size_t at, size = len(members) * sizeof(Column)
        cdef Column* column
        self.table, self.kept, self.root = Buffer(), [], root
        cdef Column* columns = <Column*>self.table.allocate(size)
        memset(columns, 0, size)
        for at, (member, first, count) in enumerate(members):
            column = &columns[at]
            column.storage = checked(member.storage, arrow_build.TUPLE + 1)
            column.on_null = checked(member.on_null, arrow_build.SPILL_NULL + 1)
            column.width = checked(member.width, 9, 1)
            column.required = bool(member.required)
            column.skips_unknown = bool(member.skips_unknown)
            name = member.name.encode(errors="surrogatepass")
            column.name, column.name_length = _keep(self.kept, name), len(name)
            column.is_plain = not member.is_rest and b'"' not in name and b"\\" not in name
            column.name_mask = (1ULL << column.name_length) - 1 if column.name_length <= 32 else 0
            column.children = column.opener = columns + <size_t>first
            column.next, column.child_count = column, count
            if column.storage == arrow_build.STRUCT:
                fields = [each for each, _, _ in members[first:first + count]]
                _index_fields(column, fields, self.kept)
        for at in range(<size_t>len(members)):
            _check_column(&columns[at])
            if columns[at].rest != NULL:
                checked(columns[at].rest.storage, arrow_build.JSON + 1, arrow_build.JSON)
        self.state.writer.allow_nan = allow_nan
        self.state.columns, self.state.column_count = columns, len(members)

    def __dealloc__(self):
        arrow_build.release_builder(&self.state)

    def build(self, Batch batch not None, size_t first=0, size_t most_nodes=<size_t>-1):
        """Refill the columns with the records from node `first`, up to about `most_nodes` on.

        Returns the node and the fault of each record that was left out, or None if the batch's
        spans must be opened first.
        """
        cdef const Node* nodes = batch.forest.nodes
        cdef size_t at = checked(first, batch.forest.count + 1)
        cdef size_t end = first + min(most_nodes, batch.forest.count - first)
        cdef int status
        self.is_complete, self.state.forest = False, &batch.forest
        check_status(arrow_build.clear_columns(&self.state))
        refused = []
        while at < end:
            with nogil:
                status = OK
                while at < end and status == OK:
                    status = arrow_build.add_record(&self.state, &nodes[at])
                    at += nodes[at].descendants + 1
            if check_status(status) == arrow_build.MET_SPAN:
                return None
            if status != OK:
                refused.append((self.state.faulty - nodes, status))
        with nogil:
            status = arrow_build.complete_columns(&self.state)
        self.is_complete = check_status(status) == OK
        return refused

    def rounded(self):
        """The path of each column in which the last `build` has rounded a number."""
        sites = first_rounded(&self.state.rounded, NULL)
        members = _breadth_first(self.root) if sites else ()
        return [members[<Column*><size_t>site - self.state.columns][0].path for site in sites]

    def build_from_lines(self, Buffer lines not None):
        """Refill the columns with a JsonWriter's lines. False if only `build` can judge them."""
        cdef bint is_whole
        self.is_complete = False
        check_status(arrow_build.clear_columns(&self.state))
        with nogil:
            is_whole = add_lines(&self.state, lines.bytes.data, lines.bytes.size)
            is_whole = is_whole and arrow_build.complete_columns(&self.state) == OK
        self.is_complete = is_whole
        return is_whole

    def export(self, bint wrap, take):
        """What `take` makes of the address of an ArrowArray, which it may move away."""
        cdef ArrowArray array
        cdef int status
        if not self.is_complete:
            raise ValueError("there is nothing to export")
        with nogil:
            status = export_columns(&self.state, wrap, &array)
        check_status(status)
        try:
            return take(<size_t>&array)
        finally:
            if array.release != NULL:
                array.release(&array)


def cut_records(Batch batch not None, size_t most_nodes):
    """The first node and the size of each run of records that has about so many nodes."""
    cdef size_t at = 0, first = 0
    runs = []
    while at < batch.forest.count:
        at += batch.forest.nodes[at].descendants + 1
        if at - first >= most_nodes or at == batch.forest.count:
            runs.append((first, at - first))
            first = at
    return runs


cdef const uint8_t* _borrow(list kept, source, size_t least) except NULL:
    cdef const uint8_t[::1] view
    if source is None or least == 0:
        checked(least, 1)
        return <const uint8_t*>b""
    view = memoryview(source).cast("B")
    checked(least, view.shape[0] + 1)
    kept.append(view)
    return &view[0]


cdef int _bind(Array* array, member, size_t length, list children, list kept) except -1:
    array.form = checked(member.form, arrow_render.SLOTS + 1)
    array.omits_null = bool(member.omits_null)
    array.offset = checked(member.offset, 1LL << 56)
    cdef size_t rows = array.offset + length if length else 0
    cdef bytes key = member.key
    kept.append(key)
    array.key, array.key_length = key, len(key)
    if member.validity is not None:
        array.validity = _borrow(kept, member.validity, (rows + 7) // 8)
    if array.form >= arrow_render.FIELDS:
        checked(length, min(children, default=length) + 1)
    elif array.form >= arrow_render.STRING_TEXT:
        array.starts = <const int64_t*>_borrow(kept, member.starts, 8 * length)
        array.ends = <const int64_t*>_borrow(kept, member.ends, 8 * length)
        if array.form >= arrow_render.ELEMENTS:
            checked(len(children) - (array.form == arrow_render.ENTRIES), 2, 1)
            array.limit = min(children)
        else:
            array.limit = 0 if member.values is None else memoryview(member.values).nbytes
            array.values = _borrow(kept, member.values, array.limit)
    elif array.form != arrow_render.NOTHING:
        array.values = _borrow(
            kept, member.values, (rows + 7) // 8 if array.form == arrow_render.BIT else 8 * rows
        )
    return 0


cdef Array* _bound(list members, list kept) except NULL:
    """The arrays, breadth first. They are valid for as long as `kept` is."""
    cdef list lengths = [checked(member.length, 1LL << 56) for member, _, _ in members]
    cdef size_t at, size = len(members) * sizeof(Array)
    cdef Buffer table = Buffer()
    cdef Array* arrays = <Array*>table.allocate(size)
    kept.append(table)
    memset(arrays, 0, size)
    for at, (member, first, count) in enumerate(members):
        arrays[at].children, arrays[at].child_count = arrays + <size_t>first, count
        _bind(&arrays[at], member, lengths[at], lengths[first:first + count], kept)
    return arrays


def render(root):
    """The rows of a phon.instance.arrow.arrays.Array as JSON Lines, and whether some float
    in them is not finite. None if an offset points outside its buffer."""
    cdef list kept = []
    cdef Array* arrays = _bound(_breadth_first(root), kept)
    cdef size_t rows = root.length
    cdef Buffer text = Buffer()
    cdef arrow_render.Renderer renderer
    cdef int status
    memset(&renderer, 0, sizeof(renderer))
    renderer.out = &text.bytes
    with nogil:
        status = arrow_render.render_rows(&renderer, arrays, rows)
    release(renderer.scanner.closers.data)
    return (memoryview(text), renderer.not_finite) if check_status(status) == OK else None


def to_nodes(root, Batch spare):
    """The rows of an Array without JSON columns as a batch without anchors, in the memory of
    `spare` unless that is frozen. None if an offset points outside its buffer."""
    cdef list members = _breadth_first(root), kept = []
    cdef Array* arrays = _bound(members, kept)
    cdef size_t at, count = len(members), rows = root.length
    cdef Batch batch = writable_batch(spare)
    cdef Buffer text = Buffer()
    cdef arrow_render.Renderer renderer
    cdef int status
    for at in range(count):
        checked(arrays[at].form not in (arrow_render.JSON_TEXT, arrow_render.MEMBERS_TEXT), 2, 1)
    memset(&renderer, 0, sizeof(renderer))
    renderer.out = &text.bytes
    room(&text.bytes, batch.source.bytes.size)  # Only a hint.
    batch.forest.count = batch.forest.records = batch.forest.pool.size = 0
    with nogil:
        status = arrow_render.rows_to_nodes(&renderer, arrays, count, rows, &batch.forest)
        memset(text.bytes.data + text.bytes.size, 0, PADDING)
    release(renderer.scanner.closers.data)
    batch.borrow(text)
    if status != OK:
        batch.forest.count = 0
    return batch if check_status(status) == OK else None


def with_true_floats(Batch batch not None):
    """A copy in which the words NaN, Infinity and -Infinity are floats, which a sink can refuse."""
    cdef Batch result = batch.expanded()
    cdef const uint8_t* text
    cdef Node* node
    cdef size_t at
    with nogil:
        for at in range(result.forest.count):
            node = &result.forest.nodes[at]
            if node.kind == OBJECT or node.kind == LIST:
                node.flags &= ~VERBATIM
            elif node.kind == NUMBER:
                text = span_of(&result.forest, node)
                if text[node.length - 1] > c'9':
                    set_float(node, parse_float(text, node.length))
                    node.kind = FLOAT
    return result
