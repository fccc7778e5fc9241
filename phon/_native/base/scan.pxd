# The tokens of RFC 8259. Text must end in a zero byte and padding; no token can run past that.
#
# Each function takes the first byte of a token and returns the byte after it, or NULL with the
# fault in the scanner.
from libc.stdint cimport uint64_t, uint8_t
from libc.string cimport memcmp

from phon._native.base.memory cimport NO_MEMORY, Bytes, ensure
from phon._native.base.nodes cimport FALSE_VALUE, NULL_VALUE, NUMBER, TRUE_VALUE
from phon._native.base.vector cimport digits_end, likely, plain_end, unlikely


# phon.instance.json_faults words these, in the same order.
cdef enum JsonFault:
    EXPECTED_VALUE = 1
    EXPECTED_KEY
    EXPECTED_COLON
    EXPECTED_OBJECT_END
    EXPECTED_LIST_END
    EXPECTED_DIGIT
    BAD_ESCAPE
    BAD_UTF8
    CONTROL_CHARACTER
    TRAILING
    TOO_DEEP
    DUPLICATE_KEY
    TOO_AMBIGUOUS
    MISFIT  # Well-formed, but not what the schema allows.


cdef enum:
    FINITE_ONLY = 63  # Without this bit, NaN, Infinity and -Infinity are numbers.


cdef struct Scanner:
    uint64_t spaces  # A bit for each byte that is whitespace, and FINITE_ONLY.
    const uint8_t* last_space  # The end of the latest whitespace, to tell which spans have any.
    const uint8_t* last_escape
    size_t max_depth
    Bytes closers  # Owned: the brackets that skip_container waits for.
    int fault
    const uint8_t* fault_at


# Goes on from a byte of a string that plain_end stopped at.
cdef const uint8_t* finish_string(Scanner* scanner, const uint8_t* p) noexcept nogil
cdef const uint8_t* skip_non_finite(Scanner* scanner, const uint8_t* p) noexcept nogil
# Any value, after optional whitespace, for callers outside the hot loop.
cdef const uint8_t* skip_value(Scanner* scanner, const uint8_t* p) noexcept nogil
cdef size_t count_newlines(const uint8_t* text, size_t size) noexcept nogil
# The last place where `text` can be cut between records; see phon._core.find_boundary.
cdef size_t find_boundary(const uint8_t* text, size_t size, bint in_array, bint* closed) \
    noexcept nogil


cdef inline uint64_t space_bits(bint with_newline) noexcept nogil:
    return 1ULL << 32 | 1ULL << 9 | 1ULL << 13 | <uint64_t>with_newline << 10


cdef inline const uint8_t* fail(Scanner* scanner, int fault, const uint8_t* at) noexcept nogil:
    scanner.fault = fault
    scanner.fault_at = at
    return NULL


cdef inline bint is_space(const Scanner* scanner, uint8_t byte) noexcept nogil:
    return unlikely(byte <= c' ') and scanner.spaces >> byte & 1


cdef inline const uint8_t* skip_space(Scanner* scanner, const uint8_t* p) noexcept nogil:
    while is_space(scanner, p[0]):
        p += 1
        scanner.last_space = p
    return p


cdef inline const uint8_t* skip_string(
    Scanner* scanner, const uint8_t* p, int level
) noexcept nogil:
    p = plain_end(p + 1, level)
    if likely(p[0] == c'"'):
        return p + 1
    return finish_string(scanner, p)


cdef inline bint starts_number(uint8_t byte) noexcept nogil:
    return <uint8_t>(byte - c'0') < 10 or byte == c'-'


cdef inline const uint8_t* skip_digits(
    Scanner* scanner, const uint8_t* p, int level
) noexcept nogil:
    cdef const uint8_t* end = digits_end(p, level)
    return end if likely(end != p) else fail(scanner, EXPECTED_DIGIT, p)


cdef inline const uint8_t* skip_integer(
    Scanner* scanner, const uint8_t* p, int level
) noexcept nogil:
    if p[0] == c'-':
        p += 1
        if unlikely(p[0] == c'I'):
            return skip_non_finite(scanner, p)
    return p + 1 if p[0] == c'0' else skip_digits(scanner, p, level)


