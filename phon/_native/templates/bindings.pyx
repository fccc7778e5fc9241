"""Learning templates, and rewriting text by them.

Nothing here knows what a step does. A template is found by migrating a probe: the skeleton with a
mark in each hole.
"""

import os

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport uint32_t, uint8_t
from libc.stdlib cimport strtoul
from libc.string cimport memchr, memcmp, memcpy, memset

cimport phon._native.templates.rewrite as kernel
from phon._core cimport Buffer, check_status, padded_text, simd_level, writable_buffer
from phon._native.base.memory cimport OK, PADDING, Bytes, append, release, room
from phon._native.base.scan cimport (
    FINITE_ONLY,
    count_newlines,
    skip_space,
    skip_value,
    space_bits,
)
from phon._native.json.read cimport ELEMENTS, LINES
from phon._native.templates.rewrite cimport (
    ANY_HOLE,
    BRANCH_BYTES,
    LIST_HOLE,
    MORE_TEXT,
    MOST_LEVELS,
    NO_MATCH,
    SCALAR_HOLE,
    UNIT_END,
    UNKNOWN_RECORD,
    Branch,
    Hole,
    Piece,
)


cdef enum:
    MOST_DEPTH = 64
    MOST_HOLES = 2048  # In one unit.
    LARGEST_LESSON = 1 << 18
    MOST_ALTERNATIVES = 32  # They are tried in turn.
    MOST_LEARNT_BYTES = 4 << 20

# Starts a JSON string that no data has. The number of a hole and a quote complete it.
cdef bytes MARK = b'"' + os.urandom(12).hex().encode()
cdef bytes EDGE = MARK + b'edge"'


class _Unlearnable(Exception):
    pass


cdef inline bytes _bytes(const uint8_t* start, const uint8_t* end):
    return PyBytes_FromStringAndSize(<const char*>start, end - start)


cdef inline uint8_t* _appended(Bytes* table, const void* item, size_t size) except NULL:
    if not append(table, item, size):
        raise MemoryError
    return table.data + table.size - size


@cython.final
cdef class _Unit:
    """A skeleton: `texts` has one entry more than there are holes."""

    cdef list texts, kinds, depths
    cdef dict lists  # For each hole that is a list: its path and its elements.
    cdef const uint8_t* text_start

    def __cinit__(self):
        self.texts, self.kinds, self.depths, self.lists = [], [], [], {}

    cdef int add_hole(self, const uint8_t* start, const uint8_t* end, int kind, size_t depth) \
            except -1:
        if len(self.kinds) >= MOST_HOLES:
            raise _Unlearnable
        self.texts.append(_bytes(self.text_start, start))
        self.kinds.append(kind)
        self.depths.append(depth)
        self.text_start = end
        return 0

    cdef bytes probe(self):
        cdef Py_ssize_t at
        parts = [self.texts[0]]
        for at in range(len(self.kinds)):
            parts += MARK, b'%d"' % at, self.texts[at + 1]
        return b"".join(parts)


