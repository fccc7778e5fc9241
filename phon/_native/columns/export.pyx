"""Handing columns over to Arrow."""

from libc.stdint cimport INT32_MAX, uint8_t
from libc.string cimport memcpy, memset

from phon._native.base.memory cimport NO_MEMORY, OK, TOO_LARGE, grow, release
from phon._native.columns.build cimport BOOLEAN, JSON, STRUCT, UTF8, Column, has_offsets


cdef enum:
    ALIGNMENT = 64


cdef struct Exported:
    ArrowArray array
    const void* buffers[3]


cdef void _release(ArrowArray* array) noexcept nogil:
    release(array.private_data)
    array.release = NULL


cdef inline size_t _aligned(size_t size) noexcept nogil:
    return (size + ALIGNMENT - 1) // ALIGNMENT * ALIGNMENT


cdef inline size_t _bitmap_size(const Column* column) noexcept nogil:
    return (column.length + 7) // 8


cdef size_t _values_size(const Column* column) noexcept nogil:
    if column.storage == BOOLEAN:
        return _bitmap_size(column)
    return 0 if column.storage >= STRUCT else (column.length + has_offsets(column)) * column.width


cdef inline uint8_t* _pad(uint8_t* buffer, size_t size) noexcept nogil:
    # Writers of files may copy the padding too, so it must not hold stale memory.
    memset(buffer + size, 0, _aligned(size) - size)
    return buffer + _aligned(size)


cdef uint8_t* _export(const Column* column, Exported* out, uint8_t* to) noexcept nogil:
    cdef size_t at
    cdef uint8_t nulls
    out.array.length = column.length
    out.array.n_buffers = 1 + (column.storage < STRUCT) + (UTF8 <= column.storage <= JSON)
    if column.nulls.size:
        out.buffers[0] = to
        memset(to, 0xFF, _bitmap_size(column))
        for at in range(column.nulls.size):
            nulls = column.nulls.data[at]
            to[at] = ~nulls
            while nulls:
                nulls &= nulls - 1
                out.array.null_count += 1
        to = _pad(to, _bitmap_size(column))
    out.buffers[1] = to
    if column.storage == BOOLEAN:
        memset(to, 0, _bitmap_size(column))
        for at in range(column.length):
            to[at // 8] |= column.values[at] << at % 8
    else:
        memcpy(to, column.values, _values_size(column))
    to = _pad(to, _values_size(column))
    out.buffers[2] = to
    memcpy(to, column.data.data, column.data.size)
    return _pad(to, column.data.size)


cdef int export_columns(const Builder* builder, bint wrap, ArrowArray* out) noexcept nogil:
    cdef size_t count = builder.column_count, at, capacity = 0
    # One more than there are columns, for the wrapper.
    cdef size_t header = (count + 1) * (sizeof(Exported) + sizeof(ArrowArray*))
    cdef size_t size = header + ALIGNMENT
    cdef const Column* column
    cdef uint8_t* block = NULL
    for at in range(count):
        column = &builder.columns[at]
        if max(column.length, column.data.size) > <size_t>INT32_MAX:
            return TOO_LARGE
        size += _aligned(_values_size(column)) + _aligned(column.data.size)
        size += _aligned(_bitmap_size(column)) if column.nulls.size else 0
    if not grow(&block, &capacity, size, 1):
        return NO_MEMORY
    memset(block, 0, header)
    cdef Exported* exported = <Exported*>block
    cdef ArrowArray** pointers = <ArrowArray**>(exported + count + 1)
    cdef uint8_t* to = <uint8_t*>_aligned(<size_t>block + header)
    for at in range(count + 1):
        pointers[at] = &exported[at].array
        pointers[at].buffers = exported[at].buffers
        pointers[at].release = _release
    for at in range(count):
        column = &builder.columns[at]
        to = _export(column, &exported[at], to)
        if column.child_count:
            pointers[at].n_children = column.child_count
            pointers[at].children = pointers + (column.children - builder.columns)
    pointers[count].length = builder.columns.length
    pointers[count].n_buffers = pointers[count].n_children = 1
    pointers[count].children = pointers
    out[0] = pointers[count if wrap else 0][0]
    out.private_data = block
    return OK
