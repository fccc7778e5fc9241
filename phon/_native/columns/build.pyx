"""Sorting the nodes of records into columns."""

from libc.math cimport fabs, isinf
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr, memcmp, memcpy, memset

from phon._native.base.base64 cimport read_base64
from phon._native.base.memory cimport NO_MEMORY, OK, append, release, room
from phon._native.base.nodes cimport (
    BYTES,
    ESCAPED,
    FALSE_VALUE,
    FLOAT,
    INT,
    LIST,
    NULL_VALUE,
    NUMBER,
    OBJECT,
    RAW_OBJECT,
    RUN,
    STRING,
    TEXT,
    TRUE_VALUE,
    UINT,
    Quoted,
    bits_of,
    float_of,
    key_of,
    span_of,
)
from phon._native.base.numbers cimport (
    EXACT,
    FRACTIONAL,
    Integer,
    is_integer_text,
    parse_float,
    parse_integer,
)
from phon._native.base.rounding cimport is_kept, is_kept_as_single, is_surely_kept, note_rounded
from phon._native.base.scan cimport starts_number
from phon._native.base.text cimport BASE64_FORMAT, has_format, unescape, write_base64
from phon._native.base.vector cimport (
    BASELINE,
    copy_padded,
    digits_end,
    likely,
    same_prefix,
    uint128_t,
    unlikely,
)
from phon._native.json.write cimport write_value


cdef extern from *:
    """
    /* The compiler would otherwise leave _put a call. */
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((always_inline))
    """


cdef void release_builder(Builder* builder) noexcept nogil:
    cdef size_t at
    for at in range(builder.column_count):
        release(builder.columns[at].values)
        release(builder.columns[at].data.data)
        release(builder.columns[at].nulls.data)
    release(builder.writer.stack.data)
    release(builder.scratch.data)
    release(builder.rounded.data)


cdef int clear_columns(Builder* builder) noexcept nogil:
    cdef Column* column
    cdef size_t at
    builder.rounded.size = 0
    for at in range(builder.column_count):
        column = &builder.columns[at]
        column.length = column.data.size = column.nulls.size = 0
        if not reserve_rows(column, 0) or room(&column.data, 0) == NULL:
            return NO_MEMORY
        offsets_of(column)[0] = 0
    return OK


