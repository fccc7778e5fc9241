"""The signatures of bad records. Misfits are sought in the order of phon.schema.values."""

from libc.stdint cimport UINT64_MAX, int32_t, uint32_t, uint64_t
from libc.string cimport memchr

from phon._native.base.equality cimport same_string
from phon._native.base.memory cimport NO_MEMORY, OK, append, release, room
from phon._native.base.nodes cimport UNKNOWN, Quoted
from phon._native.base.numbers cimport NUMBER_ROOM, decompose, write_integer
from phon._native.base.scan cimport (
    DUPLICATE_KEY,
    MISFIT,
    opens_container,
    skip_space,
    skip_value,
    starts_number,
)
from phon._native.base.vector cimport BASELINE, plain_end
from phon._native.json.read cimport read_value
from phon._native.json.shape cimport (
    LIST_VERTEX,
    NO_FIT,
    OBJECT_VERTEX,
    REJECT_UNKNOWN,
    TUPLE_VERTEX,
    UNION_VERTEX,
    Attempt,
    Link,
    Slot,
    Vertex,
    choose_alternative,
    find_slot,
    opening_slot,
)


cdef enum:
    DEEPEST = 30  # Longer paths are shortened.
    LONGEST_WORD = 13

cdef enum Misfit:
    VALUE
    UNKNOWN_FIELD
    MISSING
    COUNT
    TAG
    UNION


cdef struct Part:
    const uint8_t* key  # NULL in a list, and before an object's next key.
    size_t number  # The key's length, or the index.
    bint in_list


