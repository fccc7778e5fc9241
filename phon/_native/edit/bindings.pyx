"""Loading a lowered migration, with a check of everything that kernels trust, and running it."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport SIZE_MAX, int64_t, uint32_t, uint64_t, uint8_t
from libc.string cimport memchr, memcmp, memmove, memset

cimport phon._native.edit.interpret as walker
cimport phon._native.edit.restrict as kernel
from phon._core cimport Batch, Buffer, check_status, checked, writable_batch
from phon._native.base.equality cimport hash_bytes
from phon._native.base.memory cimport OK, append
from phon._native.base.nodes cimport (
    KEY_ESCAPED,
    KEY_POOLED,
    STRING,
    UNKNOWN,
    VALUE_POOLED,
    Forest,
    Name,
    Node,
    Quoted,
    key_of,
    stored_key_length,
)
from phon._native.edit.contract cimport PRUNED, UNRESOLVED, ArcRule, Resolution, VertexRule
from phon._native.edit.interpret cimport Operation
from phon._native.edit.lookup cimport ANY_ITEM, ANY_VALUE, Probe
from phon._native.edit.reshape cimport FEW_NAMES
from phon._native.edit.revalue cimport CAST_TYPE_COUNT
from phon._native.expr.bindings cimport Assembler, raise_interruption
from phon._native.json.bindings cimport Anchorer

from json import loads

from phon._collector import collector_paused
from phon._native.json.bindings import LoadedShape, Reader


cdef enum:
    SMALL_GAIN = 48
    SMALL_RECORD = 1 << 16
    MOST_SURVEYED = 4000
    SURVEY_SLOTS = 8191
    DEEPEST_SURVEYED = 24
    SHOWN_CHARACTERS = 40  # As in phon.text.jsonvalue.


cdef Node _constant(Buffer constants, bytes text, object reader) except *:
    # Appends one JSON value without whitespace, which the reader vouches for.
    batch, faults, _, _ = reader.read(text, 0, False)
    if faults or batch.record_count != 1:
        raise ValueError(f"a constant is not one JSON value: {text[:60]!r}")
    cdef Node node = (<Batch>batch).forest.nodes[0]
    node.anchor = node.edge = UNKNOWN
    node.start += constants.bytes.size
    node.flags |= VALUE_POOLED
    if not append(&constants.bytes, <const char*>text, len(text)):
        raise MemoryError
    return node


@cython.final
cdef class LoadedProgram:
    """The tables of phon.migration.lowering in the form that kernels read. Immutable."""

    cdef kernel.Program program
    cdef Buffer constants, vertices, arcs, resolutions, operations, names, marks, slots, probes
    cdef Assembler assembler
    cdef list labels
    cdef object reader
    cdef size_t longest_name
    cdef readonly uint32_t counter_count
    cdef readonly bint explodes

    def __cinit__(self, mapping, list operations not None, bytes marks not None,
                  uint32_t vertex_count, uint32_t edge_count, uint32_t counter_count):
        self.constants, self.names, self.marks = Buffer(), Buffer(), Buffer()
        anything = (-1, -1, 0x7F, 0, 0, 0, 1, 0)
        self.reader = Reader(LoadedShape([], [], [], [], b"", anything, 1 << 20))
        self.slots, self.probes = Buffer(), Buffer()
        # What counts nothing uses the spare ones at the end.
        self.counter_count = checked(counter_count, 1 << 30)
        self.program.counter_count = counter_count + walker.FIRST_NAME
        self.marks.fill(<const char*>marks, len(marks))
        self.program.transforms.marks = self.marks.bytes.data
        self.program.transforms.vertex_count = vertex_count
        self.program.transforms.edge_count = edge_count
        if mapping is not None:
            self._load_mapping(mapping.vertices, mapping.arcs, mapping.resolutions)
        self.assembler, self.labels = Assembler(), []
        self._load_operations(operations)
        cdef uint32_t first_key = self._add_names(self.assembler.keys)
        self.program.transforms.names = <const Name*>self.names.bytes.data
        self.program.transforms.slots = <const uint32_t*>self.slots.bytes.data
        self.program.transforms.probes = <const Probe*>self.probes.bytes.data
        self.assembler.code.names = self.program.transforms.names + first_key
        self.assembler.finish()
        self.program.code = &self.assembler.code
        self.program.constants = self.constants.bytes.data
        self.program.constants_size = self.constants.bytes.size
        self.program.most_gained = self._most_gained()
        self.reader = None

    cdef Py_ssize_t _most_gained(self) noexcept:
        cdef const Operation* operations = self.program.transforms.operations
        cdef size_t at, value = 0
        for at in range(self.program.operation_count):
            if operations[at].code == walker.ADD:
                value = max(value, <size_t>operations[at].value.length)
            elif operations[at].code not in (
                walker.FIELD, walker.EACH_ITEM, walker.EACH_VALUE, walker.EACH_MARKED,
                walker.CLEAR_ITEMS, walker.CLEAR_VALUES, walker.RENAME, walker.DROP, walker.KEEP,
                walker.FLATTEN, walker.NEST, walker.MOVE, walker.CAST, walker.FILTER, walker.CASE,
                walker.BRANCH, walker.EACH_DEEP,
            ):
                return -1
        return -1 if self.longest_name + value > SMALL_GAIN else self.longest_name + value

    cdef Name _name(self, bytes text) except *:
        if not text:
            return Name(0, 0, 0)
        cdef Node node = _constant(self.constants, text, self.reader)
        if node.kind != STRING:
            raise ValueError(f"a name is not a JSON string: {text[:60]!r}")
        self.longest_name = max(self.longest_name, <size_t>node.length)
        escaped = memchr(<const char*>text, c'\\', len(text)) != NULL
        return Name(node.start, stored_key_length(node.length), KEY_POOLED | KEY_ESCAPED * escaped)

    cdef uint32_t _add_names(self, object texts) except? 0:
        cdef uint32_t first = self.names.bytes.size // sizeof(Name)
        cdef Name name
        for text in texts:
            name = self._name(text)
            checked(name.length, 1 << 16, 2)
            if not append(&self.names.bytes, &name, sizeof(Name)):
                raise MemoryError
        return first

    cdef uint32_t _add_slots(self, tuple texts) except 0:
        # Appends the slots of a NameSet, and returns its mask.
        cdef size_t size = 2 << len(texts).bit_length(), start = self.slots.bytes.size, at
        cdef bytes key = bytes(size * sizeof(uint32_t))
        if not append(&self.slots.bytes, <const char*>key, len(key)):
            raise MemoryError
        cdef uint32_t* slots = <uint32_t*>(self.slots.bytes.data + start)
        for number, text in enumerate(texts, 1):
            key = loads(text).encode()
            at = hash_bytes(key, len(key), 0) & size - 1
            while slots[at]:
                at = at + 1 & size - 1
            slots[at] = number
        return size - 1

    cdef int _add_probe(self, bint starts_at_record, tuple path) except -1:
        cdef Probe probe = Probe(
            self.names.bytes.size // sizeof(Name), checked(len(path), walker.MAX_NESTING),
            starts_at_record,
        )
        cdef Name wildcard
        for segment in path:
            if segment in (b"[]", b"*"):
                wildcard = Name(ANY_ITEM if segment == b"[]" else ANY_VALUE, 0, 0)
                if not append(&self.names.bytes, &wildcard, sizeof(Name)):
                    raise MemoryError
            else:
                self._add_names([segment])
        if not append(&self.probes.bytes, &probe, sizeof(Probe)):
            raise MemoryError
        return 0

    cdef ArcRule _arc(self, tuple rule) except *:
        edge, action, step, name = rule
        return ArcRule(
            edge, checked(action, UNRESOLVED + 1), checked(step, self.counter_count),
            self._name(name),
        )

    cdef int _load_mapping(self, list vertices, list arcs, list resolutions) except -1:
        cdef Py_ssize_t at
        self.vertices, self.arcs, self.resolutions = Buffer(), Buffer(), Buffer()
        vertex_table = <VertexRule*>self.vertices.allocate(len(vertices) * sizeof(VertexRule))
        arc_table = <ArcRule*>self.arcs.allocate(len(arcs) * sizeof(ArcRule))
        resolved = <Resolution*>self.resolutions.allocate(len(resolutions) * sizeof(Resolution))
        for at in range(len(vertices)):
            anchor, leads_on, merges_keys, gains_keys = vertices[at]
            vertex_table[at] = VertexRule(
                PRUNED if anchor is None else anchor, leads_on, bool(merges_keys), bool(gains_keys)
            )
        for at in range(len(arcs)):
            arc_table[at] = self._arc(tuple(arcs[at]))
        for at, (parent, child, rule) in enumerate(sorted(resolutions)):
            resolved[at] = Resolution(parent, child, self._arc(tuple(rule)))
        self.program.has_mapping = True
        self.program.mapping.vertices = vertex_table
        self.program.mapping.vertex_count = len(vertices)
        self.program.mapping.arcs = arc_table
        self.program.mapping.edge_count = len(arcs)
        self.program.mapping.resolutions = resolved
        self.program.mapping.resolution_count = len(resolutions)
        return 0

    cdef int _load_operations(self, list operations) except -1:
        cdef Py_ssize_t at
        cdef list ends = [len(operations)], outer = [walker.CODE_COUNT]
        self.operations = Buffer()
        table = <Operation*>self.operations.allocate(len(operations) * sizeof(Operation))
        memset(table, 0, len(operations) * sizeof(Operation))
        for at in range(len(operations)):
            while ends[len(ends) - 1] == at:
                ends.pop()
                outer.pop()
            table[at].body = checked(operations[at].body, ends[len(ends) - 1] - at)
            ends.append(at + 1 + table[at].body)
            checked(len(ends), walker.MAX_NESTING + 2)
            self._load_operation(operations[at], &table[at])
            _check_place(table[at].code, outer)
            self.explodes |= table[at].code == walker.EXPLODE
            outer.append(table[at].code)
        self.program.transforms.operations = table
        self.program.operation_count = len(operations)
        return 0

    cdef int _load_operation(self, object given, Operation* operation) except -1:
        cdef const walker.Transforms* transforms = &self.program.transforms
        cdef uint32_t code = checked(given.code, walker.CODE_COUNT)
        cdef tuple names = tuple(given.names)
        operation.code = code
        operation.step = checked(given.step, self.counter_count)
        operation.name_count = checked(len(names), 1 << 30, _least_names(code))
        operation.first_name = self._add_names(names)
        operation.skips_containers = given.skips_containers
        operation.counter = operation.tally = self.counter_count
        if given.counter is not None:
            operation.counter = checked(given.counter, self.counter_count)
        operation.first_probe = self.probes.bytes.size // sizeof(Probe)
        for starts_at_record, path in given.probes:
            self._add_probe(starts_at_record, tuple(path))
            operation.probe_count += 1
        cdef bint has_fields = code == walker.KEEP or code == walker.NEST
        cdef tuple fields = names[code == walker.NEST:] if has_fields else ()
        if has_fields or operation.probe_count:
            operation.tally = checked(
                given.tally,
                <long long>self.counter_count + 1 - walker.FIRST_NAME
                - max(len(fields), <Py_ssize_t>operation.probe_count),
            )
        if len(fields) > FEW_NAMES:
            operation.argument = self.slots.bytes.size // sizeof(uint32_t)
            operation.pair_count = self._add_slots(fields)
        operation.routine = self.assembler.add_routine(given.routine)
        operation.inverse = self.assembler.add_routine(given.inverse)
        self.labels.append(given.label)
        if code == walker.MOVE:
            operation.argument = checked(given.argument, operation.name_count, 1)
        elif code == walker.EACH_MARKED:
            operation.argument = checked(
                given.argument,
                <long long>self.marks.bytes.size - transforms.vertex_count - transforms.edge_count,
            )
        elif code == walker.ADD:
            operation.value = _constant(self.constants, given.value, self.reader)
        elif code == walker.EACH_DEEP:
            operation.argument = bool(given.argument)
        elif code in (walker.COMPUTE, walker.REPLACE, walker.RENAME_BY):
            checked(operation.routine.end, 1 << 31, operation.routine.start + 1)
            if code == walker.RENAME_BY and given.argument:
                self.program.cache_count += 1
                operation.argument = self.program.cache_count
        elif code == walker.CAST:
            operation.argument = checked(given.argument, CAST_TYPE_COUNT)
        elif code == walker.REMAP:
            for old, new in sorted(dict(given.pairs).items()):
                first = self.assembler.add_constant(str(old))
                self.assembler.add_constant(new)
                operation.argument = first - 2 * operation.pair_count
                operation.pair_count += 1
        return 0

    def blamed(self, Py_ssize_t operation, Py_ssize_t instruction):
        """The step of an operation, its place in a case, and the text of an instruction."""
        checked(operation, self.program.operation_count)
        checked(instruction, len(self.assembler.sources), -1)
        return (
            self.program.transforms.operations[operation].step,
            self.labels[operation],
            "" if instruction < 0 else self.assembler.sources[instruction],
        )


cdef int _check_place(uint32_t code, list outer) except -1:
    if (code == walker.BRANCH) != (outer[len(outer) - 1] == walker.CASE):
        raise ValueError("branches, and nothing else, must stand in a case")
    if code == walker.EXPLODE and not {walker.FIELD, walker.CASE, walker.BRANCH} >= {*outer[1:]}:
        raise ValueError("only one list at a time can be exploded")
    return 0


cdef int _least_names(uint32_t code) noexcept:
    if code in (walker.RENAME, walker.FLATTEN, walker.FLATTEN_DEEP, walker.NEST, walker.MOVE):
        return 2
    return code in (walker.FIELD, walker.DROP, walker.ADD, walker.COMPUTE)


@cython.final
@cython.no_gc_clear  # Closing the restrictor reads the program.
cdef class Runner:
    """Runs a program on batches, for one thread."""

    cdef kernel.Restrictor restrictor
    cdef LoadedProgram program
    cdef Anchorer anchorer
    cdef Batch source, result
    cdef bytes indexes

    def __cinit__(self, LoadedProgram program not None, Anchorer anchorer=None):
        self.program, self.anchorer = program, anchorer
        check_status(kernel.open_restrictor(&self.restrictor, &program.program))
        self.restrictor.anchorer = NULL if anchorer is None else &anchorer.state

    def __dealloc__(self):
        kernel.close_restrictor(&self.restrictor)

    @property
    def hits(self):
        cdef size_t step
        return [self.restrictor.interpreter.hits[step]
                for step in range(self.program.counter_count)]

    @property
    def origins(self):
        """For each record of the last result, the index of the one that it was made from."""
        return memoryview(self.restrictor.origins.data[:self.restrictor.origins.size]).cast("I")

    @property
    def filtered(self):
        """The same for each record, or result of one, that was filtered out."""
        return memoryview(self.restrictor.filtered.data[:self.restrictor.filtered.size]).cast("I")

    def allow_copied_spans(self):
        """Results may then hold copies of the source's text, and parts may end elsewhere."""
        self.restrictor.interpreter.may_copy_spans = True

    def withdraw(self, const uint8_t[::1] is_gone not None):
        """Take the records that are marked out of the last result."""
        if self.result is None or self.result.frozen:
            raise ValueError("there is no result that can still change")
        cdef Forest* forest = &self.result.forest
        cdef uint32_t* origins = <uint32_t*>self.restrictor.origins.data
        cdef size_t at = 0, count = 0, kept = 0, record, size
        checked(is_gone.shape[0], forest.records + 1, forest.records)
        for record in range(forest.records):
            size = forest.nodes[at].descendants + 1
            if not is_gone[record]:
                memmove(forest.nodes + count, forest.nodes + at, size * sizeof(Node))
                origins[kept] = origins[record]
                count, kept = count + size, kept + 1
            at += size
        forest.count, forest.records, self.result.roots = count, kept, None
        self.restrictor.origins.size = kept * sizeof(uint32_t)

    def start(self, Batch batch not None, bytes indexes=None):
        """Take a batch, which must stay as it is until its last stretch has been asked for.

        `indexes` has a 64-bit record_index() for each record.
        """
        if indexes is not None and <size_t>len(indexes) != batch.forest.records * sizeof(int64_t):
            raise ValueError("there must be one index for each record")
        self.indexes = indexes
        self.restrictor.indexes = NULL
        if indexes is not None:
            self.restrictor.indexes = <const int64_t*><const char*>indexes
        self.source = batch
        self.restrictor.at = self.restrictor.record = 0

    cdef int _restrict(self, Batch source, Batch result, bint keep_going, size_t budget) noexcept:
        cdef kernel.Restrictor* state = &self.restrictor
        if "call_python" in self.program.assembler.kernels:
            # Threads that passed the GIL back and forth for each call would do little else.
            return kernel.restrict(state, &source.forest, &result.forest, keep_going, budget)
        with nogil:
            return kernel.restrict(state, &source.forest, &result.forest, keep_going, budget)

    def next_stretch(self, wording, bint keep_going, size_t budget, check=None):
        """The result, the errors, how many were filtered, where it stops, and if it is the last.

        Long work looks for signals and calls `check` now and then; either may raise.
        """
        cdef Batch source = self.source
        if source is None:
            raise ValueError("no batch is under way")
        cdef Batch result = Batch() if source is self.result else writable_batch(self.result)
        cdef bint is_reused = result is self.result and self.restrictor.at != 0
        cdef int status
        self.source, self.result = None, result
        result.borrow(source.source)
        # Too brief to hand the GIL over for: winning it back would take longer.
        status = kernel.begin_stretch(&self.restrictor, &source.forest, &result.forest, is_reused)
        status = status or self._restrict(source, result, keep_going, budget)
        while status == kernel.PAUSED:
            PyErr_CheckSignals()
            if check is not None:
                check()
            status = self._restrict(source, result, keep_going, budget)
        if status < OK:
            result.forest.count = result.forest.records = 0
            raise_interruption(&self.restrictor.interpreter.machine.heap)
            check_status(status)
        if status == kernel.FULL:
            self.source = source
        return (
            result, self._errors(wording, source),
            self.restrictor.filtered.size // sizeof(uint32_t), self.restrictor.record,
            status != kernel.FULL,
        )

    def restrict_one(self, wording, Batch source not None):
        """The result of a batch of one record, or its error. A small one keeps the GIL."""
        cdef Batch result = self.result
        cdef int status
        self.source, self.restrictor.indexes = source, NULL
        self.restrictor.at = self.restrictor.record = 0
        if result is None or result.frozen or result is source or (
            source.source.bytes.size > SMALL_RECORD
        ):
            result, errors = self.next_stretch(wording, False, SIZE_MAX)[:2]
        else:
            result.borrow(source.source)
            status = kernel.begin_stretch(
                &self.restrictor, &source.forest, &result.forest, False
            ) or kernel.restrict(&self.restrictor, &source.forest, &result.forest, False, SIZE_MAX)
            self.source = None
            raise_interruption(&self.restrictor.interpreter.machine.heap)
            if check_status(status) == OK:
                return result
            errors = self._errors(wording, source)
        for _, error in errors:
            raise error
        return result

    cdef list _errors(self, wording, Batch source):
        if self.restrictor.failures.size == 0:
            return []
        with collector_paused():
            return self._each_error(wording, source)

    cdef list _each_error(self, wording, Batch source):
        # A file may hold nothing but bad records, so `wording` is asked once for each place.
        cdef const kernel.Failure* failure = <const kernel.Failure*>self.restrictor.failures.data
        cdef const char* details = <const char*>self.restrictor.details.data
        cdef const kernel.Failure* last = NULL
        cdef dict templates = {}, attributes = None
        cdef str before = None, slot = None, after = None, shown
        cdef list errors = []
        cdef bytes operands
        cdef object error, error_class = None, message, place
        for _ in range(self.restrictor.failures.size // sizeof(kernel.Failure)):
            operands = details[failure.operands_start:failure.path_start]
            if failure.node >= 0:
                error = wording.of_mapping(failure.fault, operands, source.locate(failure.node)[1])
            else:
                if last == NULL or not _is_same_place(failure, last, details):
                    place = (
                        failure.fault, failure.operation, failure.instruction,
                        details[failure.path_start:failure.path_end],
                    )
                    if place not in templates:
                        templates[place] = wording.template(*place)
                    error_class, attributes, before, slot, after = templates[place]
                last = failure
                if slot == "{all}" and _is_shown_as_spelt(operands, len(operands)):
                    shown = details[failure.operands_start:failure.path_start - 1].decode("ascii")
                else:
                    shown = slot and wording.shown(slot, operands)
                message = f"{before}{shown}{after}"
                error = error_class.__new__(error_class, message)
                error.__dict__ = attributes.copy()
                error.message = message
            errors.append((failure.record, error))
            failure += 1
        return errors


@cython.final
cdef class KeySurvey:
    """Collects the paths of the keys in batches, up to a limit."""

    cdef readonly list paths
    """Each is a tuple of keys as JSON text, with None for an element."""
    cdef uint64_t hashes[SURVEY_SLOTS]

    def __cinit__(self):
        self.paths = []

    cdef bint _is_new(self, uint64_t path) noexcept:
        cdef size_t at = path % SURVEY_SLOTS
        while self.hashes[at] != path:
            if self.hashes[at] == 0:
                self.hashes[at] = path
                return True
            at = (at + 1) % SURVEY_SLOTS
        return False

    def add(self, Batch batch not None):
        if len(self.paths) == MOST_SURVEYED:
            return
        cdef Batch whole = batch.expanded()
        cdef const Forest* forest = &whole.forest
        cdef const Node* node = forest.nodes
        cdef const Node* way[DEEPEST_SURVEYED]
        cdef uint64_t hashes[DEEPEST_SURVEYED]
        cdef size_t depth = 0, at
        cdef Quoted key
        while node < forest.nodes + forest.count and len(self.paths) < MOST_SURVEYED:
            while depth and node > way[depth - 1] + way[depth - 1].descendants:
                depth -= 1
            key = key_of(forest, node) if node.key_length else Quoted(NULL, 0, False)
            way[depth] = node
            hashes[depth] = hash_bytes(key.text, key.length, hashes[depth - 1] if depth else 0) | 1
            depth += 1
            if key.length and self._is_new(hashes[depth - 1]):
                path = []
                for at in range(1, depth):
                    key = key_of(forest, way[at])
                    path.append(key.text[:key.length] if key.length else None)
                self.paths.append(tuple(path))
            node += 1 + (node.descendants if depth == DEEPEST_SURVEYED else 0)


cdef bint _is_same_place(const kernel.Failure* one, const kernel.Failure* other,
                         const char* details) noexcept:
    cdef size_t size = one.path_end - one.path_start
    return (
        one.fault == other.fault and one.operation == other.operation
        and one.instruction == other.instruction and size == other.path_end - other.path_start
        and (size == 0 or memcmp(details + one.path_start, details + other.path_start, size) == 0)
    )


cdef bint _is_shown_as_spelt(const char* line, Py_ssize_t size) noexcept:
    # Whether this is one line, with a short integer, word or string of plain ASCII.
    cdef Py_ssize_t at
    if not 1 < size <= SHOWN_CHARACTERS:
        return False
    for at in range(size - 1):
        if line[0] == c'"':
            if not c' ' <= line[at] <= c'~' or line[at] == c'\\':
                return False
        elif line[0] in b"tfn":
            if not c'a' <= line[at] <= c'z':
                return False
        elif not (c'0' <= line[at] <= c'9' or at == 0 and line[0] == c'-' and line[1] != c'0'):
            return False
    return True
