"""Remembering computed keys, and replacing them in JSON text that needs no nodes."""

from libc.stdint cimport uint16_t, uint8_t
from libc.string cimport memcmp, memcpy, memset

from phon._native.base.equality cimport hash_bytes
from phon._native.base.memory cimport release, room
from phon._native.base.nodes cimport JOINED, MAX_OFFSET, VALUE_POOLED
from phon._native.base.vector cimport BASELINE, copy_padded, likely, plain_end, same_prefix


cdef enum:
    CACHE_SLOTS = 4096
    LONGEST_KEY = 128
    MOST_GAINED = 32  # By one key. With LARGEST_SPAN, this keeps a span from any size limit.
    LARGEST_SPAN = 1 << 24
    DEEPEST = 16  # Of objects in a span.


cdef struct Entry:
    uint32_t start  # Of the old key in KeyCache.text. A colon and the new key follow it.
    uint16_t old_length
    uint16_t new_length
    uint16_t follower  # The entry whose key came next the last time.
    uint16_t namesake  # The first entry with the same new key.
    uint8_t is_escaped  # The new key.
    uint8_t is_unchanged
    uint32_t last_object[DEEPEST]  # At each depth, the last that had the new key.


cdef void release_cache(KeyCache* cache) noexcept nogil:
    release(cache.entries.data)
    release(cache.text.data)
    release(cache.slots.data)


cdef inline uint16_t* _slot(const KeyCache* cache, const uint8_t* key, size_t length) \
        noexcept nogil:
    # The key's own, or the free one that it would take.
    cdef size_t at = hash_bytes(key, length, 0) % CACHE_SLOTS
    cdef uint16_t* slots = <uint16_t*>cache.slots.data
    cdef const Entry* entry
    while slots[at]:
        entry = <const Entry*>cache.entries.data + slots[at] - 1
        if entry.old_length == length and memcmp(cache.text.data + entry.start, key, length) == 0:
            break
        at = (at + 1) % CACHE_SLOTS
    return slots + at


cdef inline Quoted _new_key(const KeyCache* cache, const Entry* entry) noexcept nogil:
    cdef const uint8_t* text = cache.text.data + entry.start + entry.old_length + 1
    return Quoted(text, entry.new_length, entry.is_escaped)


cdef Quoted recall(const KeyCache* cache, Quoted old) noexcept nogil:
    cdef size_t number = _slot(cache, old.text, old.length)[0] if cache.entries.size else 0
    if number == 0:
        return Quoted(NULL, 0, False)
    return _new_key(cache, <const Entry*>cache.entries.data + number - 1)


cdef void remember(KeyCache* cache, Quoted old, Quoted new) noexcept nogil:
    cdef size_t count = cache.entries.size // sizeof(Entry)
    cdef Quoted other
    if old.escaped or old.length > LONGEST_KEY or new.length > old.length + MOST_GAINED:
        return
    if count == CACHE_SLOTS // 2 or room(&cache.slots, CACHE_SLOTS * sizeof(uint16_t)) == NULL:
        return
    if count == 0:
        memset(cache.slots.data, 0, CACHE_SLOTS * sizeof(uint16_t))
    cdef Entry* entry = <Entry*>room(&cache.entries, sizeof(Entry))
    cdef uint8_t* text = room(&cache.text, old.length + 1 + new.length)
    if entry == NULL or text == NULL:
        return
    memcpy(text, old.text, old.length)
    text[old.length] = c':'
    memcpy(text + old.length + 1, new.text, new.length)
    memset(entry, 0, sizeof(Entry))
    entry.start, entry.old_length, entry.new_length = cache.text.size, old.length, new.length
    entry.is_escaped = new.escaped
    entry.is_unchanged = old.length == new.length and memcmp(old.text, new.text, new.length) == 0
    while True:
        other = _new_key(cache, <const Entry*>cache.entries.data + entry.namesake)
        if other.length == new.length and memcmp(other.text, new.text, new.length) == 0:
            break
        entry.namesake += 1
    _slot(cache, old.text, old.length)[0] = count + 1
    cache.entries.size += sizeof(Entry)
    cache.text.size += old.length + 1 + new.length


cdef inline const uint8_t* _string_end(const uint8_t* p) noexcept nogil:
    p = plain_end(p + 1, BASELINE)
    while p[0] != c'"':
        p = plain_end(p + 2 if p[0] == c'\\' else p + 1, BASELINE)
    return p + 1


cdef inline bint _is_at(const uint8_t* key, size_t length, const uint8_t* p, const uint8_t* end) \
        noexcept nogil:
    if likely(length <= 32):
        return same_prefix(p, key, <uint32_t>((1ULL << length) - 1), BASELINE)
    return length <= <size_t>(end - p) and memcmp(p, key, length) == 0


cdef bint rename_in_span(KeyCache* cache, Forest* texts, Node* span) noexcept nogil:
    if cache.entries.size == 0 or span.flags & VALUE_POOLED or span.length > LARGEST_SPAN:
        return False
    cdef const uint8_t* p = texts.source + span.start
    cdef const uint8_t* end = p + span.length
    cdef const uint8_t* copied = p
    cdef const uint8_t* known = cache.text.data
    cdef const uint8_t* after
    cdef const uint8_t* colon
    cdef Entry* entries = <Entry*>cache.entries.data
    cdef Entry* last = entries
    cdef Entry* entry
    cdef uint32_t objects[DEEPEST]
    cdef size_t depth = 0, number, spare = span.length // 4 + LONGEST_KEY
    cdef uint8_t* start = room(&texts.pool, span.length + spare)
    cdef uint8_t* out = start
    if start == NULL or texts.pool.size + span.length + spare > MAX_OFFSET:
        return False
    while p < end:
        if p[0] != c'"':
            if p[0] == c'{':
                if depth == DEEPEST:
                    return False
                cache.objects += 1
                objects[depth] = cache.objects
                depth += 1
            depth -= p[0] == c'}'
            p += 1
            continue
        entry = entries + last.follower
        if not _is_at(known + entry.start, entry.old_length + 1, p, end):
            colon = after = _string_end(p)
            while colon[0] <= c' ':
                colon += 1
            if colon[0] != c':':
                p = after
                continue
            number = _slot(cache, p, after - p)[0]
            if number == 0:
                return False
            last.follower = number - 1
            entry = entries + last.follower
        last = entry
        if entries[entry.namesake].last_object[depth - 1] == objects[depth - 1]:
            return False
        entries[entry.namesake].last_object[depth - 1] = objects[depth - 1]
        if not entry.is_unchanged:
            if spare + entry.old_length <= entry.new_length:
                return False
            spare += entry.old_length - entry.new_length
            out = copy_padded(out, copied, p - copied)
            out = copy_padded(out, known + entry.start + entry.old_length + 1, entry.new_length)
            copied = p + entry.old_length
        p += entry.old_length
        if p[0] == c':' and p[1] == c'"':
            p = _string_end(p + 1)
            p += p[0] == c','
    out = copy_padded(out, copied, end - copied)
    span.start, span.length = texts.pool.size, out - start
    span.flags = span.flags & ~JOINED | VALUE_POOLED
    texts.pool.size += span.length
    return True
