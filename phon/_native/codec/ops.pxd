# The byte code of plans, and what the kernels that run it share.
#
# A program is one array of ops. A container's members are a block of neighbouring ops, which all
# uses of one (writer, reader) pair of types share.
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint16_t, uint32_t, uint64_t, uint8_t
from libc.string cimport memchr, memcpy

from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Node
from phon._native.base.text cimport DATETIME_FORMAT, UUID_FORMAT, has_format, utf8_length
from phon._native.base.vector cimport uint128_t


# Up to QNAME these are the tags of self-describing mode too.
cpdef enum Code:
    UNIT = 0
    BOOL
    U8
    U16
    U32
    U64
    U128
    I8
    I16
    I32
    I64
    I128
    F32
    F64
    CHAR
    STRING
    BYTES
    LIST
    SET
    MAP
    ARRAY  # One dimension of it.
    TUPLE
    STRUCT
    ENUM
    NONE  # A reader's option that the writer lacks.
    OPTION
    TENSOR
    DATETIME
    UUID
    QNAME
    DYNAMIC
    NEVER
    DEFAULT  # Its member reads the constant, not the message.
    UNSET  # A reader's field that the writer lacks, with neither a default nor a none.
    WRITER_ONLY  # A variant that the reader lacks.

cpdef enum Trait:
    SKIPPED = 1  # A field that the reader lacks.
    REORDERED = 2  # A struct whose fields the reader has in another order.
    ABSENT = 4  # A field whose none is spelt by leaving it out.
    WRAPS = 8  # An option whose some(x) is [x] in JSON.
    KEYED = 16  # A map that is an object in JSON.
    LITERAL = 32  # An enum of unit variants.
    UNTAGGED = 64
    DISCRIMINATED = 128
    BARE = 256  # A unit variant.
    OWN_TAG = 512  # A variant whose payload has the discriminator as a field.
    TAGLESS = 1024  # The variant of objects without the discriminator.
    PAIRS = 2048  # A map whose keys a Python dict cannot hold.
    NUMERIC = 4096  # An array or tensor that is a numpy array of numbers.

cpdef enum:
    MAX_DEPTH = 1000
    MAX_RANK = 64
    ANY_RANK = 0xFFFF

cdef enum:
    SIGNAL_MASK = 4095  # With the GIL, signals are looked for once in this many elements.
    WATCHED_ELEMENTS = 1 << 18  # The same, where the GIL may have to be taken.
    ZERO_SIZED_CAP = 1 << 24  # For a whole message.
    BLOCK_ZERO_SIZED_CAP = 1 << 25
    FAILED_TRIALS_CAP = 1 << 22  # Of containers in untagged unions, for a whole message.
    DYNAMIC_ALIGNMENT = 0  # Masks for the amount of padding.
    COMPACT_ALIGNMENT = 15

# The short cuts of the loops over nodes. They leave whatever is unusual to the general code.
cdef enum Lane:
    GENERAL_LANE = 0
    STRING_LANE = 1
    WORD_LANE = 2  # An i64 or an f64.
    STRUCT_LANE = 4  # In the writer's order, and not zero-sized.
    LIST_LANE = 8  # Of elements that are not zero-sized.
    NULLABLE = 16  # Added for an option of one of those.

# phon.codec.faults words these.
cpdef enum Fault:
    TRUNCATED = 1
    TOO_MANY
    TOO_MANY_EMPTY
    BAD_DIMENSIONS
    TOO_DEEP
    BAD_TAG
    BAD_FLAG
    BAD_TEXT
    BAD_CHAR
    BAD_FORMAT
    DUPLICATE
    BAD_VARIANT
    UNREADABLE_VARIANT
    UNINHABITED
    TRAILING
    NO_DEFAULT
    NOT_AN_OBJECT
    MISMATCH
    OUT_OF_RANGE
    INEXACT
    NOT_CANONICAL
    WRONG_LENGTH
    UNKNOWN_FIELD
    MISSING_FIELD
    NO_VARIANT
    MISSING_TAG
    TOO_AMBIGUOUS
    TOO_LONG
    INTERRUPTED


