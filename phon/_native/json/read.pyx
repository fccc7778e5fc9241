"""The JSON reader: one pass that checks syntax and schema and makes the nodes that are needed."""

from libc.stdlib cimport qsort
from libc.string cimport memchr, memcmp

from phon._native.base.equality cimport (
    ALL_DISTINCT,
    Fingerprint,
    find_repeat,
    fingerprint,
    order_fingerprints,
    release_comparer,
)
from phon._native.base.memory cimport NO_MEMORY, OK, append, ensure, release
from phon._native.base.nodes cimport (
    ESCAPED,
    FALSE_VALUE,
    JOINED,
    KEY_ESCAPED,
    LIST,
    LONG_KEY,
    NULL_VALUE,
    NUMBER,
    OBJECT,
    RAW_LIST,
    RAW_OBJECT,
    RUN,
    SPACED,
    STRING,
    TRUE_VALUE,
    UNIQUE_KEYS,
    UNKNOWN,
    VERBATIM,
    Node,
    Quoted,
    node_room,
    stored_key_length,
)
from phon._native.base.scan cimport (
    DUPLICATE_KEY,
    EXPECTED_KEY,
    EXPECTED_LIST_END,
    EXPECTED_OBJECT_END,
    EXPECTED_VALUE,
    FINITE_ONLY,
    MISFIT,
    TOO_AMBIGUOUS,
    TOO_DEEP,
    TRAILING,
    continues_number,
    count_newlines,
    fail,
    is_space,
    opens_container,
    skip_colon,
    skip_container,
    skip_fraction,
    skip_integer,
    skip_space,
    skip_string,
    skip_value,
    skip_word,
    space_bits,
    starts_number,
)
from phon._native.base.vector cimport (
    best_level,
    digits_end,
    likely,
    plain_end,
    same_prefix,
    unlikely,
)
from phon._native.json.shape cimport (
    ANY_VERTEX,
    DROP_UNKNOWN,
    EMPTY_LIST,
    LIST_VERTEX,
    MALFORMED,
    NO_FIT,
    OBJECT_VERTEX,
    REJECT_UNKNOWN,
    TUPLE_VERTEX,
    UNION_VERTEX,
    choose_alternative,
    fill_key_table,
    find_slot,
    fit_scalar,
    note_failure,
    opening_slot,
    release_key_table,
)


cdef extern from "vector.h" nogil:
    """
    PHON_SPECIALISE(phon_scan_value, phon_scan_value_body)
    """
    int scan_value "phon_scan_value"(void* reader, int level)


cdef enum:
    ANYTHING = -5  # A container took a union's "any" alternative.
    # Unions may reread this much of a record, plus a multiple of its size.
    RESCAN_ALLOWANCE = 1 << 26
    RESCAN_FACTOR = 256


cdef struct Stamp:
    Slot* slot
    uint64_t seen_in


cdef int open_reader(Reader* reader, const Shape* shape) noexcept nogil:
    reader.shape = shape
    reader.level = best_level()
    reader.scanner.max_depth = shape.max_depth
    reader.scanner.spaces = space_bits(True)
    if not ensure(&reader.frames, &reader.frame_capacity, 1, sizeof(Frame)):
        return NO_MEMORY
    return fill_key_table(&reader.keys, shape, &reader.comparer)


cdef void close_reader(Reader* reader) noexcept nogil:
    release_comparer(&reader.comparer)
    release_key_table(&reader.keys)
    release(reader.scanner.closers.data)
    release(reader.frames)
    release(reader.stamps.data)
    release(reader.loose_keys.data)
    release(reader.bad_records.data)


cdef inline int _refuse(Reader* reader, int fault, const uint8_t* at) noexcept nogil:
    fail(&reader.scanner, MISFIT if fault == NO_FIT else fault, at)
    return reader.scanner.fault


