/* Vector primitives. Each may read 32 bytes from its pointer, so every buffer ends in padding.
 * `level` is a constant in the hot loops, which are compiled once for each level. */
#ifndef PHON_VECTOR_H
#define PHON_VECTOR_H

#include <stdint.h>
#include <string.h>

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "phon needs a little-endian machine"
#endif

enum { PHON_SCALAR, PHON_BASELINE, PHON_AVX2 };

#if defined(__x86_64__)
#include <immintrin.h>
#define PHON_BASELINE_NAME "sse2"
#define PHON_TARGET_AVX2 __attribute__((target("avx2,bmi,bmi2")))
#elif defined(__aarch64__)
#include <arm_neon.h>
#define PHON_BASELINE_NAME "neon"
#define PHON_TARGET_AVX2
#else
#define PHON_BASELINE_NAME ""
#define PHON_TARGET_AVX2
#endif

#define PHON_ASSUME(condition) ((condition) ? (void)0 : __builtin_unreachable())

static inline int phon_best_level(void) {
#if defined(__x86_64__)
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2") ? PHON_AVX2
                                                                            : PHON_BASELINE;
#elif defined(__aarch64__)
    return PHON_BASELINE;
#else
    return PHON_SCALAR;
#endif
}

/* Defines name(state, level), which runs a copy of `body` specialised for that level. */
#define PHON_SPECIALISE(name, body)                                                        \
    static int body(void *, int);                                                          \
    PHON_TARGET_AVX2 __attribute__((flatten, noinline)) static int name##_avx2(void *s) {  \
        return body(s, PHON_AVX2);                                                         \
    }                                                                                      \
    __attribute__((flatten, noinline)) static int name##_baseline(void *s) {               \
        return body(s, PHON_BASELINE);                                                     \
    }                                                                                      \
    static int name(void *s, int level) {                                                  \
        if (level == PHON_AVX2) return name##_avx2(s);                                     \
        return level == PHON_BASELINE ? name##_baseline(s) : body(s, PHON_SCALAR);         \
    }

#if defined(__x86_64__)
#define PHON_LOAD16(p) _mm_loadu_si128((const __m128i *)(p))
#define PHON_LOAD32(p) _mm256_loadu_si256((const __m256i *)(p))

/* Weak, so that the compiler loads these instead of building them anew at every use. */
#define PHON_LANES(name, byte) \
    __attribute__((weak, visibility("hidden"), aligned(32))) int8_t name[32] = {[0 ... 31] = byte}
PHON_LANES(phon_twos, 2);
PHON_LANES(phon_above_spaces, ' ' + 1);
PHON_LANES(phon_backslashes, '\\');
PHON_LANES(phon_digit_shifts, 0x80 - '0');
PHON_LANES(phon_shifted_nines, -128 + 9);

PHON_TARGET_AVX2 static inline const uint8_t *phon_plain_end_avx2(const uint8_t *p) {
    for (;; p += 32) {
        __m256i bytes = PHON_LOAD32(p);
        /* Flipping one bit swaps the quote with the space. As signed bytes, it is then below "!"
         * together with the control characters and the non-ASCII ones. */
        __m256i flipped = _mm256_xor_si256(bytes, PHON_LOAD32(phon_twos));
        uint32_t stops = (uint32_t)_mm256_movemask_epi8(
            _mm256_or_si256(_mm256_cmpgt_epi8(PHON_LOAD32(phon_above_spaces), flipped),
                            _mm256_cmpeq_epi8(bytes, PHON_LOAD32(phon_backslashes))));
        if (stops) return p + _tzcnt_u32(stops);
    }
}

PHON_TARGET_AVX2 static inline uint32_t phon_equal_bytes_avx2(const uint8_t *a, const uint8_t *b) {
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(PHON_LOAD32(a), PHON_LOAD32(b)));
}
#elif defined(__aarch64__)
/* Four bits for each lane. */
static inline uint64_t phon_lane_bits(uint8x16_t lanes) {
    return vget_lane_u64(vreinterpret_u64_u8(vshrn_n_u16(vreinterpretq_u16_u8(lanes), 4)), 0);
}
#endif