cdef struct Op:
    uint8_t code
    uint8_t lane
    uint16_t traits
    uint32_t count  # Of members.
    const Op* members  # A struct's are in the writer's order, an enum's by the writer's index.
    # Its node's anchor, edge and key, and in a lane its kind. The key is that of a field or
    # variant; for a discriminated variant, the discriminator.
    Node node
    const uint8_t* key_text
    uint32_t key_size
    uint32_t min_size  # The fewest bytes that a value takes.
    PyObject* name  # These are borrowed from the program. The last two may be NULL.
    PyObject* row
    PyObject* template  # A struct's dict, with None for every field.
    PyObject* build  # Makes the final value from the plain one.
    uint64_t length  # An array's, or a tensor's rank.
    uint32_t index  # A variant's, for the writer.
    uint32_t target  # Likewise for the reader.
    uint32_t order  # Which member of the block comes at this place in the reader's order.
    uint32_t constant  # Where a default's bytes or a spelling's JSON lie in the constants.
    uint32_t constant_size
    uint32_t text_size  # Of a spelt string's characters, which follow its JSON.
    uint32_t number  # Its place in the program.
    uint8_t literal_kind  # The Kind of a variant's spelling.


# A step of the path to a fault: a named op, or else an index.
cdef struct Step:
    const Op* op
    uint64_t index


cdef struct Cursor:
    const uint8_t* base  # Of the message: padding counts from here.
    const uint8_t* end
    const uint8_t* constants
    uint64_t budget  # How many more zero-sized values there may be.
    bint trusted  # `check` has passed these bytes: budget and uniqueness need no second look.
    bint checks_qnames  # Files are spared, since phon once wrote any text as a qname.
    size_t countdown  # Elements until the next look for signals, or 0 for never.
    PyObject* interruption  # Owned: what a signal's handler raised, for INTERRUPTED.
    int fault
    const uint8_t* fault_at
    uint64_t detail
    Bytes trail  # Owned: Steps, innermost first.
    Bytes stack  # Owned.


cdef struct Output:
    Bytes* bytes
    size_t base  # Of the message.


cdef extern from * nogil:
    """
    __attribute__((unused))
    static const unsigned char phon_widths[256] = {0, 1, 1, 2, 4, 8, 16, 1, 2, 4, 8, 16, 4, 8, 4};
    #if defined(__SSE2__)
    #include <emmintrin.h>
    #endif
    static inline int phon_pass_ascii(unsigned char *to, const unsigned char *text, size_t size) {
        for (;; text += 32, size -= 32) {
            unsigned long long high = 0;
    #if defined(__SSE2__)
            __m128i first = _mm_loadu_si128((const __m128i *)text);
            __m128i second = _mm_loadu_si128((const __m128i *)text + 1);
            high = _mm_movemask_epi8(first) | (unsigned long long)_mm_movemask_epi8(second) << 16;
    #else
            for (int at = 0; at < 4; at++) {
                unsigned long long word;
                memcpy(&word, text + 8 * at, 8);
                high |= (word & 0x8080808080808080u) * 0x0002040810204081u >> 56 << 8 * at;
            }
    #endif
            if (to) memcpy(to, text, 32), to += 32;
            if (size <= 32) return (size_t)__builtin_ctzll(high | 1ULL << 32) >= size;
            if (high) return 0;
        }
    }
    """
    # Whether padded text is ASCII. If so it has been copied, in whole vectors, unless `to` is NULL.
    bint pass_ascii "phon_pass_ascii"(uint8_t* to, const uint8_t* text, size_t size)
    const uint8_t* WIDTHS "phon_widths"  # By code; 0 where there is no fixed scalar.


# The length of the year that a date starts with, or 0 if the text is no date. As in the other
# implementations a year is any 32-bit number, padded to four characters: 10000, -001.
cdef size_t read_year(const uint8_t* text, size_t size, int64_t* year) noexcept nogil
cdef bint is_far_datetime(const uint8_t* text, size_t size) noexcept nogil
cdef bint is_signalled(Cursor* cursor) noexcept with gil


cdef inline bint is_text(int code) noexcept nogil:
    # Whether it is a length and that many bytes.
    return code == STRING or code == BYTES or DATETIME <= code <= QNAME


