"""The kernels of phon.expressions.functions.encodings.

SHA-256 follows FIPS 180-4. hashlib would need the GIL, for longer than a short text takes.
"""

from libc.math cimport cbrt, sqrt
from libc.stdint cimport uint32_t, uint64_t, uint8_t
from libc.string cimport memcpy, memset

from phon._native.base.base64 cimport read_base64
from phon._native.base.memory cimport OK
from phon._native.base.text cimport BASE64_FORMAT, has_format, write_base64
from phon._native.expr.values cimport WRONG_VALUE, Call, Heap, Value, is_utf8, new_chars


cdef enum:
    BLOCK = 64
    DIGEST = 32


cdef uint32_t FIRST_STATE[8]
cdef uint32_t ROUND_CONSTANTS[64]


cdef void _work_out_constants() noexcept:
    # The first 32 bits of the fractions of the square and cube roots of the primes.
    cdef int count = 0, number = 1, divisor
    while count < 64:
        number, divisor = number + 1, 2
        while number % divisor:
            divisor += 1
        if divisor == number:
            if count < 8:
                FIRST_STATE[count] = <uint32_t><uint64_t>(sqrt(number) * 4294967296.0)
            ROUND_CONSTANTS[count] = <uint32_t><uint64_t>(cbrt(number) * 4294967296.0)
            count += 1


_work_out_constants()


cdef inline uint32_t _rotated(uint32_t word, int bits) noexcept nogil:
    return word >> bits | word << 32 - bits


cdef inline void _round(uint32_t a, uint32_t b, uint32_t c, uint32_t* d, uint32_t e, uint32_t f,
                        uint32_t g, uint32_t* h, uint32_t addend) noexcept nogil:
    h[0] += addend + (g ^ e & (f ^ g)) + _rotated(e ^ _rotated(e ^ _rotated(e, 14), 5), 6)
    d[0] += h[0]
    h[0] += (b ^ (a ^ b) & (b ^ c)) + _rotated(a ^ _rotated(a ^ _rotated(a, 9), 11), 2)


cdef inline uint32_t _addend(uint32_t* words, size_t at) noexcept nogil:
    # Extends the schedule as it goes, which fills the gaps that a round's long chain leaves.
    cdef uint32_t far, near
    if at >= 16:
        far, near = words[at - 15], words[at - 2]
        words[at] = words[at - 16] + words[at - 7] + (
            _rotated(far ^ _rotated(far, 11), 7) ^ far >> 3
        ) + (_rotated(near ^ _rotated(near, 2), 17) ^ near >> 10)
    return words[at] + ROUND_CONSTANTS[at]


cdef void _compress(uint32_t* state, const uint8_t* block) noexcept nogil:
    cdef uint32_t words[64]
    cdef uint32_t a = state[0], b = state[1], c = state[2], d = state[3]
    cdef uint32_t e = state[4], f = state[5], g = state[6], h = state[7]
    cdef size_t at
    for at in range(16):
        words[at] = <uint32_t>block[0] << 24 | block[1] << 16 | block[2] << 8 | block[3]
        block += 4
    for at in range(0, 64, 8):
        _round(a, b, c, &d, e, f, g, &h, _addend(words, at))
        _round(h, a, b, &c, d, e, f, &g, _addend(words, at + 1))
        _round(g, h, a, &b, c, d, e, &f, _addend(words, at + 2))
        _round(f, g, h, &a, b, c, d, &e, _addend(words, at + 3))
        _round(e, f, g, &h, a, b, c, &d, _addend(words, at + 4))
        _round(d, e, f, &g, h, a, b, &c, _addend(words, at + 5))
        _round(c, d, e, &f, g, h, a, &b, _addend(words, at + 6))
        _round(b, c, d, &e, f, g, h, &a, _addend(words, at + 7))
    state[0], state[1], state[2], state[3] = state[0] + a, state[1] + b, state[2] + c, state[3] + d
    state[4], state[5], state[6], state[7] = state[4] + e, state[5] + f, state[6] + g, state[7] + h


cdef void _hash(const uint8_t* first_block, const uint8_t* text, size_t size, uint8_t* digest) \
        noexcept nogil:
    # Of the block, unless it is NULL, and then the text. `digest` may be the text.
    cdef uint32_t state[8]
    cdef uint8_t last[2 * BLOCK]
    cdef size_t at, rest = size % BLOCK, end = BLOCK if rest < BLOCK - 8 else 2 * BLOCK
    cdef uint64_t bits = 8 * (size + (BLOCK if first_block != NULL else 0))
    memcpy(state, FIRST_STATE, sizeof(state))
    if first_block != NULL:
        _compress(state, first_block)
    for at in range(size // BLOCK):
        _compress(state, text + at * BLOCK)
    memset(last, 0, sizeof(last))
    memcpy(last, text + size - rest, rest)
    last[rest] = 0x80
    for at in range(8):
        last[end - 1 - at] = <uint8_t>(bits >> 8 * at)
    for at in range(end // BLOCK):
        _compress(state, last + at * BLOCK)
    for at in range(DIGEST):
        digest[at] = <uint8_t>(state[at // 4] >> 24 - at % 4 * 8)


cdef int _set_hexadecimal(Heap* heap, const uint8_t* digest, Value* out) noexcept nogil:
    cdef const char* digits = b"0123456789abcdef"
    cdef uint8_t* to = new_chars(heap, out, 2 * DIGEST)
    cdef size_t at
    if to == NULL:
        return heap.failure
    for at in range(DIGEST):
        to[2 * at], to[2 * at + 1] = digits[digest[at] >> 4], digits[digest[at] & 15]
    return OK


cdef api int sha256(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef uint8_t digest[DIGEST]
    if not is_utf8(a, False):
        return WRONG_VALUE
    heap.work += BLOCK + a.size // 2
    _hash(NULL, a.data, a.size, digest)
    return _set_hexadecimal(heap, digest, out)


cdef api int hmac_sha256(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef uint8_t key[BLOCK]
    cdef uint8_t digest[DIGEST]
    cdef size_t at
    if not (is_utf8(a, False) and is_utf8(a + 1, False)):
        return WRONG_VALUE
    heap.work += 4 * BLOCK + a.size // 2 + a[1].size // 2
    memset(key, 0, BLOCK)
    if a.size > BLOCK:
        _hash(NULL, a.data, a.size, key)
    else:
        memcpy(key, a.data, a.size)
    for at in range(BLOCK):
        key[at] ^= 0x36
    _hash(key, a[1].data, a[1].size, digest)
    for at in range(BLOCK):
        key[at] ^= 0x36 ^ 0x5C
    _hash(key, digest, DIGEST, digest)
    return _set_hexadecimal(heap, digest, out)


cdef api int to_base64(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    if not is_utf8(a, False):
        return WRONG_VALUE
    cdef uint8_t* to = new_chars(heap, out, (<size_t>a.size + 2) // 3 * 4)
    if to == NULL:
        return heap.failure
    write_base64(a.data, a.size, to)
    return OK


cdef api int from_base64(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    if not has_format(BASE64_FORMAT, a.data, a.size):
        return WRONG_VALUE
    cdef uint8_t* to = new_chars(heap, out, a.size // 4 * 3)
    if to == NULL:
        return heap.failure
    out.size = read_base64(a.data, a.size, to)
    return OK if is_utf8(out, False) else WRONG_VALUE