cdef inline Node* _add_node(Reader* reader, const Cursor* cursor, int32_t anchor, int kind,
                            size_t length, int flags) noexcept nogil:
    cdef Forest* forest = reader.forest
    cdef Node* node = node_room(forest, 1)
    cdef const uint8_t* source = forest.source
    if unlikely(node == NULL):
        return NULL
    node.id = forest.count
    forest.count += 1
    node.anchor = anchor
    node.edge = cursor.link.edge
    node.descendants = 0
    node.start = cursor.at - source
    node.length = length
    node.key_start = 0 if cursor.key == NULL else cursor.key - source
    node.key_length = cursor.key_length
    node.kind = kind
    node.flags = flags | cursor.key_flags
    return node


cdef inline bint _end_run(Reader* reader, Frame* frame, const uint8_t* end) noexcept nogil:
    cdef Forest* forest = reader.forest
    cdef Node* node = node_room(forest, 1)
    if unlikely(node == NULL):
        return False
    node.id = forest.count
    forest.count += 1
    node.anchor = node.edge = UNKNOWN
    node.descendants = node.key_start = node.key_length = 0
    node.start = frame.run - forest.source
    node.length = end - frame.run
    node.kind = RUN
    node.flags = SPACED if reader.scanner.last_space > frame.run else 0
    frame.run = NULL
    return True


cdef inline int32_t _open(Reader* reader, Frame** top, const Cursor* cursor, int32_t* anchor) \
        noexcept nogil:
    # Pushes a frame for the container at the cursor. Returns OK, ANYTHING or a fault.
    cdef const Shape* shape = reader.shape
    cdef const Vertex* vertex = &shape.vertices[anchor[0]]
    cdef uint8_t bracket = cursor.at[0]
    cdef Frame* frame
    cdef Attempt attempt
    cdef bint strict = False, may_retry = False
    if unlikely(reader.depth >= reader.roomy_depth):
        if reader.depth >= shape.max_depth:
            return _refuse(reader, TOO_DEEP, cursor.at)
        if not ensure(&reader.frames, &reader.frame_capacity, reader.depth + 1, sizeof(Frame)):
            return NO_MEMORY
        reader.roomy_depth = min(reader.frame_capacity - 1, shape.max_depth)
        top[0] = &reader.frames[reader.depth]
    frame = top[0] + 1
    frame.attempt.strict = False
    frame.attempt.last = True
    if unlikely(vertex.kind == UNION_VERTEX):
        anchor[0] = choose_alternative(
            &reader.chooser, shape, &reader.scanner, &reader.comparer, anchor[0], cursor.at,
            &attempt,
        )
        if anchor[0] < 0:
            return reader.scanner.fault if anchor[0] == MALFORMED else _refuse(
                reader, anchor[0], cursor.at
            )
        if _rescans_too_much(reader, cursor.at):
            return _refuse(reader, TOO_AMBIGUOUS, cursor.at)
        vertex = &shape.vertices[anchor[0]]
        if vertex.kind == ANY_VERTEX:
            return ANYTHING
        frame.attempt = attempt
        strict, may_retry = attempt.strict, not attempt.last
    if unlikely(
        vertex.kind != OBJECT_VERTEX if bracket == c'{'
        else vertex.kind != LIST_VERTEX and vertex.kind != TUPLE_VERTEX
    ):
        return _refuse(reader, MISFIT, cursor.at)

    top[0] = frame
    reader.depth += 1
    reader.serial += 1
    frame.opening.at = cursor.at
    frame.opening.emits = cursor.emits
    frame.vertex = vertex
    frame.slot = opening_slot(&reader.keys, shape, anchor[0])
    frame.run = NULL
    frame.serial = reader.serial
    frame.count = frame.required = 0
    frame.closer = bracket + 2
    frame.emits = cursor.emits & vertex.opened
    frame.recursive = vertex.recursive
    frame.checks_unknown = (vertex.policy | strict) != 0
    frame.slow_close = False
    if unlikely(vertex.recursive | vertex.unique | may_retry):
        _mark(reader, frame)
        # Field by field, so that the cursor can stay in registers.
        frame.opening.link, frame.opening.key = cursor.link, cursor.key
        frame.opening.key_length, frame.opening.key_flags = cursor.key_length, cursor.key_flags
    frame.node = reader.forest.count
    if cursor.emits and _add_node(
        reader, cursor, anchor[0],
        (OBJECT if frame.emits else RAW_OBJECT) + (bracket == c'['), 0, UNIQUE_KEYS,
    ) == NULL:
        return NO_MEMORY
    return OK


