/* Text in blocks of 64 bytes, as masks with a bit for each byte. The first byte has the lowest. */
#ifndef PHON_MASKS_H
#define PHON_MASKS_H

#include "vector.h"

typedef int8_t phon_vector __attribute__((vector_size(16)));

static inline uint64_t phon_vector_bits(phon_vector lanes) {
#if defined(__x86_64__)
    return (uint32_t)_mm_movemask_epi8((__m128i)lanes);
#else
    /* Each byte keeps a bit of its own, and the product sums them in the top byte. */
    const uint64_t own = 0x8040201008040201u, ones = 0x0101010101010101u;
    uint64_t halves[2];
    memcpy(halves, &lanes, 16);
    return (halves[0] & own) * ones >> 56 | (halves[1] & own) * ones >> 56 << 8;
#endif
}

#define PHON_MASK_PART(p, at, test)                  \
    ({                                               \
        phon_vector bytes;                           \
        memcpy(&bytes, (p) + at, 16);                \
        phon_vector_bits((phon_vector)(test)) << at; \
    })
#define PHON_MASK(p, test)                                      \
    (PHON_MASK_PART(p, 0, test) | PHON_MASK_PART(p, 16, test) | \
     PHON_MASK_PART(p, 32, test) | PHON_MASK_PART(p, 48, test))

/* Defines name(p, one, other, level): the mask of the bytes that pass the test. As in vector.h,
 * `level` is a constant in the hot loops. */
#if defined(__x86_64__)
typedef int8_t phon_wide_vector __attribute__((vector_size(32)));
#define PHON_WIDE_PART(p, at, test)                                         \
    ({                                                                      \
        phon_wide_vector bytes = (phon_wide_vector)PHON_LOAD32((p) + at);   \
        (uint64_t)(uint32_t)_mm256_movemask_epi8((__m256i)(test)) << at;    \
    })
#define PHON_DEFINE_MASK(name, test)                                                               \
    PHON_TARGET_AVX2 static inline uint64_t name##_avx2(const uint8_t *p, int8_t one, int8_t other) { \
        return PHON_WIDE_PART(p, 0, test) | PHON_WIDE_PART(p, 32, test);                           \
    }                                                                                              \
    static inline uint64_t name(const uint8_t *p, int8_t one, int8_t other, int level) {           \
        return level == PHON_AVX2 ? name##_avx2(p, one, other) : PHON_MASK(p, test);               \
    }
#else
#define PHON_DEFINE_MASK(name, test)                                                     \
    static inline uint64_t name(const uint8_t *p, int8_t one, int8_t other, int level) { \
        return PHON_MASK(p, test);                                                       \
    }
#endif

PHON_DEFINE_MASK(phon_mask_of_one, bytes == one)
PHON_DEFINE_MASK(phon_mask_of_either, (bytes == one) | (bytes == other))
PHON_DEFINE_MASK(phon_mask_of_lower, bytes < one)
PHON_DEFINE_MASK(phon_mask_of_range, (bytes >= one) & (bytes <= other))
/* A square bracket differs from the curly one in one bit. */
PHON_DEFINE_MASK(phon_mask_of_folded, ((bytes | 0x20) == one) | ((bytes | 0x20) == other))

#define phon_mask_of(p, byte, level) phon_mask_of_one(p, byte, 0, level)
/* Of the bytes outside ASCII too, which are negative. */
#define phon_mask_below(p, byte, level) phon_mask_of_lower(p, byte, 0, level)
#define phon_mask_of_brackets(p, level) phon_mask_of_folded(p, '{', '}', level)

static inline size_t phon_count_byte(const uint8_t *p, size_t size, uint8_t byte) {
    size_t count = 0, at;
    while (size >= 16) {
        /* Few enough vectors that no lane overflows. */
        size_t part = size < 127 * 16 ? size / 16 * 16 : 127 * 16;
        phon_vector bytes, sums = {0};
        _Pragma("GCC unroll 4") for (at = 0; at < part; at += 16) {
            memcpy(&bytes, p + at, 16);
            sums -= bytes == (int8_t)byte;
        }
        for (at = 0; at < 16; at++) count += sums[at];
        p += part;
        size -= part;
    }
    while (size--) count += *p++ == byte;
    return count;
}

static inline int phon_is_ascii_block(const uint8_t *p) {
    phon_vector a, b, c, d;
    memcpy(&a, p, 16), memcpy(&b, p + 16, 16), memcpy(&c, p + 32, 16), memcpy(&d, p + 48, 16);
    return phon_vector_bits((phon_vector)((a | b | c | d) < 0)) == 0;
}

/* Each bit says whether an odd number of bits is set up to and with it. */
static inline uint64_t phon_running_parity(uint64_t bits) {
    bits ^= bits << 1;
    bits ^= bits << 2;
    bits ^= bits << 4;
    bits ^= bits << 8;
    bits ^= bits << 16;
    return bits ^ bits << 32;
}

/* The built-in is a call of a library where the processor may lack the instruction.
 * Where it has it, compilers use it for this. */
static inline size_t phon_count_bits(uint64_t bits) {
    bits -= bits >> 1 & 0x5555555555555555u;
    bits = (bits & 0x3333333333333333u) + (bits >> 2 & 0x3333333333333333u);
    return ((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0Fu) * 0x0101010101010101u >> 56;
}

#endif
