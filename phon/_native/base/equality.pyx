"""Hashing and comparing keys and values."""

from os import urandom

from libc.string cimport memcpy, memset

from phon._native.base.memory cimport NO_MEMORY, append, ensure, release, room
from phon._native.base.numbers cimport Decimal, decompose
from phon._native.base.scan cimport Scanner, opens_container, skip_scalar, starts_number
from phon._native.base.text cimport hex_value, unescape
from phon._native.base.vector cimport BASELINE, uint128_t


cdef enum:
    FEW_KEYS = 8  # Up to here, comparing every pair is quicker than hashing.

# A secret seed keeps crafted keys from piling up in one bucket.
cdef uint64_t SEED = int.from_bytes(urandom(8), "little")


# A container whose fingerprint is being gathered.
cdef struct Partial:
    Fingerprint sum
    Fingerprint key
    bint is_object
    bint has_key


cdef void release_comparer(Comparer* comparer) noexcept nogil:
    release(comparer.decoded.data)
    release(comparer.stack.data)
    release(comparer.table)


cdef inline uint64_t _mix(uint64_t state, uint64_t word) noexcept nogil:
    cdef uint128_t product = <uint128_t>(state ^ word) * 0x9E3779B97F4A7C15ULL
    return (<uint64_t>product ^ <uint64_t>(product >> 64)) + state


cdef uint64_t hash_bytes(const uint8_t* data, size_t size, uint64_t salt) noexcept nogil:
    cdef uint64_t state = _mix(_mix(SEED, salt), size), word = 0
    while size >= 8:
        memcpy(&word, data, 8)
        state = _mix(state, word)
        data += 8
        size -= 8
    word = 0
    while size:
        size -= 1
        word = word << 8 | data[size]
    return _mix(_mix(state, word), 0)


cdef size_t _next_piece(const uint8_t** p, uint8_t* out) noexcept nogil:
    # Decodes one byte or one escape, taking a surrogate pair as one.
    cdef const uint8_t* text = p[0]
    cdef size_t size = 1
    if text[0] == c'\\':
        size = 6 if text[1] == c'u' else 2
        if size == 6 and hex_value(text + 2) >> 10 == 0x36 and memcmp(text + 6, b"\\u", 2) == 0:
            size = 12 if hex_value(text + 8) >> 10 == 0x37 else 6
    p[0] = text + size
    return unescape(text, size, out)


cdef bint same_escaped(Quoted a, Quoted b) noexcept nogil:
    cdef const uint8_t* cursors[2]
    cdef uint8_t pending[2][12]
    cdef size_t taken[2]
    cdef size_t decoded[2]
    cdef int side, ended
    cursors[0], cursors[1] = a.text + 1, b.text + 1
    taken[0] = taken[1] = decoded[0] = decoded[1] = 0
    while True:
        ended = 0
        for side in range(2):
            if taken[side] == decoded[side]:
                if cursors[side][0] == c'"':
                    ended += 1
                else:
                    decoded[side] = _next_piece(&cursors[side], pending[side])
                    taken[side] = 0
        if ended or pending[0][taken[0]] != pending[1][taken[1]]:
            return ended == 2
        taken[0] += 1
        taken[1] += 1


cdef const uint8_t* characters(Comparer* comparer, Quoted string, size_t* size) noexcept nogil:
    cdef uint8_t* out
    size[0] = string.length - 2
    if not string.escaped:
        return string.text + 1
    out = room(&comparer.decoded, string.length)
    if out != NULL:
        size[0] = unescape(string.text + 1, string.length - 2, out)
    return out


cdef Py_ssize_t find_repeat(Comparer* comparer, const Quoted* keys, size_t count) noexcept nogil:
    cdef size_t at, other, size = 0, buckets = 32
    cdef const uint8_t* name
    if count <= FEW_KEYS:
        for at in range(1, count):
            for other in range(at):
                if same_string(keys[at], keys[other]):
                    return at
        return ALL_DISTINCT
    while buckets < 2 * count:
        buckets *= 2
    if not ensure(&comparer.table, &comparer.table_capacity, buckets, sizeof(uint32_t)):
        return NO_MEMORY
    memset(comparer.table, 0, buckets * sizeof(uint32_t))
    for at in range(count):
        name = characters(comparer, keys[at], &size)
        if name == NULL:
            return NO_MEMORY
        other = hash_bytes(name, size, 0) & buckets - 1
        while comparer.table[other]:
            if same_string(keys[at], keys[comparer.table[other] - 1]):
                return at
            other = other + 1 & buckets - 1
        comparer.table[other] = at + 1
    return ALL_DISTINCT


cdef inline Fingerprint _combine(Fingerprint state, uint64_t low, uint64_t high) noexcept nogil:
    state.low = _mix(_mix(state.low + SEED, low), high)
    state.high = _mix(_mix(state.high - SEED, high), state.low)
    return state


cdef bint _scalar_fingerprint(Comparer* comparer, Quoted token, Fingerprint* result) noexcept nogil:
    cdef size_t size = token.length
    cdef const uint8_t* data = token.text
    cdef Decimal number
    if starts_number(data[0]):
        number = decompose(data, size)
        result[0] = Fingerprint(<uint64_t>number.exponent, number.negative and number.digits > 0)
        result[0] = _combine(result[0], number.digits, 0)
        while number.first < number.end:
            if number.first[0] != c'.':
                result[0] = _combine(result[0], number.first[0], 0)
            number.first += 1
        return True
    if data[0] == c'"':
        data = characters(comparer, token, &size)
        if data == NULL:
            return False
    result.low = hash_bytes(data, size, token.text[0])
    result.high = hash_bytes(data, size, 256 + token.text[0])
    return True


cdef const uint8_t* fingerprint(Comparer* comparer, const uint8_t* p, Fingerprint* result) \
        noexcept nogil:
    cdef Scanner scanner
    cdef Partial opened
    cdef Partial* top
    cdef const uint8_t* start
    comparer.stack.size = 0
    while True:
        start = p
        p += 1
        if start[0] <= c' ' or start[0] == c',' or start[0] == c':':
            continue
        if opens_container(start[0]):
            opened = Partial(Fingerprint(start[0], 0), Fingerprint(0, 0), start[0] == c'{', False)
            if not append(&comparer.stack, &opened, sizeof(Partial)):
                return NULL
            continue
        if start[0] | 0x20 == c'}':
            comparer.stack.size -= sizeof(Partial)
            top = <Partial*>(comparer.stack.data + comparer.stack.size)
            result[0] = _combine(top.sum, start[0], 0)
        else:
            scanner.last_escape, scanner.spaces = NULL, 0
            p = skip_scalar(&scanner, start, BASELINE)
            if not _scalar_fingerprint(
                comparer, Quoted(start, p - start, scanner.last_escape != NULL), result
            ):
                return NULL
        if comparer.stack.size == 0:
            return p
        top = <Partial*>(comparer.stack.data + comparer.stack.size) - 1
        if not top.is_object:
            top.sum = _combine(top.sum, result.low, result.high)
        elif top.has_key:
            # Members are added up, so that their order does not matter.
            top.key = _combine(top.key, result.low, result.high)
            top.sum.low += top.key.low
            top.sum.high += top.key.high
        else:
            top.key = result[0]
        top.has_key = not top.has_key


cdef int order_fingerprints(const void* a, const void* b) noexcept nogil:
    return memcmp(a, b, sizeof(Fingerprint))
