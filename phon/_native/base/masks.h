/* Text in blocks of 64 bytes, as masks with a bit for each byte. The first byte has the lowest. */
#ifndef PHON_MASKS_H
#define PHON_MASKS_H

#include <stdint.h>
#include <string.h>

#if defined(__SSE2__)
#include <emmintrin.h>
#endif

typedef int8_t phon_vector __attribute__((vector_size(16)));

static inline uint64_t phon_vector_bits(phon_vector lanes) {
#if defined(__SSE2__)
    return (uint32_t)_mm_movemask_epi8((__m128i)lanes);
#else
    /* Each byte keeps a bit of its own, and the product sums them in the top byte. */
    const uint64_t own = 0x8040201008040201u, ones = 0x0101010101010101u;
    uint64_t halves[2];
    memcpy(halves, &lanes, 16);
    return (halves[0] & own) * ones >> 56 | (halves[1] & own) * ones >> 56 << 8;
#endif
}

#define PHON_MASK_PART(p, at, test)                \
    ({                                             \
        phon_vector bytes;                         \
        memcpy(&bytes, (p) + at, 16);              \
        phon_vector_bits((phon_vector)(test)) << at; \
    })
#define PHON_MASK(p, test)                                         \
    (PHON_MASK_PART(p, 0, test) | PHON_MASK_PART(p, 16, test) |    \
     PHON_MASK_PART(p, 32, test) | PHON_MASK_PART(p, 48, test))

static inline uint64_t phon_mask_of(const uint8_t *p, uint8_t byte) {
    return PHON_MASK(p, bytes == (int8_t)byte);
}

static inline uint64_t phon_mask_of_either(const uint8_t *p, uint8_t one, uint8_t other) {
    return PHON_MASK(p, (bytes == (int8_t)one) | (bytes == (int8_t)other));
}

/* The curly bracket that is given, and the square one that faces the same way. */
static inline uint64_t phon_mask_of_brackets(const uint8_t *p, uint8_t curly) {
    return PHON_MASK(p, (bytes | 0x20) == (int8_t)curly);
}

static inline uint64_t phon_mask_of_all_brackets(const uint8_t *p) {
    return PHON_MASK(p, ((bytes | 0x20) == '{') | ((bytes | 0x20) == '}'));
}

/* For each of 16 lanes, minus the number of its four bytes that are this one. */
static inline phon_vector phon_lane_counts(const uint8_t *p, uint8_t byte) {
    phon_vector a, b, c, d;
    const int8_t x = (int8_t)byte;
    memcpy(&a, p, 16), memcpy(&b, p + 16, 16), memcpy(&c, p + 32, 16), memcpy(&d, p + 48, 16);
    return (phon_vector)((a == x) + (b == x) + (c == x) + (d == x));
}

/* These two cost less than the mask. */
static inline int phon_block_has(const uint8_t *p, uint8_t byte) {
    return phon_vector_bits((phon_vector)(phon_lane_counts(p, byte) < 0)) != 0;
}

static inline size_t phon_count_in_block(const uint8_t *p, uint8_t byte) {
    phon_vector counts = -phon_lane_counts(p, byte);
    uint64_t halves[2];
    memcpy(halves, &counts, 16);
    return (halves[0] + halves[1]) * 0x0101010101010101u >> 56;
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

/* The built-in is a call of a library where the processor may lack the instruction. */
static inline size_t phon_count_bits(uint64_t bits) {
    bits -= bits >> 1 & 0x5555555555555555u;
    bits = (bits & 0x3333333333333333u) + (bits >> 2 & 0x3333333333333333u);
    return ((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0Fu) * 0x0101010101010101u >> 56;
}

#endif