/* The first quote, backslash, control character or non-ASCII byte at or after p. */
static inline const uint8_t *phon_plain_end(const uint8_t *p, int level) {
#if defined(__x86_64__)
    if (level == PHON_AVX2) return phon_plain_end_avx2(p);
    if (level == PHON_BASELINE)
        for (;; p += 16) {
            __m128i bytes = PHON_LOAD16(p);
            __m128i flipped = _mm_xor_si128(bytes, PHON_LOAD16(phon_twos));
            uint32_t stops = (uint32_t)_mm_movemask_epi8(
                _mm_or_si128(_mm_cmpgt_epi8(PHON_LOAD16(phon_above_spaces), flipped),
                             _mm_cmpeq_epi8(bytes, PHON_LOAD16(phon_backslashes))));
            if (stops) return p + __builtin_ctz(stops);
        }
#elif defined(__aarch64__)
    if (level != PHON_SCALAR)
        for (;; p += 16) {
            uint8x16_t bytes = vld1q_u8(p);
            uint64_t stops = phon_lane_bits(vorrq_u8(
                vorrq_u8(vceqq_u8(bytes, vdupq_n_u8('"')), vceqq_u8(bytes, vdupq_n_u8('\\'))),
                vcltq_s8(vreinterpretq_s8_u8(bytes), vdupq_n_s8(' '))));
            if (stops) return p + (__builtin_ctzll(stops) >> 2);
        }
#endif
    (void)level;
    while (*p != '"' && *p != '\\' && (int8_t)*p >= ' ') p++;
    return p;
}

/* Whether the text, which needs no terminator, has none of those bytes. */
static inline int phon_is_plain(const uint8_t *p, size_t size) {
    const uint64_t ones = 0x0101010101010101u;
    uint64_t word, stops = 0;
    size_t at;
    for (at = 0; at < size; at += 8) {
        memcpy(&word, p + at, 8);
        /* A borrow only reaches later bytes, so those past the end cannot raise a false alarm. */
        word = word | (word - ones * ' ') | ((word ^ ones * '"') - ones) |
               ((word ^ ones * '\\') - ones);
        stops |= size - at < 8 ? word << 8 * (8 - (size - at)) : word;
    }
    return (stops & ones * 0x80) == 0;
}

/* The first byte at or after p that is not a decimal digit. */
static inline const uint8_t *phon_digits_end(const uint8_t *p, int level) {
#if defined(__x86_64__)
    if (level != PHON_SCALAR)
        for (;; p += 16) {
            /* The shift puts the digits at the bottom of the signed range. */
            __m128i shifted = _mm_add_epi8(PHON_LOAD16(p), PHON_LOAD16(phon_digit_shifts));
            uint32_t stops =
                (uint32_t)_mm_movemask_epi8(_mm_cmpgt_epi8(shifted, PHON_LOAD16(phon_shifted_nines)));
            if (stops) return p + __builtin_ctz(stops);
        }
#endif
    (void)level;
    while ((uint8_t)(*p - '0') < 10) p++;
    return p;
}

/* Whether a and b agree in their first bytes. `mask` has a low bit set for each of them. */
static inline int phon_same_prefix(const uint8_t *a, const uint8_t *b, uint32_t mask, int level) {
#if defined(__x86_64__)
    if (level == PHON_AVX2) return (~phon_equal_bytes_avx2(a, b) & mask) == 0;
    if (level == PHON_BASELINE) {
        uint32_t low = (uint32_t)_mm_movemask_epi8(_mm_cmpeq_epi8(PHON_LOAD16(a), PHON_LOAD16(b)));
        uint32_t high =
            (uint32_t)_mm_movemask_epi8(_mm_cmpeq_epi8(PHON_LOAD16(a + 16), PHON_LOAD16(b + 16)));
        return (~(low | high << 16) & mask) == 0;
    }
#endif
    (void)level;
    return memcmp(a, b, (size_t)__builtin_popcount(mask)) == 0;
}

/* Copies in whole vectors, so it reads and writes up to 31 bytes past the end. */
static inline uint8_t *phon_copy_padded(uint8_t *to, const uint8_t *from, size_t size) {
    size_t at;
    memcpy(to, from, 32);
    if (size <= 32) return to + size;
    if (size > 128) return (uint8_t *)memcpy(to, from, size) + size;
    for (at = 32; at < size; at += 32) memcpy(to + at, from + at, 32);
    return to + size;
}

#endif