cdef bint _rescans_too_much(Reader* reader, const uint8_t* at) noexcept nogil:
    cdef Chooser* chooser = &reader.chooser
    cdef const uint8_t* start = reader.frames[1].opening.at if reader.depth else at
    cdef const uint8_t* end
    if chooser.allowance == RESCAN_ALLOWANCE < chooser.rescanned:
        # Only now is the record worth measuring.
        end = skip_value(&reader.scanner, start)
        chooser.allowance += 1 if end == NULL else RESCAN_FACTOR * (end - start)
    return chooser.rescanned > chooser.allowance


cdef inline void _mark(Reader* reader, Frame* frame) noexcept nogil:
    frame.slow_close = True
    frame.stamps_mark = reader.stamps.size
    frame.keys_mark = reader.loose_keys.size
    frame.dropped_mark = reader.dropped


cdef void _unwind(Reader* reader, const Frame* frame) noexcept nogil:
    cdef const Stamp* stamp
    while reader.stamps.size > frame.stamps_mark:
        reader.stamps.size -= sizeof(Stamp)
        stamp = <const Stamp*>(reader.stamps.data + reader.stamps.size)
        stamp.slot.seen_in = stamp.seen_in
    reader.loose_keys.size = frame.keys_mark


cdef int _close_slowly(Reader* reader, const Frame* frame) noexcept nogil:
    cdef const Quoted* keys = <const Quoted*>(reader.loose_keys.data + frame.keys_mark)
    cdef Py_ssize_t repeat = find_repeat(
        &reader.comparer, keys, (reader.loose_keys.size - frame.keys_mark) // sizeof(Quoted)
    )
    if repeat != ALL_DISTINCT:
        return NO_MEMORY if repeat < 0 else _refuse(reader, DUPLICATE_KEY, keys[repeat].text)
    _unwind(reader, frame)
    return _check_distinct(reader, frame) if frame.vertex.unique and frame.count > 1 else OK


cdef int _check_distinct(Reader* reader, const Frame* frame) noexcept nogil:
    # The elements' fingerprints borrow the free end of the key log.
    cdef const uint8_t* p = frame.opening.at + 1
    cdef Fingerprint element
    cdef Fingerprint* elements
    cdef uint32_t at
    for _ in range(frame.count):
        p = fingerprint(&reader.comparer, p, &element)
        if p == NULL or not append(&reader.loose_keys, &element, sizeof(Fingerprint)):
            return NO_MEMORY
    reader.loose_keys.size = frame.keys_mark
    elements = <Fingerprint*>(reader.loose_keys.data + frame.keys_mark)
    qsort(elements, frame.count, sizeof(Fingerprint), order_fingerprints)
    for at in range(1, frame.count):
        if order_fingerprints(&elements[at - 1], &elements[at]) == 0:
            return _refuse(reader, MISFIT, frame.opening.at)
    return OK


cdef inline int _close(Reader* reader, Frame* frame, const uint8_t* p) noexcept nogil:
    # p is the closing bracket.
    cdef const Vertex* vertex = frame.vertex
    cdef const uint8_t* start = frame.opening.at
    cdef Node* node
    cdef int status
    if unlikely(
        frame.required != vertex.required_count
        or frame.count < vertex.min_count
        or frame.count > vertex.max_count
    ):
        return _refuse(reader, MISFIT, start)
    if unlikely(frame.slow_close):
        status = _close_slowly(reader, frame)
        if status != OK:
            return status
    if frame.opening.emits:
        if frame.run != NULL and not _end_run(reader, frame, p):
            return NO_MEMORY
        node = &reader.forest.nodes[frame.node]
        node.descendants = reader.forest.count - frame.node - 1
        node.length = p + 1 - start
        node.flags |= (SPACED if reader.scanner.last_space > start else 0) | (
            VERBATIM if reader.last_drop < start else 0
        )
    reader.depth -= 1
    return OK


