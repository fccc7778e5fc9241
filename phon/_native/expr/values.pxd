# The values that expressions work on, and the memory that holds them for one evaluation.
#
# A value that comes from the record remembers its cell, so a mere copy keeps its spelling. No
# value points into the pool, which moves when a result is stored.
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t, uint8_t

from phon._native.base.cells cimport NONE, Cell, Editor
from phon._native.base.memory cimport OK, Bytes
from phon._native.base.nodes cimport (
    FALSE_VALUE,
    NULL_VALUE,
    NUMBER,
    RAW_LIST,
    RAW_OBJECT,
    STRING,
    TRUE_VALUE,
    Forest,
    Node,
)
from phon._native.base.text cimport is_continuation, utf8_length
from phon._native.base.vector cimport likely, uint128_t
from phon._native.expr.fixed_point cimport Fixed, real_from_fixed


cdef extern from "Python.h" nogil:
    bint _is_space "Py_UNICODE_ISSPACE"(uint32_t code)  # A macro: give it a plain variable.


cpdef enum ValueType:
    NOTHING = 0
    BOOLEAN
    INTEGER
    REAL
    DECIMAL
    CHARS
    ITEMS
    MEMBERS  # An object.
    # What nothing has looked at, and is not null: a cell; or else JSON text at `data`, outside the
    # pool; or else, if `size` is 0, a Shared with members.
    UNREAD

# These lie above every EditFault. phon.expressions.faults words them.
cpdef enum ValueFault:
    WRONG_TYPE = 32
    WRONG_VALUE
    DIVISION_BY_ZERO
    NUMBER_TOO_LARGE
    TOO_MANY_DIGITS
    NO_SUCH_INDEX
    RESULT_TOO_LARGE
    FINER_THAN_UNIT
    NO_JSON_NUMBER
    INEXACT_CAST
    NOT_INVERTED
    TOO_MUCH_WORK
    NOT_ITERABLE
    WRONG_LENGTH
    WRONG_KEY
    # With these two, a kernel leaves a message in `out`.
    RAISED
    REFUSED

cdef enum:
    INTERRUPTED = -3  # Ends the run, as NO_MEMORY does. Heap.interruption has the exception.

cdef enum:
    # Of bytes that one evaluation may use, and that expressions may add to one record.
    RESULT_LIMIT = 1 << 28
    # Of one evaluation's work, in instructions, values visited and words of text.
    WORK_LIMIT = 1 << 28


cdef struct Value:
    uint128_t magnitude  # BOOLEAN and INTEGER; the digits of a DECIMAL.
    double real
    # The UTF-8 of CHARS, or the Values of ITEMS. For MEMBERS, a key and a value for each member,
    # or NULL while they are only cells.
    const uint8_t* data
    uint32_t size
    int32_t cell  # NONE for a value that was computed.
    uint8_t type
    uint8_t negative  # Never for zero.
    uint8_t scale  # These two as in Fixed.
    uint8_t marks


# Well-formed JSON text that all threads read, such as a parameter.
cdef struct Shared:
    const uint8_t* text
    # What it is found by: its key in an object; in a list, its own characters or digits.
    const uint8_t* key
    uint32_t size
    uint32_t key_size
    uint32_t count
    uint32_t mask
    Shared* members  # NULL unless it is a container that is too large to read on every use.
    uint32_t* slots  # A hash table of one more than the number of a member, or NULL.


# One thread's state. Zeroed memory with an editor is a valid empty one.
cdef struct Heap:
    Editor* editor
    uint8_t* block  # Each block starts with a pointer to the one before it.
    size_t block_used
    size_t block_size
    size_t total
    int failure  # Why `allocate` last gave NULL.
    Bytes pairs
    Bytes wide  # A Value for each long list and wide object that this evaluation has looked into.
    Bytes collected  # The Values of the lists and objects that are being built, inner ones last.
    size_t work
    int32_t it
    int32_t first_new_cell  # Earlier ones were there before the evaluation.
    int64_t record_index
    uint64_t* counters  # Those of the steps, which are borrowed.
    const Value* message  # The one value that `write_brief` does not shorten.
    void* interruption  # Owned.
    # For a kernel's own use.
    Forest nodes
    Bytes text
    Bytes stack


# One call of a function in an expression.
cdef struct Call:
    # The machine has applied the None rule, read the arguments and checked their types. `out` is
    # none of them. It returns OK, a fault or NO_MEMORY.
    int (*kernel)(Heap* heap, const Call* call, Value* a, size_t count, Value* out) noexcept nogil
    # For each parameter, a bit for each ValueType that it takes. The last serves any further ones.
    const uint32_t* accepts
    size_t parameter_count
    size_t least  # Of arguments.
    size_t most
    void* prepared  # The Python object that the entry's `prepare` gave. All threads share it.
    const uint8_t* data  # Its contents, if it is bytes.
    size_t size