cdef inline bint continues_number(uint8_t byte) noexcept nogil:
    return byte == c'.' or byte | 0x20 == c'e'


cdef inline const uint8_t* skip_fraction(
    Scanner* scanner, const uint8_t* p, int level
) noexcept nogil:
    # Whatever follows the integer part of a number.
    if p[0] == c'.':
        p = skip_digits(scanner, p + 1, level)
    if p != NULL and unlikely(p[0] | 0x20 == c'e'):
        return skip_digits(scanner, p + 2 if p[1] == c'+' or p[1] == c'-' else p + 1, level)
    return p


cdef inline const uint8_t* skip_word(
    Scanner* scanner, const uint8_t* p, int* kind
) noexcept nogil:
    if memcmp(p, b"null", 4) == 0:
        kind[0] = NULL_VALUE
        return p + 4
    if memcmp(p, b"true", 4) == 0:
        kind[0] = TRUE_VALUE
        return p + 4
    if memcmp(p, b"false", 5) == 0:
        kind[0] = FALSE_VALUE
        return p + 5
    kind[0] = NUMBER
    return skip_non_finite(scanner, p)


cdef inline const uint8_t* skip_scalar(
    Scanner* scanner, const uint8_t* p, int level
) noexcept nogil:
    cdef int kind = 0
    if p[0] == c'"':
        return skip_string(scanner, p, level)
    if starts_number(p[0]):
        p = skip_integer(scanner, p, level)
        return p if p == NULL else skip_fraction(scanner, p, level)
    return skip_word(scanner, p, &kind)


cdef inline const uint8_t* skip_colon(Scanner* scanner, const uint8_t* p) noexcept nogil:
    if unlikely(p[0] != c':'):
        p = skip_space(scanner, p)
        if p[0] != c':':
            return fail(scanner, EXPECTED_COLON, p)
    return p + 1


cdef inline const uint8_t* skip_key(Scanner* scanner, const uint8_t* p, int level) noexcept nogil:
    # A key with its colon.
    if unlikely(p[0] != c'"'):
        p = skip_space(scanner, p)
        if p[0] != c'"':
            return fail(scanner, EXPECTED_KEY, p)
    p = skip_string(scanner, p, level)
    return p if p == NULL else skip_colon(scanner, p)


cdef inline bint opens_container(uint8_t byte) noexcept nogil:
    return byte | 0x20 == c'{'  # The two brackets differ in one bit.


cdef inline const uint8_t* skip_container(
    Scanner* scanner, const uint8_t* p, size_t outer_depth, int level
) noexcept nogil:
    # An object or a list, checked in full.
    cdef size_t depth = 0
    cdef uint8_t closer = 0
    while True:
        if opens_container(p[0]):
            if unlikely(outer_depth + depth >= scanner.max_depth):
                return fail(scanner, TOO_DEEP, p)
            if p[1] == p[0] + 2:
                p += 2
                if depth == 0:
                    return p
            else:
                if not ensure(&scanner.closers.data, &scanner.closers.capacity, depth, 1):
                    return fail(scanner, NO_MEMORY, p)
                scanner.closers.data[depth] = closer
                depth += 1
                closer = p[0] + 2
                p = skip_space(scanner, p + 1)
                if p[0] != closer:
                    if closer == c'}':
                        p = skip_key(scanner, p, level)
                        if p == NULL:
                            return NULL
                    continue
        elif is_space(scanner, p[0]):
            p = skip_space(scanner, p)
            continue
        else:
            p = skip_scalar(scanner, p, level)
            if unlikely(p == NULL):
                return NULL

        while p[0] != c',':
            if likely(p[0] == closer):
                p += 1
                depth -= 1
                if depth == 0:
                    return p
                closer = scanner.closers.data[depth]
            elif is_space(scanner, p[0]):
                p = skip_space(scanner, p)
            else:
                return fail(
                    scanner, EXPECTED_OBJECT_END if closer == c'}' else EXPECTED_LIST_END, p
                )
        p += 1
        if closer == c'}':
            p = skip_key(scanner, p, level)
            if unlikely(p == NULL):
                return NULL
