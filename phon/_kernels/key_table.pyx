"""Looking up and learning keys."""

from libc.string cimport memchr, memcmp, memcpy, memset

from phon._kernels.equality cimport characters, hash_bytes
from phon._kernels.memory cimport NO_MEMORY, OK, append, grow, release
from phon._kernels.nodes cimport KEY_ESCAPED, UNKNOWN
from phon._kernels.shape cimport KnownKey, Vertex, fit_key


# Bounds on what the data can add, so that a million distinct keys take no more memory.
cdef enum:
    MOST_LEARNT = 4096
    MOST_LEARNT_PER_VERTEX = 512
    LONGEST_LEARNT = 128


cdef int fill_key_table(KeyTable* table, const Shape* shape, Comparer* comparer) noexcept nogil:
    cdef size_t wanted = 2 * shape.vertex_count + shape.key_count + MOST_LEARNT
    cdef size_t buckets = 1, bucket_room = 0, learnt_room = 0, at, size = 0
    cdef const KnownKey* known
    cdef const uint8_t* name
    cdef Quoted key
    cdef Slot* slot
    while buckets < 2 * wanted:
        buckets *= 2
    if not (
        grow(&table.slots, &table.capacity, wanted, sizeof(Slot))
        and grow(&table.buckets, &bucket_room, buckets, sizeof(uint32_t))
        and grow(&table.learnt, &learnt_room, shape.vertex_count, sizeof(uint32_t))
    ):
        return NO_MEMORY
    table.bucket_mask = buckets - 1
    memset(table.buckets, 0, buckets * sizeof(uint32_t))
    memset(table.learnt, 0, shape.vertex_count * sizeof(uint32_t))
    for at in range(2 * shape.vertex_count):
        slot = _new_slot(table, at % shape.vertex_count)
        slot.link = shape.vertices[slot.vertex].member
        slot.shared = True
        slot.unknown = slot.link.edge == UNKNOWN
    for at in range(shape.key_count):
        known = &shape.keys[at]
        key = Quoted(shape.text + known.start, known.length, False)
        key.escaped = memchr(key.text, c'\\', key.length) != NULL
        name = characters(comparer, key, &size)
        if name == NULL:
            return NO_MEMORY
        if _enter(table, _bucket(table, known.vertex, name, size), known.vertex, name, size,
                  known.link) == NULL:
            return NO_MEMORY
    return OK


cdef void release_key_table(KeyTable* table) noexcept nogil:
    release(table.slots)
    release(table.buckets)
    release(table.learnt)
    release(table.names.data)


cdef Slot* _new_slot(KeyTable* table, int32_t vertex) noexcept nogil:
    cdef Slot* slot = &table.slots[table.count]
    table.count += 1
    memset(slot, 0, sizeof(Slot))
    # Text that matches this is not JSON: it is refused as the value of a key of no length.
    slot.mask = 0xFFFFFFFFU
    memset(slot.spelling, 0xFF, SPELLING_ROOM)
    slot.vertex = vertex
    slot.next = table.slots + vertex
    return slot


cdef uint32_t* _bucket(KeyTable* table, int32_t vertex, const uint8_t* name, size_t size) \
        noexcept nogil:
    cdef size_t at = hash_bytes(name, size, vertex) & table.bucket_mask
    cdef const Slot* slot
    while table.buckets[at]:
        slot = &table.slots[table.buckets[at]]
        if slot.vertex == vertex and slot.name_length == size and memcmp(
            table.names.data + slot.name_start, name, size
        ) == 0:
            break
        at = at + 1 & table.bucket_mask
    return &table.buckets[at]


cdef Slot* _enter(KeyTable* table, uint32_t* bucket, int32_t vertex, const uint8_t* name,
                  size_t size, Link link) noexcept nogil:
    cdef Slot* slot
    if not append(&table.names, name, size):
        return NULL
    bucket[0] = table.count
    slot = _new_slot(table, vertex)
    slot.link = link
    slot.unknown = link.edge == UNKNOWN
    slot.name_start = table.names.size - size
    slot.name_length = size
    return slot


cdef Slot* find_slot(KeyTable* table, const Shape* shape, Comparer* comparer, Slot* previous,
                     Quoted key, int* status) noexcept nogil:
    cdef int32_t vertex = previous.vertex
    cdef const Vertex* owner = &shape.vertices[vertex]
    cdef size_t size = 0
    cdef const uint8_t* name = characters(comparer, key, &size)
    cdef uint32_t* bucket
    cdef Slot* slot
    status[0] = NO_MEMORY
    if name == NULL:
        return NULL
    bucket = _bucket(table, vertex, name, size)
    if bucket[0]:
        slot = &table.slots[bucket[0]]
    elif (
        table.count < table.capacity
        and table.learnt[vertex] < MOST_LEARNT_PER_VERTEX
        and size <= LONGEST_LEARNT
    ):
        slot = _enter(table, bucket, vertex, name, size, owner.member)
        if slot == NULL:
            return NULL
        table.learnt[vertex] += 1
    else:
        slot = &table.slots[vertex]
    # A key that does not fit is never predicted, so it always comes back here.
    if owner.keys != UNKNOWN and slot.link.edge == owner.member.edge:
        status[0] = fit_key(shape, comparer, owner.keys, key)
        if status[0] < 0:
            return NULL
    if not slot.shared and key.length < SPELLING_ROOM:
        memcpy(slot.spelling, key.text, key.length)
        slot.spelling[key.length] = c':'
        slot.length = key.length + 1
        slot.mask = 0xFFFFFFFFU >> SPELLING_ROOM - slot.length
        slot.key_flags = KEY_ESCAPED if key.escaped else 0
        previous.next = slot
    return slot