cdef Slot* _look_up_key(Reader* reader, Slot* previous, const uint8_t* p, Cursor* cursor) \
        noexcept nogil:
    # For a key that was not predicted. Sets the cursor's key and moves it past the colon.
    cdef Scanner* scanner = &reader.scanner
    cdef Quoted key
    cdef Slot* slot
    cdef int status = OK
    key.text = p
    p = skip_value(scanner, p) if p[0] == c'"' else fail(scanner, EXPECTED_KEY, p)
    if p == NULL:
        return NULL
    key.length = p - key.text
    key.escaped = scanner.last_escape > key.text
    cursor.at = skip_colon(scanner, p)
    if cursor.at == NULL:
        return NULL
    cursor.key_length = stored_key_length(key.length)
    cursor.key_flags = KEY_ESCAPED if key.escaped else 0
    if cursor.at == p + 1 and key.length < LONG_KEY:
        cursor.key_flags |= JOINED
    slot = find_slot(&reader.keys, reader.shape, &reader.comparer, previous, key, &status)
    if slot == NULL:
        _refuse(reader, status, key.text)
    return slot


cdef int _log_key(Reader* reader, Frame* frame, Slot* slot, const uint8_t* p) noexcept nogil:
    cdef Stamp stamp = Stamp(slot, slot.seen_in)
    cdef Quoted key
    if not slot.shared:
        return OK if append(&reader.stamps, &stamp, sizeof(Stamp)) else NO_MEMORY
    if not frame.slow_close:
        _mark(reader, frame)
    slot.seen_in = 0
    if p[0] != c'"':
        return OK  # An unset spelling was matched, and the record is about to be refused.
    key = Quoted(p, skip_value(&reader.scanner, p) - p, reader.scanner.last_escape > p)
    return OK if append(&reader.loose_keys, &key, sizeof(Quoted)) else NO_MEMORY


cdef inline int _next_member(Reader* reader, Frame* frame, Cursor* cursor, int level) \
        noexcept nogil:
    # Reads a key. The cursor comes just after a comma or the opening bracket.
    cdef const uint8_t* comma = cursor.at - 1
    cdef const uint8_t* p = skip_space(&reader.scanner, cursor.at)
    cdef Slot* slot = frame.slot.next
    cdef Cursor looked_up
    if likely(same_prefix(p, slot.spelling, slot.mask, level)):
        cursor.at = p + slot.length
        cursor.key_length = slot.length - 1
        cursor.key_flags = slot.key_flags | JOINED
    else:
        slot = _look_up_key(reader, frame.slot, p, &looked_up)
        if slot == NULL:
            return reader.scanner.fault
        cursor.at = looked_up.at
        cursor.key_length = looked_up.key_length
        cursor.key_flags = looked_up.key_flags
    cursor.key = p
    cursor.link = &slot.link
    cursor.emits = frame.emits & slot.link.emits
    frame.slot = slot
    frame.required += slot.link.required

    if unlikely(slot.shared | frame.recursive):
        if _log_key(reader, frame, slot, p) != OK:
            return NO_MEMORY
    if unlikely(slot.seen_in == frame.serial):
        return _refuse(reader, DUPLICATE_KEY, p)
    slot.seen_in = frame.serial

    if unlikely(slot.unknown & frame.checks_unknown):
        if frame.vertex.policy == REJECT_UNKNOWN or frame.attempt.strict:
            return _refuse(reader, MISFIT, p)
        if frame.vertex.policy == DROP_UNKNOWN and not slot.link.spared:
            reader.dropped += 1
            reader.last_drop = p
            cursor.emits = False
            return OK if frame.run == NULL or _end_run(reader, frame, comma) else NO_MEMORY
    if cursor.emits:
        if frame.run != NULL and not _end_run(reader, frame, comma):
            return NO_MEMORY
    elif frame.emits and frame.run == NULL:
        frame.run = p
    return OK


