"""The parts of JSON scanning that stay out of the hot loop."""

from phon._native.base.masks cimport (
    BLOCK,
    Strings,
    bits_above_highest,
    block_at,
    count_bits,
    count_byte,
    inside_strings,
    lowest_bit,
    mask_of,
    mask_of_brackets,
)
from phon._native.base.text cimport hex_value, utf8_length
from phon._native.base.vector cimport BASELINE, best_level, prefetch


cdef const uint8_t* finish_string(Scanner* scanner, const uint8_t* p) noexcept nogil:
    cdef size_t length
    while p[0] != c'"':
        if p[0] >= 0x80:
            length = utf8_length(p)
            if length == 0:
                return fail(scanner, BAD_UTF8, p)
            p += length
        elif p[0] == c'\\':
            scanner.last_escape = p
            if p[1] in b'"\\/bfnrt':
                p += 2
            elif p[1] == c'u' and hex_value(p + 2) >= 0:
                p += 6
            else:
                return fail(scanner, BAD_ESCAPE, p)
        elif p[0] < c' ':
            return fail(scanner, CONTROL_CHARACTER, p)
        else:
            p = plain_end(p, BASELINE)
    return p + 1


cdef const uint8_t* skip_non_finite(Scanner* scanner, const uint8_t* p) noexcept nogil:
    cdef size_t length = 3 if p[0] == c'N' else 8
    if scanner.spaces >> FINITE_ONLY or memcmp(p, b"NaN" if length == 3 else b"Infinity", length):
        return fail(scanner, EXPECTED_VALUE, p)
    # After a minus sign the caller goes on to look for a fraction.
    if continues_number(p[length]):
        return fail(scanner, EXPECTED_VALUE, p)
    return p + length


cdef const uint8_t* skip_value(Scanner* scanner, const uint8_t* p) noexcept nogil:
    p = skip_space(scanner, p)
    if opens_container(p[0]):
        return skip_container(scanner, p, 0, BASELINE)
    return skip_scalar(scanner, p, BASELINE)


cdef size_t count_newlines(const uint8_t* text, size_t size) noexcept nogil:
    return count_byte(text, size, c'\n')


cdef enum:
    # The last boundary is nearly always this near the end, so brackets before it are only counted.
    LIKELY_TAIL = 32 * 1024
    PREFETCHED = 2048


cdef struct Search:
    const uint8_t* text
    size_t size
    bint in_array
    size_t sought_from
    size_t boundary


cdef extern from "vector.h" nogil:
    """
    PHON_SPECIALISE(phon_search_boundary, phon_search_boundary_body)
    """
    int search_boundary "phon_search_boundary"(void* search, int level)


cdef size_t find_boundary(const uint8_t* text, size_t size, bint in_array, bint* closed) \
        noexcept nogil:
    cdef Search search = Search(text, size, in_array, size - min(size, <size_t>LIKELY_TAIL), 0)
    closed[0] = search_boundary(&search, best_level())
    if not closed[0] and search.boundary <= search.sought_from > 0:
        search.sought_from = search.boundary = 0
        closed[0] = search_boundary(&search, best_level())
    return search.boundary


cdef int _search_boundary "phon_search_boundary_body"(void* state, int simd) noexcept nogil:
    # Returns whether the array is closed. This text has no padding. Faults in it are left for the
    # reader to report.
    cdef Search* search = <Search*>state
    cdef const uint8_t* text = search.text
    cdef size_t size = search.size
    cdef uint8_t spare[BLOCK]
    cdef Strings strings = Strings(0, 0)
    cdef size_t base = 0, depth = 0, at
    cdef uint64_t outside, openers, brackets, level, bit
    cdef const uint8_t* p
    while base < size:
        p = block_at(text, base, size, spare)
        prefetch(<const void*>(<size_t>p + PREFETCHED))
        outside = ~inside_strings(&strings, p, simd)
        openers = mask_of_brackets(p, c'{', simd) & outside
        brackets = mask_of_brackets(p, c'}', simd) & outside
        if base + BLOCK <= search.sought_from and count_bits(brackets) <= depth:
            depth += count_bits(openers) - count_bits(brackets)
            base += BLOCK
            continue
        brackets |= openers
        level = 0 if depth else ~0ULL  # The bytes that lie in no value.
        while brackets:
            at, bit = lowest_bit(brackets), brackets & -brackets
            brackets ^= bit
            if opens_container(p[at]):
                level ^= 0 if depth else -bit
                depth += 1
            elif depth:
                depth -= 1
                level ^= 0 if depth else -bit
            elif search.in_array and p[at] == c']':
                search.boundary = base + at
                return True
        if level:
            level &= outside & mask_of(p, c',' if search.in_array else c'\n', simd)
            if level:
                search.boundary = base + BLOCK - bits_above_highest(level)
        base += BLOCK
    return False
