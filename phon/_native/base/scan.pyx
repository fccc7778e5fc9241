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
    mask_of_range,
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
    LIKELY_TAIL = 32 * 1024  # An array's last boundary is nearly always this near the text's end.
    PREFETCHED = 2048


cdef struct Search:
    const uint8_t* text
    size_t size
    bint in_array
    size_t boundary


cdef extern from "vector.h" nogil:
    """
    PHON_SPECIALISE(phon_search_boundary, phon_search_boundary_body)
    PHON_SPECIALISE(phon_skim_elements, phon_skim_elements_body)
    """
    int skim_elements "phon_skim_elements"(void* search, int level)
    int search_boundary "phon_search_boundary"(void* search, int level)


cdef size_t find_boundary(const uint8_t* text, size_t size, bint in_array, bint* closed) \
        noexcept nogil:
    cdef Search search = Search(text, size, in_array, 0)
    cdef size_t start
    if in_array and size > 2 * LIKELY_TAIL and skim_elements(&search, best_level()):
        start = search.boundary
        search = Search(text + start, size - start, True, 0)
        closed[0] = search_boundary(&search, best_level())
        if search.boundary:
            return start + search.boundary
    search = Search(text, size, in_array, 0)
    closed[0] = search_boundary(&search, best_level())
    return search.boundary


cdef int _skim_elements "phon_skim_elements_body"(void* state, int simd) noexcept nogil:
    # Finds an object in the tail that is an element of the array. Curly brackets need no counting:
    # only in an array does a comma come before one.
    cdef Search* search = <Search*>state
    cdef const uint8_t* p = search.text
    cdef const uint8_t* end = search.text + search.size - BLOCK
    cdef const uint8_t* before
    cdef const uint8_t* tail = end - LIKELY_TAIL
    cdef Strings strings = Strings(0, 0)
    cdef uint64_t marks
    cdef size_t at, depth = 0
    while p < end:
        prefetch(<const void*>(<size_t>p + PREFETCHED))
        marks = mask_of_range(p, c'[', c']', simd)  # The backslash lies between the two.
        if p >= tail:
            marks |= mask_of(p, c'{', simd)
        if marks | strings.escaped:
            marks &= ~inside_strings(&strings, p, simd)
        else:
            strings.inside ^= -<uint64_t>(count_bits(mask_of(p, c'"', simd)) & 1)
        while marks:
            at = lowest_bit(marks)
            marks &= marks - 1
            if p[at] == c']' and depth == 0:
                return False
            depth += (p[at] == c'[') - (p[at] == c']')
            if p[at] == c'{' and depth == 0:
                before = p + at - 1
                while before > search.text and before[0] <= c' ':
                    before -= 1
                if before[0] == c',':
                    search.boundary = p + at - search.text
                    return True
        p += BLOCK
    return False


cdef int _search_boundary "phon_search_boundary_body"(void* state, int simd) noexcept nogil:
    # Returns whether the array is closed. This text has no padding. Faults in it are left for the
    # reader to report.
    cdef Search* search = <Search*>state
    cdef const uint8_t* text = search.text
    cdef size_t size = search.size
    cdef uint8_t spare[BLOCK]
    cdef Strings strings = Strings(0, 0)
    cdef size_t base = 0, depth = 0, at
    cdef uint64_t outside, brackets, level, bit
    cdef const uint8_t* p
    while base < size:
        p = block_at(text, base, size, spare)
        outside = ~inside_strings(&strings, p, simd)
        brackets = mask_of_brackets(p, simd) & outside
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
