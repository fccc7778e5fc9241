# The byte code of plans, and the reading and writing of compact scalars.
#
# A program is one array of ops. A container's members are a block of neighbouring ops, which all
# uses of one (writer, reader) pair of types share. phon.codec.ops has the same numbers.
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from phon._kernels.memory cimport Bytes, append, room
from phon._kernels.nodes cimport Node
from phon._kernels.text cimport DATETIME_FORMAT, UUID_FORMAT, has_format, utf8_length
from phon._kernels.vector cimport likely, uint128_t, unlikely


# Up to QNAME these are the tags of self-describing mode too.
cdef enum Code:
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

cdef enum Trait:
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

cdef enum:
    MAX_DEPTH = 1000
    MAX_RANK = 64
    ANY_RANK = 0xFFFF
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

# phon.codec.faults words these, in the same order.
cdef enum Fault:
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
    if code == DATETIME or code == UUID:
        return has_format(UUID_FORMAT if code == UUID else DATETIME_FORMAT, text, size)
    return True


cdef inline bint is_canonical(int code, const uint8_t* text, size_t size) noexcept nogil:
    # Whether a datetime or uuid has the one spelling that the format gives it.
    cdef size_t at, end
    if not fits_format(code, text, size):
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


# Reading functions take where a value starts and return where it ends, or NULL after `fail`.
cdef inline const uint8_t* fail(
    Cursor* cursor, int fault, const uint8_t* at, uint64_t detail
) noexcept nogil:
    cursor.fault, cursor.fault_at, cursor.detail = fault, at, detail
    cursor.trail.size = 0
    return NULL


cdef inline const uint8_t* fail_in(Cursor* cursor, const Op* op, uint64_t index) noexcept nogil:
    cdef Step step = Step(op, index)
    append(&cursor.trail, &step, sizeof(Step))
    return NULL


cdef inline const uint8_t* take(Cursor* cursor, const uint8_t* p, size_t size) noexcept nogil:
    if unlikely(size > <size_t>(cursor.end - p)):
        return fail(cursor, TRUNCATED, p, size)
    return p + size


cdef inline const uint8_t* take_aligned(
    Cursor* cursor, const uint8_t* p, size_t width, size_t alignment
) noexcept nogil:
    return take(cursor, p, (<size_t>(cursor.base - p) & (width - 1) & alignment) + width)


cdef inline const uint8_t* take_flag(Cursor* cursor, const uint8_t* p) noexcept nogil:
    if unlikely(p == cursor.end):
        return fail(cursor, TRUNCATED, p, 1)
    return p + 1 if likely(p[0] <= 1) else fail(cursor, BAD_FLAG, p, p[0])


cdef inline const uint8_t* take_bytes(Cursor* cursor, const uint8_t* p) noexcept nogil:
    if unlikely(cursor.end - p < 4):
        return fail(cursor, TRUNCATED, p, 4)
    return take(cursor, p, 4 + load(p, 4))


cdef inline const uint8_t* take_string(Cursor* cursor, const uint8_t* p) noexcept nogil:
    cdef const uint8_t* end = take_bytes(cursor, p)
    if unlikely(end == NULL) or likely(is_ascii(p + 4, end - p - 4)) or is_utf8(p + 4, end - p - 4):
        return end
    return fail(cursor, BAD_TEXT, p, 0)


cdef inline const uint8_t* take_scalar(
    Cursor* cursor, int code, const uint8_t* p, size_t alignment
) noexcept nogil:
    # A fixed scalar lies just before the end, and a text from p + 4 to the end.
    cdef const uint8_t* end
    cdef uint64_t point
    if code == BYTES:
        return take_bytes(cursor, p)
    if is_text(code):
        end = take_string(cursor, p)
        if end != NULL and not fits_format(code, p + 4, end - p - 4):
            return fail(cursor, BAD_FORMAT, p, code)
        return end
    if code <= BOOL:
        return p if code == UNIT else take_flag(cursor, p)
    end = take_aligned(cursor, p, WIDTHS[code], alignment)
    if code == CHAR and end != NULL:
        point = load(end - 4, 4)
        if point > 0x10FFFF or 0xD800 <= point < 0xE000:
            return fail(cursor, BAD_CHAR, p, point)
    return end


cdef inline bint admit(
    Cursor* cursor, const uint8_t* p, uint64_t count, uint64_t min_size
) noexcept nogil:
    # Whether `count` elements can follow at p.
    if likely(min_size):
        if likely(<uint128_t>count * min_size <= <size_t>(cursor.end - p)):
            return True
        fail(cursor, TOO_MANY, p, count)
        return False
    if not cursor.trusted:
        if count > cursor.budget:
            fail(cursor, TOO_MANY_EMPTY, p, count)
            return False
        cursor.budget -= count
    return True


cdef inline uint64_t entry_size(const Op* op) noexcept nogil:
    return <uint64_t>op.members.min_size + (op.members[1].min_size if op.code == MAP else 0)


cdef inline const uint8_t* take_count(
    Cursor* cursor, const Op* op, const uint8_t* p, uint64_t* count
) noexcept nogil:
    # Goes to the first element of a list, set, map or array.
    if op.code == ARRAY:
        count[0] = op.length
    elif unlikely(take(cursor, p, 4) == NULL):
        return NULL
    else:
        count[0] = load(p, 4)
        p += 4
    return p if admit(cursor, p, count[0], entry_size(op)) else NULL