cdef void clear_heap(Heap* heap) noexcept nogil
cdef void release_heap(Heap* heap) noexcept nogil
cdef uint8_t* allocate_block(Heap* heap, size_t size) noexcept nogil

# These return OK, an EditFault, a ValueFault or NO_MEMORY.
cdef int read_cell(Heap* heap, Value* value) noexcept nogil
# Sets the size of an object. Unless it then has `data`, each member has a cell.
cdef int open_members(Heap* heap, Value* owner) noexcept nogil
# Gives an object its `data`.
cdef int list_members(Heap* heap, Value* owner) noexcept nogil
# Turns a string or an integer into the CHARS of a key.
cdef int as_key(Heap* heap, Value* key) noexcept nogil
cdef int read_key(Heap* heap, int32_t member, Value* key) noexcept nogil
# Of `count` keys, each followed by its value. A repeated key keeps its place and takes the later.
cdef int make_object(Heap* heap, Value* pairs, size_t count, Value* out) noexcept nogil
# `key` is CHARS. `out` is None if the object lacks it.
cdef int find_key(Heap* heap, Value* owner, const Value* key, Value* out, bint* found) \
    noexcept nogil
# The same in an object that has its `data`. `found` is NULL if it lacks the key.
cdef int find_listed(Heap* heap, const Value* owner, const Value* key, Value** found) noexcept nogil
# The type that the value has once it is read.
cdef int type_of(const Heap* heap, const Value* value) noexcept nogil
# The value of well-formed JSON text, which must not lie in the pool. It keeps its spelling.
cdef int read_json(Heap* heap, const uint8_t* text, size_t size, Value* out) noexcept nogil
# A node for well-formed JSON text, which it copies into the pool.
cdef int pool_json(Forest* texts, const uint8_t* text, size_t size, Node* node) noexcept nogil


cdef inline uint8_t* allocate(Heap* heap, size_t size) noexcept nogil:
    if not likely(size < heap.block_size - heap.block_used):
        return allocate_block(heap, size)
    cdef uint8_t* start = heap.block + heap.block_used
    heap.block_used += size + 15 & ~<size_t>15
    return start


cdef inline int read(Heap* heap, Value* value) noexcept nogil:
    return read_cell(heap, value) if value.type == UNREAD else OK


cdef inline void set_cell(const Heap* heap, Value* value, int32_t cell) noexcept nogil:
    value.cell = cell
    value.type = UNREAD if cell != NONE and heap.editor.cells[cell].node.kind else NOTHING


cdef inline int set_none(Value* value) noexcept nogil:
    value.type, value.cell = NOTHING, NONE
    return OK


cdef inline int set_json(Value* value, const uint8_t* text, size_t size) noexcept nogil:
    return set_sequence(value, NOTHING if text[0] == c'n' else UNREAD, text, size)


cdef inline int set_shared(Value* value, const Shared* shared) noexcept nogil:
    if shared.members == NULL:
        return set_json(value, shared.text, shared.size)
    return set_sequence(value, UNREAD, shared, 0)


cdef inline const Shared* as_table(const Value* value) noexcept nogil:
    # A shared container whose members can be reached without reading it, or NULL.
    if value.type != UNREAD or value.cell != NONE or value.size:
        return NULL
    return <const Shared*>value.data


cdef inline int set_integer(Value* value, uint128_t magnitude, bint negative) noexcept nogil:
    value.type, value.cell = INTEGER, NONE
    value.magnitude, value.negative = magnitude, negative and magnitude != 0
    return OK


cdef inline int set_boolean(Value* value, bint truth) noexcept nogil:
    set_integer(value, truth != 0, False)
    value.type = BOOLEAN
    return OK


cdef inline int set_real(Value* value, double real) noexcept nogil:
    value.type, value.cell, value.real = REAL, NONE, real
    return OK


cdef inline int set_decimal(Value* value, Fixed number) noexcept nogil:
    set_integer(value, number.digits, number.negative)
    value.type, value.scale, value.marks = DECIMAL, number.scale, number.marks
    return OK


cdef inline Fixed fixed_of(const Value* number) noexcept nogil:
    # Of any number but a REAL.
    if number.type != DECIMAL:
        return Fixed(number.magnitude, 0, number.negative, 0)
    return Fixed(number.magnitude, number.scale, number.negative, number.marks)


cdef inline int set_sequence(Value* value, uint8_t type, const void* data, size_t size) \
        noexcept nogil:
    value.type, value.cell, value.data, value.size = type, NONE, <const uint8_t*>data, size
    return OK