@cython.final
cdef class Rewriter:
    """Serves one thread. `migrate` gives the result of one record, or None if that fails.

    It may go by the keys of objects, and by the kind of the record, of a member whose key is
    `entered`, and of an element of such a value; but by nothing else.
    """

    cdef kernel.Rewriter state
    cdef object migrate
    cdef frozenset entered
    cdef dict heads
    cdef list outputs
    cdef Buffer source
    cdef bint has_long_records  # A skeleton may span lines.
    cdef public Py_ssize_t lessons
    """How many more records it may learn from."""

    def __cinit__(self, migrate, frozenset entered not None, bint in_array, bint as_elements,
                  size_t max_depth, size_t most_bytes):
        self.migrate, self.entered, self.heads, self.outputs = migrate, entered, {}, []
        self.state.framing = ELEMENTS if in_array else LINES
        self.state.scanner.spaces = space_bits(in_array) | 1ULL << FINITE_ONLY
        self.state.scanner.max_depth = max_depth
        self.state.as_elements, self.state.most_bytes = as_elements, most_bytes
        self.state.simd = simd_level()
        self._new_branch(NO_MATCH)
        self.state.root = self._new_branch(MORE_TEXT)

    def __dealloc__(self):
        cdef size_t at
        for at in range(MOST_LEVELS):
            release(self.state.levels[at].holes.data)
            release(self.state.levels[at].results.data)
        release(self.state.branches.data)
        release(self.state.pieces.data)
        release(self.state.constants.data)
        release(self.state.scanner.closers.data)

    def rewrite(self, text, Py_ssize_t most_unknown):
        """The results, and the numbers of records and newlines.

        None if a record is at fault, or if more than `most_unknown` have and get no template.
        """
        self.source = padded_text(text, self.source)
        cdef Buffer output = self._free_output()
        cdef Bytes* results = &self.state.levels[0].results
        cdef size_t at
        for at in range(MOST_LEVELS):
            self.state.levels[at].spaced_end = 0
        self.state.scanner.last_space = NULL
        self.state.records = self.state.newlines = self.state.has_inner_space = 0
        self.state.end = self.source.bytes.data + self.source.bytes.size
        kernel.skip_blank(&self.state, self.source.bytes.data)
        results[0], output.bytes = output.bytes, results[0]
        results.size = 0
        try:
            if not self._rewrite(most_unknown):
                return None
        finally:
            results[0], output.bytes = output.bytes, results[0]
        if self.state.as_elements and self.state.records:
            output.bytes.size -= 2
        memset(output.bytes.data + output.bytes.size, 0, PADDING)
        if self.state.framing == ELEMENTS and (self.state.has_inner_space or self.has_long_records):
            with nogil:
                self.state.newlines = count_newlines(self.source.bytes.data, self.source.bytes.size)
        return memoryview(output), self.state.records, self.state.newlines

    cdef Buffer _free_output(self):
        for output in self.outputs:
            if writable_buffer(output) is output:
                return output
        self.outputs.append(Buffer())
        return self.outputs[len(self.outputs) - 1]

    cdef bint _rewrite(self, Py_ssize_t most_unknown) except -1:
        cdef const uint8_t* end
        cdef int status
        cdef bytes result
        while True:
            with nogil:
                status = kernel.rewrite(&self.state)
            if check_status(status) != UNKNOWN_RECORD:
                return status == OK
            end = skip_value(&self.state.scanner, self.state.at)
            result = None if end == NULL else self.migrate(_bytes(self.state.at, end))
            if result is None:
                return False
            self.has_long_records |= memchr(self.state.at, c'\n', end - self.state.at) != NULL
            most_unknown -= end - self.state.at > LARGEST_LESSON or not self._learn_record()
            _appended(&self.state.levels[0].results, <const char*>result, len(result))
            if most_unknown < 0 or self.state.levels[0].results.size > self.state.most_bytes:
                return False
            if check_status(kernel.finish_record(&self.state, end)) != OK:
                return False

    # Reading a record, which is known to be JSON, as units.

    cdef const uint8_t* _read_unit(self, _Unit unit, const uint8_t* p, tuple path) except NULL:
        unit.text_start = p
        p = self._read_entered(unit, p, path)
        unit.texts.append(_bytes(unit.text_start, p))
        return p

    cdef const uint8_t* _read_entered(self, _Unit unit, const uint8_t* p, tuple path) except NULL:
        cdef const uint8_t* end
        if len(path) >= MOST_DEPTH:
            raise _Unlearnable
        if p[0] == c'{':
            return self._read_object(unit, p, path)
        if p[0] == c'[':
            return self._read_list(unit, p, path)
        end = self._skip(p)
        if p[0] != c'n':
            unit.add_hole(p, end, SCALAR_HOLE, len(path))
        return end

    cdef const uint8_t* _read_object(self, _Unit unit, const uint8_t* p, tuple path) except NULL:
        cdef const uint8_t* end
        cdef bint is_escaped
        p = self._token(p + 1)
        while p[0] != c'}':
            end = self._skip(p)
            key, is_escaped = _bytes(p + 1, end - 1), memchr(p, c'\\', end - p) != NULL
            p = self._token(self._token(end) + 1)
            if is_escaped or key in self.entered:
                end = self._read_entered(unit, p, (*path, key))
            else:
                end = self._skip(p)
                unit.add_hole(p, end, ANY_HOLE, len(path) + 1)
            p = self._after(end)
        return p + 1

    cdef const uint8_t* _read_list(self, _Unit unit, const uint8_t* start, tuple path) except NULL:
        cdef const uint8_t* p = self._token(start + 1)
        cdef _Unit element
        elements, path = [], (*path, None)
        while p[0] != c']':
            element = _Unit()
            p = self._after(self._read_unit(element, p, path))
            elements.append(element)
        unit.lists[len(unit.kinds)] = path, elements
        unit.add_hole(start + 1, p, LIST_HOLE, len(path))
        return p + 1

    cdef const uint8_t* _skip(self, const uint8_t* p) except NULL:
        p = skip_value(&self.state.scanner, p)
        if p == NULL:  # The text has changed under it.
            raise _Unlearnable
        return p

    cdef inline const uint8_t* _token(self, const uint8_t* p) noexcept:
        return skip_space(&self.state.scanner, p)

    cdef inline const uint8_t* _after(self, const uint8_t* p) noexcept:
        p = self._token(p)
        return self._token(p + 1) if p[0] == c',' else p

    # Adding units to the trie.

    cdef bint _learn_record(self) except -1:
        cdef _Unit record = _Unit()
        cdef size_t learnt = self.state.branches.size + self.state.constants.size
        if self.lessons <= 0 or learnt > MOST_LEARNT_BYTES:
            return False
        self.lessons -= 1
        try:
            self._read_unit(record, self.state.at, ())
            self._learn(record, self.state.root, 0, b"", b"")
        except _Unlearnable:
            return False
        return True

    cdef int _learn(self, _Unit unit, uint32_t head, size_t level, bytes before, bytes after) \
            except -1:
        # `before` and `after` make a record of the unit.
        cdef Py_ssize_t at, count = len(unit.kinds)
        cdef uint32_t last = head
        cdef bytes probe = None
        if level + 1 >= MOST_LEVELS:
            raise _Unlearnable
        if (
            room(&self.state.levels[level].holes, count * sizeof(Hole)) == NULL
            or room(&self.state.levels[level + 1].results, 0) == NULL
        ):
            raise MemoryError
        for at in range(count):
            if at in unit.lists and unit.lists[at][0] not in self.heads:
                self.heads[unit.lists[at][0]] = self._new_branch(MORE_TEXT)
            inner = self.heads[unit.lists[at][0]] if at in unit.lists else 0
            last = self._follow(last, unit.texts[at], unit.kinds[at], inner)
            self._branch(last).depth = unit.depths[at]
        last = self._follow(last, unit.texts[count], NO_MATCH, 0)
        if self._branch(last).then == NO_MATCH:
            probe = unit.probe()
            self._set_template(last, unit, self._result_of(probe, before, after))
        for at, (path, elements) in unit.lists.items():
            probe = probe or unit.probe()
            left, _, right = probe.partition(b'%b%d"' % (MARK, at))
            left, right = before + left + EDGE + b",", b"," + EDGE + right + after
            for element in elements:
                self._learn(element, self.heads[path], level + 1, left, right)
        return 0

    cdef bytes _result_of(self, bytes probe, bytes before, bytes after):
        cdef bytes result = self.migrate(before + probe + after)
        if result is None:
            raise _Unlearnable
        if not before:
            return result
        # Each list round the unit has two edges, and none if it is dropped.
        parts = result.split(EDGE)
        return parts[len(parts) // 2].strip(b",") if len(parts) > before.count(EDGE) * 2 else b""

    cdef inline Branch* _branch(self, uint32_t at) noexcept:
        return <Branch*>(self.state.branches.data + at)

    cdef uint32_t _new_branch(self, int then) except? 0:
        cdef Branch branch
        memset(&branch, 0, sizeof(Branch))
        branch.then = then
        return _appended(&self.state.branches, &branch, sizeof(Branch)) - self.state.branches.data

    cdef uint32_t _follow(self, uint32_t last, bytes text, int then, uint32_t inner) except 0:
        # The branch that ends this text after `last`. A unit's end is NO_MATCH until it is learnt.
        cdef const uint8_t* p = text
        cdef size_t length = len(text)
        while length > BRANCH_BYTES:
            last = self._alternative(last, p, BRANCH_BYTES, MORE_TEXT)
            p, length = p + BRANCH_BYTES, length - BRANCH_BYTES
        last = self._alternative(last, p, length, then)
        if then == LIST_HOLE:
            self._branch(last).inner = inner
        return last

    cdef uint32_t _alternative(self, uint32_t owner, const uint8_t* text, size_t length, int then) \
            except 0:
        cdef uint32_t at = self._branch(owner).next, previous = 0, count = 0
        cdef Branch* branch
        while at:
            branch = self._branch(at)
            if branch.length == length and memcmp(branch.text, text, length) == 0 and (
                branch.then == then or branch.then == UNIT_END and then == NO_MATCH
            ):
                return at
            # Where the same text may go on or end in a hole, the hole must be tried first.
            if branch.then != MORE_TEXT or then == MORE_TEXT:
                previous = at
            at, count = branch.other, count + 1
        if count >= MOST_ALTERNATIVES:
            raise _Unlearnable
        at = self._new_branch(then)
        branch = self._branch(at)
        memcpy(branch.text, text, length)
        branch.length, branch.mask = length, (1ULL << length) - 1
        cdef uint32_t* link = (
            &self._branch(previous).other if previous else &self._branch(owner).next
        )
        branch.other, link[0] = link[0], at
        return at

    cdef int _set_template(self, uint32_t end, _Unit unit, bytes result) except -1:
        cdef size_t first_piece = self.state.pieces.size // sizeof(Piece)
        cdef size_t constants = self.state.constants.size, hole
        cdef Piece* piece = NULL
        cdef char* quote
        cdef bytes part
        parts, used = result.split(MARK), set()
        constant = parts[0]
        for part in parts[1:]:
            hole = strtoul(part, &quote, 10)
            if quote[0] != c'"' or hole >= <size_t>len(unit.kinds) or hole in used:
                raise _Unlearnable
            used.add(hole)
            then = LIST_HOLE if hole in unit.lists else ANY_HOLE
            # What lies between two holes as it did is copied with them.
            if not (
                piece != NULL and piece.then == then == ANY_HOLE and piece.last + 1 == hole
                and constant == unit.texts[hole]
            ):
                piece = self._new_piece(constant, then)
                piece.first = hole
            piece.last = hole
            constant = part[quote + 1 - <char*>part:]
        self._new_piece(constant, UNIT_END)
        cdef Branch* branch = self._branch(end)
        branch.inner, branch.next = first_piece, self.state.constants.size - constants
        branch.then = UNIT_END
        return 0

    cdef Piece* _new_piece(self, bytes constant, int then) except NULL:
        cdef Piece piece = Piece(self.state.constants.size, len(constant), 0, 0, then)
        _appended(&self.state.constants, <const char*>constant, len(constant))
        return <Piece*>_appended(&self.state.pieces, &piece, sizeof(Piece))