cdef inline const uint8_t* take_shape(
    Cursor* cursor, const uint8_t* p, uint64_t* rank, uint64_t* count, uint64_t min_size
) noexcept nogil:
    # Goes to a tensor's first element, before which the dimensions lie. `rank` may be ANY_RANK.
    cdef const uint8_t* start = p
    cdef uint128_t product = 1
    if rank[0] == ANY_RANK:
        if take(cursor, p, 4) == NULL:
            return NULL
        rank[0] = load(p, 4)
        p += 4
    if rank[0] > MAX_RANK:
        return fail(cursor, BAD_DIMENSIONS, start, 0)
    if take(cursor, p, 8 * rank[0]) == NULL:
        return NULL
    for _ in range(rank[0]):
        product *= load(p, 8)
        if product >> 64:
            return fail(cursor, BAD_DIMENSIONS, start, 0)
        p += 8
    count[0] = <uint64_t>product
    return p if admit(cursor, p, count[0], min_size) else NULL


cdef inline const Op* take_variant(Cursor* cursor, const Op* op, const uint8_t* p) noexcept nogil:
    # Its payload starts at p + 4.
    cdef uint32_t index, low = 0, high = op.count, middle
    if unlikely(take(cursor, p, 4) == NULL):
        return NULL
    index = load(p, 4)
    if index < op.count and op.members[index].index == index:
        low = high = index
    while low < high:
        middle = (low + high) // 2
        if op.members[middle].index < index:
            low = middle + 1
        else:
            high = middle
    if unlikely(low == op.count or op.members[low].index != index):
        fail(cursor, BAD_VARIANT, p, index)
    elif unlikely(op.members[low].code == WRITER_ONLY):
        fail(cursor, UNREADABLE_VARIANT, p, index)
        fail_in(cursor, &op.members[low], 0)
    else:
        return &op.members[low]
    return NULL


cdef inline bint may_enter(
    Cursor* cursor, const Op* op, const uint8_t* p, int depth
) noexcept nogil:
    # The limits on a value that is no scalar.
    if unlikely(depth >= MAX_DEPTH) and adds_depth(op):
        fail(cursor, TOO_DEEP, p, 0)
        return False
    if unlikely(op.min_size == 0) and (op.code == STRUCT or op.code == TUPLE):
        return admit(cursor, p, op.count, 0)
    return True


# What a cursor was reading while it reads a default.
cdef struct Detour:
    const uint8_t* base
    const uint8_t* end
    bint trusted


cdef inline const uint8_t* enter_default(
    Cursor* cursor, const Op* op, Detour* detour
) noexcept nogil:
    detour[0] = Detour(cursor.base, cursor.end, cursor.trusted)
    cursor.base = cursor.constants + op.constant
    cursor.end, cursor.trusted = cursor.base + op.constant_size, True
    return cursor.base


cdef inline const uint8_t* leave_default(
    Cursor* cursor, const Detour* detour, const uint8_t* p, const uint8_t* outcome
) noexcept nogil:
    cursor.base, cursor.end, cursor.trusted = detour.base, detour.end, detour.trusted
    cursor.fault_at = p
    return outcome if outcome == NULL else p


# Writing functions return False without memory.
cdef inline bint put(Output* out, uint64_t bits, size_t width, size_t alignment) noexcept nogil:
    # The low `width` bytes, at most 8, after the padding that `alignment` asks for.
    cdef uint8_t* to = room(out.bytes, 16)
    cdef size_t padding = (out.base - out.bytes.size) & (width - 1) & alignment
    if unlikely(to == NULL):
        return False
    out.bytes.size += padding + width
    memset(to, 0, 8)
    memcpy(to + padding, &bits, 8)
    return True


cdef inline bint put_byte(Output* out, uint8_t byte) noexcept nogil:
    return put(out, byte, 1, 0)


cdef inline bint put_count(Output* out, uint32_t count) noexcept nogil:
    return put(out, count, 4, 0)


cdef inline bint put_run(
    Output* out, const void* data, size_t count, size_t width, size_t alignment
) noexcept nogil:
    # Scalars that lie side by side.
    cdef uint8_t* to = room(out.bytes, 16)
    if to == NULL:
        return False
    if count:
        memset(to, 0, 16)
        out.bytes.size += (out.base - out.bytes.size) & (width - 1) & alignment
    return append(out.bytes, data, count * width)


cdef inline bint put_text(Output* out, const uint8_t* text, size_t size) noexcept nogil:
    return put_count(out, size) and append(out.bytes, text, size)


cdef inline bint put_double(Output* out, double value, size_t alignment) noexcept nogil:
    return put(out, load(<const uint8_t*>&value, 8), 8, alignment)


cdef inline bint put_float(Output* out, float value) noexcept nogil:
    return put(out, load(<const uint8_t*>&value, 4), 4, COMPACT_ALIGNMENT)


cdef inline bint holds_integer(int code, uint128_t magnitude, bint negative) noexcept nogil:
    cdef int bits = 8 * WIDTHS[code]
    if code <= U128:
        return not negative and (bits == 128 or magnitude >> bits == 0)
    return (magnitude - negative) >> (bits - 1) == 0


cdef inline bint put_integer(
    Output* out, int code, uint128_t magnitude, bint negative, size_t alignment
) noexcept nogil:
    cdef uint128_t bits = -magnitude if negative else magnitude
    if WIDTHS[code] == 16:
        return put_run(out, &bits, 1, 16, alignment)
    return put(out, <uint64_t>bits, WIDTHS[code], alignment)


cdef inline int dynamic_integer_code(uint128_t magnitude, bint negative) noexcept nogil:
    # The tag that a dynamic integer takes, if any holds it.
    if holds_integer(I64, magnitude, negative):
        return I64
    if holds_integer(U64, magnitude, negative):
        return U64
    return I128 if negative or magnitude >> 127 == 0 else U128
