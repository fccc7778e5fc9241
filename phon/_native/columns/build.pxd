# Nodes to columns in Arrow's layout. It goes by keys and kinds, never by anchors.
#
# A column is filled with nulls only when a later row reaches it, so an absent field costs nothing.
# The functions recurse over the columns, whose depth is limited, and not over the data.
from libc.stdint cimport int32_t, uint32_t, uint64_t, uint8_t
from libc.string cimport memcpy

from phon._native.base.memory cimport Bytes, ensure
from phon._native.base.nodes cimport Forest, Node, Quoted
from phon._native.json.write cimport Writer


# As phon.instance.arrow.columns.Storage.
cdef enum Storage:
    BOOLEAN = 0  # A byte for each value, until it is exported.
    SIGNED
    UNSIGNED
    REAL
    # These have 32-bit offsets into `data`.
    UTF8
    BINARY
    JSON
    # These have 32-bit offsets into their one child.
    SEQUENCE
    MAPPING  # The child is a STRUCT of key and value.
    # These have no values of their own.
    STRUCT
    TUPLE

# As phon.instance.arrow.columns.OnNull.
cdef enum OnNull:
    REFUSE_NULL = 0
    STORE_NULL
    SPELL_NULL  # As JSON text, since the column's own null stands for an absent field.
    SPILL_NULL  # Into the parent's `rest`, for the same reason.

# phon.instance.arrow.building words these, in the same order.
cdef enum BuildFault:
    WRONG_KIND = 1
    OUT_OF_RANGE
    INEXACT
    UNKNOWN_FIELD
    MISSING_FIELD
    REPEATED_KEY
    LONE_SURROGATE
    UNSPELLABLE
    MET_SPAN  # Not the record's fault: its spans must be opened first.

cdef enum:
    MAX_COLUMN_DEPTH = 200


cdef struct Column:
    uint8_t storage
    uint8_t on_null
    uint8_t width  # Of a value or an offset.
    uint8_t required
    uint8_t skips_unknown  # Members that no child takes are left out, and are no fault.
    uint8_t is_plain  # A key that is spelt as the name is this column's.
    uint32_t name_mask  # For same_prefix; 0 if the name is empty or too long for it.
    const uint8_t* name  # UTF-8, followed by padding.
    size_t name_length
    size_t length
    size_t capacity
    uint8_t* values
    Column* next  # The sibling whose key came after this one's last time.
    Bytes data
    Bytes nulls  # A set bit for each null. It may end before the column does.
    Column* children
    Column* opener  # The child whose key came first last time.
    Column* rest  # The last child, if it takes as JSON the members that no other child can.
    const int32_t* by_name  # The positions of the other children, sorted by name.
    uint32_t child_count
    uint32_t required_count


# One thread's state. Column 0 takes the records, and parents come before their children.
cdef struct Builder:
    Column* columns
    size_t column_count
    const Forest* forest
    Writer writer
    Bytes scratch
    Bytes rounded  # See rounding.pxd.
    const Node* faulty


cdef void release_builder(Builder* builder) noexcept nogil
# Empties the columns. It must come before the first record.
cdef int clear_columns(Builder* builder) noexcept nogil
# Adds a row. After a BuildFault, `faulty` is set and the columns are as they were.
cdef int add_record(Builder* builder, const Node* record) noexcept nogil
# Gives the children of every struct its length.
cdef int complete_columns(Builder* builder) noexcept nogil

# The parts of add_record. After a fault the columns must be cleared.
cdef int put_value(Builder* builder, Column* column, const Node* node) noexcept nogil
cdef int put_key(const Forest* forest, Column* column, const Node* member) noexcept nogil
cdef int spill(Builder* builder, Column* rest, const Node* node, size_t row) noexcept nogil
cdef int fill_with_nulls(Column* column, size_t length) noexcept nogil
# `found` is NULL for a key that no child has.
cdef int find_child(Builder* builder, const Column* parent, Quoted key, Column** found) \
    noexcept nogil


cdef inline bint has_offsets(const Column* column) noexcept nogil:
    return UTF8 <= column.storage <= MAPPING


cdef inline uint32_t* offsets_of(const Column* column) noexcept nogil:
    return <uint32_t*>column.values


cdef inline bint is_null_at(const Column* column, uint64_t row) noexcept nogil:
    return row // 8 < column.nulls.size and column.nulls.data[row // 8] >> row % 8 & 1


cdef inline bint reserve_rows(Column* column, size_t rows) noexcept nogil:
    return ensure(&column.values, &column.capacity, rows + 1, column.width)


cdef inline uint64_t _eight_digits(uint64_t word) noexcept nogil:
    # Neighbouring digits are joined into pairs, the pairs into fours, and those into one number.
    word = (word & 0x0F0F0F0F0F0F0F0FULL) * (10 * 256 + 1) >> 8
    word = (word & 0x00FF00FF00FF00FFULL) * (100 * 65536 + 1) >> 16
    return (word & 0x0000FFFF0000FFFFULL) * (10000ULL << 32 | 1) >> 32


cdef inline uint64_t digits_value(const uint8_t* text, size_t size) noexcept nogil:
    # Of 1 to 16 digits.
    cdef uint64_t head = 0, tail = 0
    memcpy(&head, text, 8)
    if size <= 8:
        return _eight_digits(head << 8 * (8 - size))
    memcpy(&tail, text + size - 8, 8)
    return _eight_digits(head << 8 * (16 - size)) * 100_000_000 + _eight_digits(tail)