cdef inline bint _may_skim(const Frame* frame) noexcept nogil:
    if frame.emits and (frame.slot.next.link.emits or frame.run == NULL):
        return False
    return not frame.recursive


cdef inline const uint8_t* _skim(Reader* reader, Frame* frame, const uint8_t* p, int level) \
        noexcept nogil:
    # Passes members for as long as each is predicted, needs no node and has a plain scalar. Most
    # members are such. p is just after a value, and so is the result.
    cdef Slot* slot = frame.slot
    cdef Slot* following
    cdef const uint8_t* value
    cdef const uint8_t* end
    cdef uint64_t serial = frame.serial
    cdef uint32_t count = frame.count, required = frame.required
    cdef uint8_t emits = frame.emits, checks_unknown = frame.checks_unknown
    cdef uint8_t accepts
    while p[0] == c',':
        following = slot.next
        if following.unknown & checks_unknown | following.link.emits & emits:
            break
        if not same_prefix(p + 1, following.spelling, following.mask, level):
            break
        value, accepts = p + 1 + following.length, following.link.accepts
        if value[0] == c'"':
            end = plain_end(value + 1, level)
            if end[0] != c'"' or not accepts & 1 << STRING:
                break
            end += 1
        elif <uint8_t>(value[0] - c'1') < 9 or value[0] == c'0' and value[1] < c'0':
            end = digits_end(value, level)
            if not continues_number(end[0]):
                if not accepts & 1 << NUMBER and end - value > following.link.safe_length[0]:
                    break
            elif end[0] == c'.' and accepts & 1 << NUMBER and <uint8_t>(end[1] - c'0') < 10:
                end = digits_end(end + 1, level)
                if end[0] | 0x20 == c'e':
                    break
            else:
                break
        elif memcmp(value, b"null", 4) == 0 and accepts & 1 << NULL_VALUE:
            end = value + 4
        elif memcmp(value, b"true", 4) == 0 and accepts & 1 << TRUE_VALUE:
            end = value + 4
        elif memcmp(value, b"false", 5) == 0 and accepts & 1 << FALSE_VALUE:
            end = value + 5
        else:
            break
        if following.seen_in == serial:
            break
        following.seen_in = serial
        required += following.link.required
        count += 1
        slot, p = following, end
    frame.slot, frame.count, frame.required = slot, count, required
    return p


