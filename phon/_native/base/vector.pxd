# Vector primitives and compiler built-ins. vector.h documents them.
from libc.stdint cimport uint32_t, uint64_t, uint8_t


cdef extern from "vector.h" nogil:
    enum:
        SCALAR "PHON_SCALAR"
        BASELINE "PHON_BASELINE"
        AVX2 "PHON_AVX2"
    const char* BASELINE_NAME "PHON_BASELINE_NAME"

    void assume "PHON_ASSUME"(bint condition)
    int best_level "phon_best_level"()
    const uint8_t* plain_end "phon_plain_end"(const uint8_t* p, int level)
    bint is_plain "phon_is_plain"(const uint8_t* p, size_t size)
    const uint8_t* digits_end "phon_digits_end"(const uint8_t* p, int level)
    bint same_prefix "phon_same_prefix"(
        const uint8_t* a, const uint8_t* b, uint32_t mask, int level
    )
    uint8_t* copy_padded "phon_copy_padded"(uint8_t* to, const uint8_t* source, size_t size)


cdef extern from * nogil:
    # Cython sizes its temporaries by the C name, so the declared width only picks the arithmetic.
    ctypedef unsigned long long uint128_t "unsigned __int128"
    ctypedef long long int128_t "__int128"

    bint likely(bint condition)
    bint unlikely(bint condition)
    void prefetch "__builtin_prefetch"(const void* address)
    int leading_zeros "__builtin_clzll"(uint64_t bits)