cdef int _find_way(Diagnosis* diagnosis, const uint8_t* p, const uint8_t* end) noexcept nogil:
    # The text before `end` is the start of well-formed JSON.
    cdef Bytes* stack = &diagnosis.stack
    cdef Part* part = NULL
    cdef Part opened
    cdef const uint8_t* start
    stack.size = 0
    while p < end:
        if p[0] == c'"':
            start = p
            p = plain_end(p + 1, BASELINE)
            while p < end and p[0] != c'"':
                p = plain_end(p + 2 if p[0] == c'\\' and p + 1 < end else p + 1, BASELINE)
            if p < end and stack.size and not part.in_list and part.key == NULL:
                part.key, part.number = start, p + 1 - start
        elif opens_container(p[0]):
            opened = Part(NULL, 0, p[0] == c'[')
            if not append(stack, &opened, sizeof(Part)):
                return NO_MEMORY
            part = <Part*>(stack.data + stack.size) - 1
        elif stack.size and p[0] | 0x20 == c'}':
            stack.size -= sizeof(Part)
            part -= stack.size != 0
        elif stack.size and p[0] == c',':
            part.key = NULL
            part.number += 1
        p += 1
    return _write_way(<const Part*>stack.data, stack.size // sizeof(Part), &diagnosis.way)


cdef int _write_way(const Part* parts, size_t count, Bytes* way) noexcept nogil:
    cdef uint8_t* out
    cdef size_t at
    way.size = 0
    for at in range(count):
        if parts[at].in_list:
            out = room(way, NUMBER_ROOM)
            if out == NULL:
                return NO_MEMORY
            way.size = write_integer(parts[at].number, False, out) - way.data
        elif parts[at].key == NULL:
            continue
        elif not append(way, parts[at].key, parts[at].number):
            return NO_MEMORY
        if not append(way, b"\n", 1):
            return NO_MEMORY
    return OK


cdef inline Quoted _token(Diagnosis* diagnosis, const uint8_t* p) noexcept nogil:
    cdef size_t length = skip_value(&diagnosis.reader.scanner, p) - p
    return Quoted(p, length, memchr(p, c'\\', length) != NULL)


cdef inline const uint8_t* _after(Diagnosis* diagnosis, const uint8_t* p) noexcept nogil:
    # The token after the next one, which is a byte of punctuation.
    return skip_space(&diagnosis.reader.scanner, skip_space(&diagnosis.reader.scanner, p) + 1)


cdef int _note(Diagnosis* diagnosis, Misfit kind, int32_t vertex, uint64_t detail,
               const uint8_t* at, const uint8_t* found=NULL) noexcept nogil:
    cdef uint64_t entry[3]
    diagnosis.faults += 1
    if diagnosis.faults > 1:
        return OK
    diagnosis.at, diagnosis.found = at, NULL
    diagnosis.is_inside = kind == MISSING or kind == TAG
    if found != NULL:
        detail = found[0]
        if not opens_container(found[0]):
            diagnosis.found, diagnosis.found_length = found, _token(diagnosis, found).length
        if starts_number(found[0]):
            if found[diagnosis.found_length - 1] > c'9':
                return UNTOLD
            detail = 1 + (decompose(found, diagnosis.found_length).exponent >= 0)
    entry[0], entry[1], entry[2] = kind, vertex, detail
    return OK if append(&diagnosis.signature, entry, sizeof(entry)) else NO_MEMORY


cdef int _check(Diagnosis* diagnosis, const uint8_t** p, const Link* link, size_t depth) \
        noexcept nogil:
    # Passes the value at p. The reader says whether it fits, so only what does not is entered.
    cdef const uint8_t* start = p[0]
    cdef size_t nodes = diagnosis.forest.count
    cdef int status = read_value(diagnosis.reader, diagnosis.forest, start, link)
    diagnosis.forest.count = nodes
    if status == OK:
        p[0] = diagnosis.reader.cursor.at
        return OK
    if status != MISFIT:
        return NO_MEMORY if status < 0 else UNTOLD
    return _explain(diagnosis, p, link.vertex, depth)


cdef int _explain(Diagnosis* diagnosis, const uint8_t** p, int32_t number, size_t depth) \
        noexcept nogil:
    # Passes the value at p, which does not fit the vertex.
    cdef const Vertex* vertex = &diagnosis.reader.shape.vertices[number]
    cdef const uint8_t* start = p[0]
    cdef size_t faults = diagnosis.faults
    cdef int status
    if depth > DEEPEST:
        return UNTOLD
    if vertex.kind == OBJECT_VERTEX and start[0] == c'{':
        status = _explain_object(diagnosis, p, number, depth)
    elif vertex.kind in (LIST_VERTEX, TUPLE_VERTEX) and start[0] == c'[':
        status = _explain_list(diagnosis, p, number, depth)
    elif vertex.kind == UNION_VERTEX and vertex.tagged and start[0] == c'{':
        status = _explain_tagged(diagnosis, p, number, depth)
    else:
        if vertex.kind == UNION_VERTEX and not vertex.tagged and opens_container(start[0]):
            status = _explain_union(diagnosis, start, number, depth)
        elif _has_limits(vertex):
            return UNTOLD  # One class of value may fail at either end.
        else:
            status = _note(diagnosis, VALUE, number, 0, start, start)
        p[0] = skip_value(&diagnosis.reader.scanner, start)
    return UNTOLD if status == OK and diagnosis.faults == faults else status


cdef inline bint _has_limits(const Vertex* vertex) noexcept nogil:
    if vertex.lower.is_set or vertex.upper.is_set or vertex.lengths[0] or vertex.sizes[0]:
        return True
    return vertex.lengths[1] & vertex.sizes[1] != UINT64_MAX


cdef int _explain_object(Diagnosis* diagnosis, const uint8_t** p, int32_t number, size_t depth) \
        noexcept nogil:
    cdef Reader* reader = diagnosis.reader
    cdef const Vertex* vertex = &reader.shape.vertices[number]
    cdef const uint8_t* start = p[0]
    cdef Slot* slot = opening_slot(&reader.keys, reader.shape, number)
    cdef uint32_t count = 0, required = 0
    cdef uint64_t present = 0, mixed
    cdef Quoted key
    cdef int status = OK
    p[0] = _after(diagnosis, start)
    while p[0][0] != c'}':
        key = _token(diagnosis, _after(diagnosis, p[0]) if count else p[0])
        slot = find_slot(&reader.keys, reader.shape, &reader.comparer, slot, key, &status)
        if slot == NULL:
            return UNTOLD if status == NO_FIT else status
        p[0] = _after(diagnosis, key.text + key.length)
        if slot.unknown and vertex.policy == REJECT_UNKNOWN:
            status = _note(diagnosis, UNKNOWN_FIELD, number, 0, p[0])
            p[0] = skip_value(&reader.scanner, p[0])
        else:
            status = _check(diagnosis, p, &slot.link, depth + 1)
        if status != OK:
            return status
        p[0] = skip_space(&reader.scanner, p[0])
        count += 1
        if slot.link.required:
            # A hash of the set of required fields, which tells those that are missing.
            mixed = (<uint64_t>slot.link.edge + 1) * 0x9E3779B97F4A7C15ULL
            present += (mixed ^ mixed >> 29) * 0xBF58476D1CE4E5B9ULL
            required += 1
    p[0] += 1
    while required < vertex.required_count and status == OK:
        status = _note(diagnosis, MISSING, number, present, start)
        required += 1
    return status or _check_count(diagnosis, start, number, count)


cdef int _explain_list(Diagnosis* diagnosis, const uint8_t** p, int32_t number, size_t depth) \
        noexcept nogil:
    cdef Reader* reader = diagnosis.reader
    cdef const Vertex* vertex = &reader.shape.vertices[number]
    cdef const uint8_t* start = p[0]
    cdef Link anything = Link(UNKNOWN, UNKNOWN, 0x7F, [0, 0], False, False, False)
    cdef const Link* link = &vertex.member
    cdef uint32_t count = 0
    cdef int status
    p[0] = _after(diagnosis, start)
    while p[0][0] != c']':
        if count:
            p[0] = _after(diagnosis, p[0])
        if vertex.kind == TUPLE_VERTEX:
            link = &anything
            if count < vertex.max_count:
                link = &reader.shape.slots[vertex.first_slot + count]
        status = _check(diagnosis, p, link, depth + 1)
        if status != OK:
            return status
        p[0] = skip_space(&reader.scanner, p[0])
        count += 1
    p[0] += 1
    return UNTOLD if vertex.unique and count > 1 else _check_count(diagnosis, start, number, count)


cdef int _check_count(Diagnosis* diagnosis, const uint8_t* start, int32_t number, uint32_t count) \
        noexcept nogil:
    cdef const Vertex* vertex = &diagnosis.reader.shape.vertices[number]
    if vertex.min_count <= count <= vertex.max_count:
        return OK
    return _note(diagnosis, COUNT, number, count, start)


cdef int _explain_tagged(Diagnosis* diagnosis, const uint8_t** p, int32_t number, size_t depth) \
        noexcept nogil:
    cdef Reader* reader = diagnosis.reader
    cdef const Vertex* vertex = &reader.shape.vertices[number]
    cdef const uint8_t* start = p[0]
    cdef const uint8_t* at = _after(diagnosis, start)
    cdef Quoted key
    cdef Attempt attempt
    cdef int32_t case = choose_alternative(
        &reader.chooser, reader.shape, &reader.scanner, &reader.comparer, number, start, &attempt
    )
    if case != NO_FIT:
        return NO_MEMORY if case < 0 else _explain(diagnosis, p, case, depth + 1)
    p[0] = skip_value(&reader.scanner, start)
    while at < p[0] - 1:
        key = _token(diagnosis, at)
        at = _after(diagnosis, at + key.length)
        if same_string(key, _token(diagnosis, reader.shape.text + vertex.tag_start)):
            return _note(diagnosis, TAG, number, 0, start, at)
        at = _after(diagnosis, skip_value(&reader.scanner, at))
    return _note(diagnosis, TAG, number, 0, start)


cdef int _explain_union(Diagnosis* diagnosis, const uint8_t* start, int32_t number, size_t depth) \
        noexcept nogil:
    # Its message adds the first fault of the first case that has one inside the value.
    cdef const Vertex* vertex = &diagnosis.reader.shape.vertices[number]
    cdef const uint8_t* p
    cdef uint32_t at
    cdef int status = _note(diagnosis, UNION, number, start[0], start)
    cdef size_t size = diagnosis.signature.size
    if status != OK or diagnosis.faults > 1:
        return status
    for at in range(vertex.choice_count):
        p, diagnosis.faults = start, 0
        status = _explain(
            diagnosis, &p, diagnosis.reader.shape.choices[vertex.first_choice + at].vertex,
            depth + 1,
        )
        if status != OK:
            return status
        if diagnosis.at != start or diagnosis.is_inside:
            status = _find_way(diagnosis, diagnosis.record, diagnosis.at)
            if not append(&diagnosis.signature, diagnosis.way.data, diagnosis.way.size):
                return NO_MEMORY
            break
        diagnosis.signature.size, diagnosis.found = size, NULL
    diagnosis.faults, diagnosis.at, diagnosis.is_inside = 1, start, False
    return status


cdef size_t _word_length(Diagnosis* diagnosis, int fault, const uint8_t* at, const uint8_t* end) \
        noexcept nogil:
    # At least what a message about broken syntax shows. Nothing if the record ends here.
    cdef const uint8_t* p = at
    if fault == DUPLICATE_KEY:
        return _token(diagnosis, at).length
    while p < end and p[0] in b" \t\r\n":
        p += 1
    if p >= end:
        return 0
    p = at + 1
    if at[0] == c'\\':
        return min(2, end - at)
    if at[0] >= 0x80:
        return min(4, end - at)
    if at[0] == c'-' or <uint8_t>((at[0] | 0x20) - c'a') < 26:
        while p < end and p - at < LONGEST_WORD and <uint8_t>((p[0] | 0x20) - c'a') < 26:
            p += 1
    return p - at


cdef int diagnose(Diagnosis* diagnosis, Reader* reader, Forest* forest, const BadRecord* bad) \
        noexcept nogil:
    cdef const uint8_t* at = forest.source + bad.at
    cdef const uint8_t* p
    cdef uint8_t fault = bad.fault
    cdef int status = OK
    diagnosis.reader, diagnosis.forest = reader, forest
    diagnosis.record, diagnosis.found = forest.source + bad.start, NULL
    diagnosis.signature.size = diagnosis.faults = 0
    if not append(&diagnosis.signature, &fault, 1):
        return NO_MEMORY
    if fault == MISFIT:
        p = skip_space(&reader.scanner, diagnosis.record)
        status = _explain(diagnosis, &p, reader.shape.root.vertex, 0)
        if status == OK:
            at = diagnosis.at
    else:
        diagnosis.faults = 1
        if not append(
            &diagnosis.signature, at, _word_length(diagnosis, fault, at, forest.source + bad.end)
        ):
            return NO_MEMORY
    return _find_way(diagnosis, diagnosis.record, at) or status


cdef void release_diagnosis(Diagnosis* diagnosis) noexcept nogil:
    release(diagnosis.signature.data)
    release(diagnosis.way.data)
    release(diagnosis.stack.data)