cdef inline bint is_scalar(int code) noexcept nogil:
    return code <= BYTES or DATETIME <= code <= QNAME


cdef inline bint adds_depth(const Op* op) noexcept nogil:
    return op.members.code == OPTION if op.code == OPTION else LIST <= op.code <= TENSOR


cdef inline uint64_t load(const uint8_t* p, size_t width) noexcept nogil:
    cdef uint64_t wide = 0
    cdef uint32_t word = 0
    if width == 8:
        memcpy(&wide, p, 8)
        return wide
    if width == 4:
        memcpy(&word, p, 4)
        return word
    return p[0] if width == 1 else p[0] | p[1] << 8


cdef inline int64_t load_signed(const uint8_t* p, size_t width) noexcept nogil:
    return <int64_t>(load(p, width) << 64 - 8 * width) >> 64 - 8 * width


cdef inline uint128_t load_wide(const uint8_t* p) noexcept nogil:
    return <uint128_t>load(p + 8, 8) << 64 | load(p, 8)


cdef inline double load_float(const uint8_t* p, size_t width) noexcept nogil:
    cdef double wide = 0
    cdef float narrow = 0
    if width == 8:
        memcpy(&wide, p, 8)
        return wide
    memcpy(&narrow, p, 4)
    return narrow


cdef inline bint is_ascii(const uint8_t* p, size_t size) noexcept nogil:
    # Reads nothing outside the text.
    cdef uint64_t seen
    cdef size_t at = 0
    if size >= 8:
        seen = load(p + size - 8, 8)
        while at + 16 <= size:
            seen |= load(p + at, 8) | load(p + at + 8, 8)
            at += 16
        seen |= load(p + min(at, size - 8), 8)
    elif size >= 4:
        seen = load(p, 4) | load(p + size - 4, 4)
    else:
        seen = p[0] | p[size >> 1] | p[size - 1] if size else 0
    return seen & 0x8080808080808080ULL == 0


cdef inline bint is_utf8(const uint8_t* p, size_t size) noexcept nogil:
    cdef const uint8_t* end = p + size
    cdef size_t length
    while p < end:
        if end - p >= 8 and load(p, 8) & 0x8080808080808080ULL == 0:
            length = 8
        elif p[0] < 0x80:
            length = 1
        elif end - p < 2 + (p[0] >= 0xE0) + (p[0] >= 0xF0):
            return False
        else:
            length = utf8_length(p)
            if length == 0:
                return False
        p += length
    return True


cdef inline bint fits_format(int code, const uint8_t* text, size_t size) noexcept nogil:
    if code == DATETIME:
        return has_format(DATETIME_FORMAT, text, size) or is_far_datetime(text, size)
    if code == QNAME:
        return size == 0 or text[0] != c'{' or memchr(text, c'}', size) != NULL
    return code != UUID or has_format(UUID_FORMAT, text, size)


cdef inline bint is_canonical(int code, const uint8_t* text, size_t size) noexcept nogil:
    # Whether a datetime, uuid or qname has the one spelling that the format gives it.
    cdef size_t at, end
    cdef int64_t year = 0
    if not fits_format(code, text, size):
        return False
    if code == DATETIME and text[2] != c':' and (text[0] == c'-' or text[4] != c'-'):
        if (read_year(text, size, &year) > 4 and text[text[0] == c'-'] == c'0') or year == 0:
            return False
    for at in range(size if code == DATETIME or code == UUID else 0):
        if c'A' <= text[at] <= c'F' or text[at] == c't' or text[at] == c'z':
            return False
        if text[at] == c'.':
            end = at + 1
            while end < size and <uint8_t>(text[end] - c'0') < 10:
                end += 1
            if end - at != 10 or (
                text[at + 1] == c'0' and load(text + at + 2, 8) == 0x3030303030303030ULL
            ):
                return False
    if code == DATETIME and size > 19 and (text[size - 6] == c'+' or text[size - 6] == c'-'):
        return text[size - 5] != c'0' or load(text + size - 4, 4) != 0x30303A30  # Zero is Z.
    return True