cdef int _scan_value "phon_scan_value_body"(void* state, int level) noexcept nogil:
    # Reads on from reader.cursor to the end of the outermost value.
    cdef Reader* reader = <Reader*>state
    cdef Scanner* scanner = &reader.scanner
    cdef Cursor cursor = reader.cursor
    cdef Frame* frame = &reader.frames[reader.depth]
    cdef const uint8_t* p
    cdef uint8_t first
    cdef int32_t anchor
    cdef int kind = 0, flags, status
    cdef bint fits, opened

    while True:
        first = cursor.at[0]
        anchor = cursor.link.vertex
        flags = 0
        opened = False
        if first == c'"':
            kind = STRING
            p = skip_string(scanner, cursor.at, level)
            flags = ESCAPED if scanner.last_escape > cursor.at else 0
            fits = cursor.link.accepts >> STRING & 1
        elif starts_number(first):
            kind = NUMBER
            p = skip_integer(scanner, cursor.at, level)
            if unlikely(p == NULL):
                return scanner.fault
            fits = cursor.link.accepts >> NUMBER & 1
            if continues_number(p[0]):
                p = skip_fraction(scanner, p, level)
            elif not fits and (p - 1)[0] <= c'9':
                fits = p - cursor.at <= cursor.link.safe_length[first == c'-']
        elif opens_container(first):
            kind = RAW_OBJECT if first == c'{' else RAW_LIST
            fits = True
            if (
                cursor.link.accepts >> EMPTY_LIST
                and memcmp(cursor.at, b"[]", 2) == 0
                and reader.depth < reader.roomy_depth
            ):
                kind = LIST
            elif not cursor.link.accepts >> kind & 1:
                status = _open(reader, &frame, &cursor, &anchor)
                if unlikely(status != OK and status != ANYTHING):
                    return status
                opened = status == OK
            if opened:
                p = skip_space(scanner, cursor.at + 1)
            else:
                p = skip_container(scanner, cursor.at, reader.depth, level)
                flags = SPACED if scanner.last_space > cursor.at else 0
        elif is_space(scanner, first):
            cursor.at = skip_space(scanner, cursor.at)
            cursor.key_flags &= ~JOINED
            continue
        else:
            p = skip_word(scanner, cursor.at, &kind)
            fits = cursor.link.accepts >> kind & 1
        if unlikely(p == NULL):
            return scanner.fault

        if not opened:
            if unlikely(not fits):
                anchor = fit_scalar(
                    reader.shape, &reader.comparer, anchor, Quoted(cursor.at, p - cursor.at, flags)
                )
                if anchor < 0:
                    return _refuse(reader, anchor, cursor.at)
            if cursor.emits:
                if unlikely(_add_node(reader, &cursor, anchor, kind, p - cursor.at, flags) == NULL):
                    return NO_MEMORY
            elif cursor.key != NULL and _may_skim(frame):
                p = _skim(reader, frame, p, level)

        if not opened or p[0] == frame.closer:
            while True:
                if unlikely(reader.depth == 0):
                    reader.cursor.at = p
                    return OK
                if likely(p[0] == c','):
                    p += 1
                    break
                if likely(p[0] == frame.closer):
                    status = _close(reader, frame, p)
                    if unlikely(status != OK):
                        return status
                    frame -= 1
                    p += 1
                elif is_space(scanner, p[0]):
                    p = skip_space(scanner, p)
                else:
                    return _refuse(
                        reader,
                        EXPECTED_OBJECT_END if frame.closer == c'}' else EXPECTED_LIST_END,
                        p,
                    )

        cursor.at = p
        frame.count += 1
        if frame.closer == c'}':
            status = _next_member(reader, frame, &cursor, level)
            if unlikely(status != OK):
                return status
        else:
            cursor.key, cursor.key_length, cursor.key_flags = NULL, 0, 0
            cursor.emits = frame.emits
            cursor.link = &frame.vertex.member
            if unlikely(frame.vertex.kind == TUPLE_VERTEX):
                if frame.count > frame.vertex.max_count:
                    return _refuse(reader, MISFIT, p)
                cursor.link = &reader.shape.slots[frame.vertex.first_slot + frame.count - 1]


cdef bint _backtrack(Reader* reader) noexcept nogil:
    # Goes back to the innermost union that has another alternative to try.
    cdef const Frame* frame
    while reader.depth:
        frame = &reader.frames[reader.depth]
        reader.depth -= 1
        if frame.slow_close:
            _unwind(reader, frame)
        if not frame.attempt.last:
            note_failure(
                &reader.chooser, frame.opening.link.vertex, frame.opening.at, frame.attempt
            )
            reader.chooser.rescanned += frame.count + (reader.scanner.fault_at - frame.opening.at)
            reader.cursor = frame.opening
            reader.forest.count = frame.node
            reader.dropped = frame.dropped_mark
            return True
    return False


cdef int read_value(Reader* reader, Forest* forest, const uint8_t* at, const Link* link) \
        noexcept nogil:
    cdef int status
    reader.forest = forest
    reader.cursor = Cursor(at, link, NULL, 0, 0, True)
    reader.depth = reader.stamps.size = reader.loose_keys.size = 0
    reader.scanner.last_space = reader.scanner.last_escape = reader.last_drop = NULL
    reader.chooser.epoch += 1
    reader.chooser.rescanned = 0
    reader.chooser.allowance = RESCAN_ALLOWANCE
    while True:
        status = scan_value(reader, reader.level)
        if status != MISFIT or not _backtrack(reader):
            return status