cdef int fill_with_nulls(Column* column, size_t length) noexcept nogil:
    cdef uint32_t end
    cdef size_t row, first = column.length, more = (length + 7) // 8 - column.nulls.size
    if not reserve_rows(column, length):
        return NO_MEMORY
    if more:
        if room(&column.nulls, more) == NULL:
            return NO_MEMORY
        memset(column.nulls.data + column.nulls.size, 0, more)
        column.nulls.size += more
    cdef uint8_t* nulls = column.nulls.data
    cdef uint32_t* offsets = offsets_of(column)
    for row in range(first, length):
        nulls[row // 8] |= 1 << row % 8
    if has_offsets(column):
        end = offsets[first]
        for row in range(first, length):
            offsets[row + 1] = end
    elif length == first + 1:
        memset(column.values + first * column.width, 0, 8)
    else:
        memset(column.values + first * column.width, 0, (length - first) * column.width)
    column.length = length
    return OK


cdef int complete_columns(Builder* builder) noexcept nogil:
    cdef Column* column
    cdef size_t at, child
    for at in range(builder.column_count):
        column = &builder.columns[at]
        if column.storage < STRUCT:
            continue
        for child in range(column.child_count):
            if column.children[child].length < column.length:
                if fill_with_nulls(&column.children[child], column.length) != OK:
                    return NO_MEMORY
    return OK


cdef void _truncate(Column* column, size_t length) noexcept nogil:
    cdef size_t at
    column.length = min(column.length, length)
    if column.nulls.size > column.length // 8:
        column.nulls.size = (column.length + 7) // 8
        column.nulls.data[column.length // 8] &= (1 << column.length % 8) - 1
    if has_offsets(column):
        length = offsets_of(column)[column.length]
        column.data.size = 0 if column.child_count else length
    for at in range(column.child_count):
        _truncate(&column.children[at], length)


cdef int _whole_value(const Forest* forest, const Node* node, Integer* value) noexcept nogil:
    cdef double real
    cdef int exactness
    if node.kind == NUMBER:
        exactness = parse_integer(span_of(forest, node), node.length, value)
        return OK if exactness == EXACT else INEXACT if exactness == FRACTIONAL else OUT_OF_RANGE
    if node.kind == INT or node.kind == UINT:
        value.negative = node.kind == INT and <int64_t>bits_of(node) < 0
        value.magnitude = <uint64_t>-bits_of(node) if value.negative else bits_of(node)
        return OK
    if node.kind < FLOAT:
        return WRONG_KIND
    real = float_of(node)
    if not fabs(real) < 2.0 ** 64:
        return OUT_OF_RANGE
    value.negative = real < 0
    value.magnitude = <uint64_t>fabs(real)
    return OK if <double><uint64_t>value.magnitude == fabs(real) else INEXACT


cdef inline int _store_integer(Column* column, uint64_t magnitude, bint negative) noexcept nogil:
    cdef uint64_t most = ~0ULL >> 64 - 8 * column.width
    if column.storage == SIGNED:
        most = (most >> 1) + negative
    elif negative:
        most = 0
    if unlikely(magnitude > most):
        return OUT_OF_RANGE
    if negative:
        magnitude = -magnitude
    # Whatever the width: later rows overwrite the excess.
    memcpy(column.values + column.length * column.width, &magnitude, 8)
    return OK


cdef int _store_wide(Column* column, const Integer* value) noexcept nogil:
    if value.magnitude >> 64:
        return OUT_OF_RANGE
    return _store_integer(column, <uint64_t>value.magnitude, value.negative)


cdef int _put_integer(const Forest* forest, Column* column, const Node* node) noexcept nogil:
    cdef Integer value
    cdef int status = _whole_value(forest, node, &value)
    return _store_wide(column, &value) if status == OK else status


cdef int _put_real(Builder* builder, Column* column, const Node* node) noexcept nogil:
    cdef const Forest* forest = builder.forest
    cdef Integer whole
    cdef double value
    cdef bint is_whole = node.kind == INT or node.kind == UINT, is_exact = True
    if node.kind == NUMBER:
        value = parse_float(span_of(forest, node), node.length)
        if unlikely(isinf(value)) and span_of(forest, node)[node.length - 1] <= c'9':
            return OUT_OF_RANGE
        if not is_surely_kept(node.length, value):
            is_whole = is_integer_text(span_of(forest, node), node.length)
            is_exact = is_kept(span_of(forest, node), node.length, value, False)
    elif is_whole:
        value = <double><int64_t>bits_of(node) if node.kind == INT else <double>bits_of(node)
    elif node.kind >= FLOAT:
        value = float_of(node)
    else:
        return WRONG_KIND
    # A fraction may be rounded, with a warning. A long integer is more likely an id.
    if unlikely(is_whole) and (
        _whole_value(forest, node, &whole) != OK
        or fabs(value) >= 2.0 ** 128
        or <uint128_t>fabs(value) != whole.magnitude
    ):
        return INEXACT
    if column.width == 8:
        (<double*>column.values)[column.length] = value
    elif isinf(<float>value) and not isinf(value):
        return OUT_OF_RANGE
    else:
        (<float*>column.values)[column.length] = <float>value
        is_exact = is_exact and is_kept_as_single(value)
    return OK if likely(is_exact) or note_rounded(&builder.rounded, column, node) else NO_MEMORY


cdef bint _has_surrogate(const uint8_t* text, size_t size) noexcept nogil:
    cdef const uint8_t* end = text + size
    while True:
        text = <const uint8_t*>memchr(text, 0xED, end - text)
        if text == NULL or text + 1 == end:
            return False
        text += 1
        if text[0] >= 0xA0:
            return True


cdef int _append_text(Bytes* out, const uint8_t* text, size_t size, bint escaped) noexcept nogil:
    cdef uint8_t* to = room(out, size)
    if to == NULL:
        return NO_MEMORY
    if escaped:
        size = unescape(text, size, to)
    else:
        memcpy(to, text, size)
    out.size += size
    return LONE_SURROGATE if _has_surrogate(to, size) else OK


cdef int _append_string(const Forest* forest, Bytes* out, const Node* node) noexcept nogil:
    cdef const uint8_t* text
    if node.kind != STRING and node.kind != TEXT and node.kind != BYTES:
        return WRONG_KIND
    text = span_of(forest, node)
    if node.kind == STRING:
        return _append_text(out, text + 1, node.length - 2, node.flags & ESCAPED)
    if node.kind == TEXT:
        return _append_text(out, text, node.length, False)
    if room(out, 2 * <size_t>node.length + 4) == NULL:
        return NO_MEMORY
    out.size = write_base64(text, node.length, out.data + out.size) - out.data
    return OK


cdef int _append_binary(const Forest* forest, Bytes* out, const Node* node) noexcept nogil:
    cdef size_t start = out.size
    cdef int status
    if node.kind == BYTES:
        return OK if append(out, span_of(forest, node), node.length) else NO_MEMORY
    status = _append_string(forest, out, node)
    if status != OK:
        return status
    if not has_format(BASE64_FORMAT, out.data + start, out.size - start):
        return WRONG_KIND
    out.size = start + read_base64(out.data + start, out.size - start, out.data + start)
    return OK


cdef inline int _append_json(Builder* builder, Bytes* out, const Node* node) noexcept nogil:
    cdef int status = write_value(&builder.writer, builder.forest, node, out)
    return UNSPELLABLE if status > 0 else status


cdef int spill(Builder* builder, Column* rest, const Node* node, size_t row) noexcept nogil:
    # The row's object is closed after every member, and opened again for the next.
    cdef Quoted key = key_of(builder.forest, node)
    cdef int status
    if rest.length > row:
        rest.data.data[rest.data.size - 1] = c','
    elif (
        fill_with_nulls(rest, row) != OK
        or not reserve_rows(rest, row + 1)
        or not append(&rest.data, <const char*>b"{", 1)
    ):
        return NO_MEMORY
    if not (append(&rest.data, key.text, key.length) and append(&rest.data, <const char*>b":", 1)):
        return NO_MEMORY
    status = _append_json(builder, &rest.data, node)
    if not append(&rest.data, <const char*>b"}", 1):
        return NO_MEMORY
    rest.length = row + 1
    offsets_of(rest)[row + 1] = rest.data.size
    return status


cdef int find_child(Builder* builder, const Column* parent, Quoted key, Column** found) \
        noexcept nogil:
    cdef size_t low = 0, high = parent.child_count - (parent.rest != NULL), middle, size
    cdef Column* child
    cdef int order
    found[0] = NULL
    builder.scratch.size = 0
    if _append_text(&builder.scratch, key.text + 1, key.length - 2, key.escaped) == NO_MEMORY:
        return NO_MEMORY
    size = builder.scratch.size
    while low < high:
        middle = (low + high) // 2
        child = &parent.children[parent.by_name[middle]]
        order = memcmp(builder.scratch.data, child.name, min(size, child.name_length))
        if order == 0 and size == child.name_length:
            found[0] = child
            break
        if order < 0 or (order == 0 and size < child.name_length):
            high = middle
        else:
            low = middle + 1
    return OK


cdef inline bint _is_named(const Column* column, Quoted key) noexcept nogil:
    if key.length != column.name_length + 2 or key.escaped:
        return False
    if likely(column.name_mask != 0):
        return same_prefix(key.text + 1, column.name, column.name_mask, BASELINE)
    return memcmp(key.text + 1, column.name, column.name_length) == 0


cdef inline int _blame(Builder* builder, const Node* node, int status) noexcept nogil:
    if builder.faulty == NULL:
        builder.faulty = node
    return status


cdef int _put_members(Builder* builder, Column* column, const Node* node) noexcept nogil:
    cdef const Forest* forest = builder.forest
    cdef const Node* member = node + 1
    cdef const Node* end = member + node.descendants
    cdef size_t row = column.length, required = 0
    cdef Column** expected = &column.opener
    cdef Column* child
    cdef Column* found = NULL
    cdef int status
    while member < end:
        child = expected[0]
        if unlikely(not _is_named(child, key_of(forest, member))):
            if member.kind == RUN:
                return MET_SPAN
            if find_child(builder, column, key_of(forest, member), &found) != OK:
                return NO_MEMORY
            child = found
            if child != NULL:
                expected[0] = child
        if unlikely(child == NULL):
            status = OK if column.skips_unknown else UNKNOWN_FIELD
            if column.rest != NULL:
                status = spill(builder, column.rest, member, row)
        else:
            expected = &child.next
            required += child.required
            if unlikely(child.length != row):
                status = REPEATED_KEY if child.length > row else fill_with_nulls(child, row)
                if status != OK:
                    return _blame(builder, member, status)
            if unlikely(child.on_null == SPILL_NULL) and member.kind == NULL_VALUE:
                status = spill(builder, column.rest, member, row)
            else:
                status = _put(builder, child, member)
        if unlikely(status != OK):
            return _blame(builder, member, status)
        member += member.descendants + 1
    return OK if required == column.required_count else MISSING_FIELD


cdef int put_key(const Forest* forest, Column* column, const Node* member) noexcept nogil:
    cdef Quoted key = key_of(forest, member)
    cdef const uint8_t* text
    cdef Integer value
    cdef size_t size
    cdef int status = _append_text(&column.data, key.text + 1, key.length - 2, key.escaped)
    if status != OK or not reserve_rows(column, column.length + 1):
        return status or NO_MEMORY
    if column.storage == UTF8:
        offsets_of(column)[column.length + 1] = column.data.size
    else:
        text, size, column.data.size = column.data.data, column.data.size, 0
        column.data.data[size] = 0
        if not starts_number(text[0]) or digits_end(text + 1, BASELINE) != text + size:
            return WRONG_KIND
        if parse_integer(text, size, &value) != EXACT or _store_wide(column, &value) != OK:
            return OUT_OF_RANGE
    column.length += 1
    return OK


cdef int _put_elements(Builder* builder, Column* column, const Node* node) noexcept nogil:
    cdef const Node* member = node + 1
    cdef const Node* end = member + node.descendants
    cdef Column* child = column.children
    cdef size_t count = 0
    cdef int status = OK
    while member < end:
        if column.storage == MAPPING:
            if member.kind == RUN:
                return MET_SPAN
            status = put_key(builder.forest, &column.children.children[0], member)
            child = &column.children.children[1]
            column.children.length += 1
        elif column.storage == TUPLE:
            if count == column.child_count:
                return WRONG_KIND
            child = &column.children[count]
            count += 1
            status = fill_with_nulls(child, column.length)
        if likely(status == OK):
            status = _put(builder, child, member)
        if unlikely(status != OK):
            return _blame(builder, member, status)
        member += member.descendants + 1
    if column.storage == TUPLE:
        return OK if count == column.child_count else WRONG_KIND
    offsets_of(column)[column.length + 1] = column.children.length
    return OK


cdef int put_value(Builder* builder, Column* column, const Node* node) noexcept nogil:
    cdef int status
    if node.kind == NULL_VALUE and column.on_null != SPELL_NULL:
        if column.on_null != STORE_NULL:
            return WRONG_KIND
        return fill_with_nulls(column, column.length + 1)
    if unlikely(not reserve_rows(column, column.length + 1)):
        return NO_MEMORY
    if column.storage >= SEQUENCE:
        if node.kind != (OBJECT if column.storage in (STRUCT, MAPPING) else LIST):
            return MET_SPAN if RAW_OBJECT <= node.kind <= RUN else WRONG_KIND
        if column.storage == STRUCT:
            status = _put_members(builder, column, node)
        else:
            status = _put_elements(builder, column, node)
    elif column.storage == REAL:
        status = _put_real(builder, column, node)
    elif column.storage == BOOLEAN:
        column.values[column.length] = node.kind == TRUE_VALUE
        status = OK if node.kind == TRUE_VALUE or node.kind == FALSE_VALUE else WRONG_KIND
    elif column.storage < REAL:
        status = _put_integer(builder.forest, column, node)
    else:
        if column.storage == UTF8:
            status = _append_string(builder.forest, &column.data, node)
        elif column.storage == BINARY:
            status = _append_binary(builder.forest, &column.data, node)
        else:
            status = _append_json(builder, &column.data, node)
        offsets_of(column)[column.length + 1] = column.data.size
    column.length += status == OK
    return status


cdef inline int _put(Builder* builder, Column* column, const Node* node) noexcept nogil:
    # The commonest values, where there is room for them.
    cdef size_t row = column.length, size = node.length
    cdef const uint8_t* text
    cdef uint8_t* to
    cdef uint64_t magnitude
    cdef size_t negative
    cdef double real
    cdef int status
    if likely(row + 2 < column.capacity):
        if node.kind == STRING and column.storage == UTF8 and not node.flags & ESCAPED:
            if likely(column.data.size + size < column.data.capacity):
                to = column.data.data + column.data.size
                column.data.size += size - 2
                offsets_of(column)[row + 1] = column.data.size
                column.length = row + 1
                copy_padded(to, span_of(builder.forest, node) + 1, size - 2)
                return OK
        elif node.kind == NUMBER and column.storage == SIGNED and column.width == 8:
            text = span_of(builder.forest, node)
            negative = text[0] == c'-'
            if size < 16 and digits_end(text + negative, BASELINE) == text + size:
                magnitude = digits_value(text + negative, size - negative)
                (<uint64_t*>column.values)[row] = -magnitude if negative else magnitude
                column.length = row + 1
                return OK
        elif node.kind == NUMBER and column.storage == REAL and column.width == 8:
            text = span_of(builder.forest, node)
            if size < 16:
                real = parse_float(text, size)
                (<double*>column.values)[row] = real
                if likely(not isinf(real) and is_surely_kept(size, real)):
                    column.length = row + 1
                    return OK
        elif node.kind == OBJECT and column.storage == STRUCT:
            status = _put_members(builder, column, node)
            column.length = row + (status == OK)
            return status
        elif node.kind == NULL_VALUE and column.on_null == STORE_NULL:
            return fill_with_nulls(column, row + 1)
        elif FALSE_VALUE <= node.kind <= TRUE_VALUE and column.storage == BOOLEAN:
            column.values[row] = node.kind == TRUE_VALUE
            column.length = row + 1
            return OK
        elif node.kind == LIST and column.storage == SEQUENCE and node.descendants == 0:
            offsets_of(column)[row + 1] = offsets_of(column)[row]
            column.length = row + 1
            return OK
    return put_value(builder, column, node)


cdef int add_record(Builder* builder, const Node* record) noexcept nogil:
    cdef size_t rows = builder.columns.length, rounded = builder.rounded.size
    cdef int status
    builder.faulty = NULL
    status = put_value(builder, builder.columns, record)
    if status > 0:
        _truncate(builder.columns, rows)
        builder.rounded.size = rounded
    return _blame(builder, record, status)