cdef inline uint8_t* new_chars(Heap* heap, Value* value, size_t size) noexcept nogil:
    cdef uint8_t* data = allocate(heap, size)
    set_sequence(value, CHARS, data, size)
    return data


cdef inline Value* new_items(Heap* heap, Value* value, size_t count) noexcept nogil:
    cdef Value* items = <Value*>allocate(heap, count * sizeof(Value))
    set_sequence(value, ITEMS, items, count)
    return items


cdef inline uint8_t kind_of_text(const uint8_t* text) noexcept nogil:
    if text[0] == c'"':
        return STRING
    if text[0] == c'{' or text[0] == c'[':
        return RAW_OBJECT if text[0] == c'{' else RAW_LIST
    if text[0] == c't' or text[0] == c'f':
        return TRUE_VALUE if text[0] == c't' else FALSE_VALUE
    return NULL_VALUE if text[0] == c'n' else NUMBER


cdef inline bint is_projected(const Cell* cell) noexcept nogil:
    # A projection's cell is linked to nothing, and has for `next` the list that it came from.
    return cell.parent == NONE and cell.next != NONE


cdef inline Value* items_of(const Value* value) noexcept nogil:
    return <Value*>value.data


cdef inline bint any_none(const Value* values, size_t count) noexcept nogil:
    cdef size_t at
    for at in range(count):
        if values[at].type == NOTHING:
            return True
    return False


cdef inline bint is_whole(const Value* value) noexcept nogil:
    return value.type == INTEGER or value.type == BOOLEAN


cdef inline bint is_number(const Value* value) noexcept nogil:
    return BOOLEAN <= value.type <= DECIMAL


cdef inline double real_of(const Value* number) noexcept nogil:
    if number.type == REAL:
        return number.real
    if number.type == DECIMAL:
        return real_from_fixed(fixed_of(number))
    cdef double real
    if likely(number.magnitude >> 63 == 0):
        real = <double><int64_t>number.magnitude
    else:
        real = <double>number.magnitude
    return -real if number.negative else real


cdef inline int64_t clamped(const Value* whole) noexcept nogil:
    # Far enough out that it acts as the true value does as an index or a count.
    cdef int64_t magnitude = <int64_t>min(whole.magnitude, <uint128_t>1 << 32)
    return -magnitude if whole.negative else magnitude


cdef inline size_t count_characters(const uint8_t* text, size_t size) noexcept nogil:
    cdef size_t at, count = 0
    for at in range(size):
        count += not is_continuation(text[at])
    return count


cdef inline size_t skip_characters(const Value* chars, size_t at, size_t count) noexcept nogil:
    # The offset that lies `count` characters after `at`, or the end.
    while count and at < chars.size:
        at += 1
        while at < chars.size and is_continuation(chars.data[at]):
            at += 1
        count -= 1
    return at


cdef inline uint32_t next_character(const Value* chars, size_t* at) noexcept nogil:
    cdef uint32_t code = chars.data[at[0]]
    at[0] += 1
    if code >= 0x80:
        code &= 0x1F if code < 0xE0 else 0x0F if code < 0xF0 else 0x07
    while at[0] < chars.size and is_continuation(chars.data[at[0]]):
        code = code << 6 | chars.data[at[0]] & 0x3F
        at[0] += 1
    return code


cdef inline uint32_t previous_character(const Value* chars, size_t* at) noexcept nogil:
    at[0] -= 1
    while at[0] and is_continuation(chars.data[at[0]]):
        at[0] -= 1
    cdef size_t start = at[0]
    return next_character(chars, &start)


cdef inline bint is_utf8(const Value* chars, bint with_surrogates) noexcept nogil:
    cdef const uint8_t* p = chars.data
    cdef const uint8_t* end = p + chars.size
    cdef int length
    while p < end:
        if p[0] < 0x80:
            p += 1
            continue
        length = 2 + (p[0] >= 0xE0) + (p[0] >= 0xF0)
        if end - p < length or not (
            utf8_length(p)
            or with_surrogates and p[0] == 0xED and is_continuation(p[1]) and is_continuation(p[2])
        ):
            return False
        p += length
    return True


cdef inline bint is_whitespace(uint32_t code) noexcept nogil:
    return _is_space(code)


cdef inline int strip_whitespace(const Value* text, bint left, bint right, Value* out) \
        noexcept nogil:
    cdef size_t start = 0, end = text.size, at = 0
    while left and start < end and is_whitespace(next_character(text, &at)):
        start = at
    at = end
    while right and start < end and is_whitespace(previous_character(text, &at)):
        end = at
    return set_sequence(out, CHARS, text.data + start, end - start)