cdef int _check_separator(Reader* reader, const uint8_t* end, Framing framing) noexcept nogil:
    # Moves the cursor from a record's end to where the next may begin.
    cdef const uint8_t* record_end = reader.cursor.at
    cdef const uint8_t* p = skip_space(&reader.scanner, record_end)
    reader.cursor.at = p
    if p == end or framing == CONCATENATED:
        return OK
    if framing == LINES:
        return OK if p[0] == c'\n' else _refuse(reader, TRAILING, p)
    if framing == VALUES:
        return OK if memchr(record_end, c'\n', p - record_end) else _refuse(reader, TRAILING, p)
    if p[0] != c',':
        return _refuse(reader, EXPECTED_LIST_END, p)
    reader.cursor.at = skip_space(&reader.scanner, p + 1)
    return _refuse(reader, EXPECTED_VALUE, end) if reader.cursor.at == end else OK


cdef int _set_aside(Reader* reader, BadRecord* bad, const uint8_t* start, const uint8_t* end,
                    Framing framing) noexcept nogil:
    # Finds the extent of the bad record at `start`, and leaves the cursor after it.
    cdef Scanner* scanner = &reader.scanner
    cdef const uint8_t* source = reader.forest.source
    cdef const uint8_t* stop = NULL
    cdef bint well_formed = False
    if bad.fault > TOO_DEEP:
        # Broken syntax further on says more than a misfit here.
        stop = reader.cursor.at = skip_value(scanner, start)
        well_formed = stop != NULL and _check_separator(reader, end, framing) == OK
        if not well_formed:
            bad.fault = scanner.fault
            bad.at = scanner.fault_at - source
    if framing == LINES:
        while start > source and (start - 1)[0] != c'\n':
            start -= 1
        stop = <const uint8_t*>memchr(start, c'\n', end - start)
        stop = reader.cursor.at = end if stop == NULL else stop
    elif not well_formed:
        bad.fatal = True
        stop = end
    bad.start = start - source
    bad.end = stop - source
    if bad.fault < 0:
        return bad.fault
    return OK if append(&reader.bad_records, bad, sizeof(BadRecord)) else NO_MEMORY


cdef int read_records(Reader* reader, Forest* forest, size_t size, Framing framing,
                      bint keep_going) noexcept nogil:
    cdef const uint8_t* p = forest.source
    cdef const uint8_t* end = p + size
    cdef size_t nodes_before
    cdef uint64_t dropped_before
    cdef BadRecord bad
    cdef int status
    forest.count = forest.records = forest.pool.size = 0
    reader.bad_records.size = reader.dropped = reader.newlines = 0
    reader.scanner.spaces = reader.scanner.spaces & 1ULL << FINITE_ONLY | space_bits(
        framing != LINES
    )
    while True:
        p = skip_space(&reader.scanner, p)
        if p == end:
            break
        if p[0] == c'\n':
            reader.newlines += 1
            p += 1
            continue
        nodes_before, dropped_before = forest.count, reader.dropped
        status = read_value(reader, forest, p, &reader.shape.root)
        if status == OK:
            status = _check_separator(reader, end, framing)
        if status == OK:
            forest.records += 1
        elif status < 0:
            return status
        else:
            forest.count, reader.dropped = nodes_before, dropped_before
            bad = BadRecord(status, False, 0, 0, reader.scanner.fault_at - forest.source)
            status = _set_aside(reader, &bad, p, end, framing)
            if status != OK:
                return status
            if bad.fatal or not keep_going:
                break
        p = reader.cursor.at
    if framing != LINES or p != end:
        reader.newlines = count_newlines(forest.source, size)
    forest.next_id = forest.count
    return OK
