"""What Parquet needs for each byte: its metadata, and the runs of its levels.

The metadata is Thrift's compact protocol. It is read without a schema, so unknown fields survive.
A struct is a dict whose keys are `number << 8 | element << 4 | type`, where `element` is the type
of a list's elements. So a field of an unexpected type is not found. Booleans, integers, binaries,
structs and lists of the last three become Python values. Any other stays the bytes that spell it.
"""

cimport cython
from libc.stdint cimport int64_t, uint64_t, uint8_t
from libc.string cimport memcpy

from phon._core cimport Buffer, checked
from phon._native.base.memory cimport append

from phon.errors import DecodeError


cdef enum:
    STOP = 0
    BOOL = 1
    FALSE_BOOL = 2
    BYTE = 3
    I16 = 4
    I64 = 6
    DOUBLE = 7
    BINARY = 8
    LIST = 9
    SET = 10
    MAP = 11
    STRUCT = 12
    UUID = 13
    MAX_DEPTH = 64
    LONG_LIST = 15


cdef inline bint _is_parsed(int type) noexcept:
    return I16 <= type <= I64 or type == BINARY or type == STRUCT


@cython.final
cdef class _Cursor:
    cdef const uint8_t* at
    cdef const uint8_t* end

    cdef const uint8_t* take(self, uint64_t size) except NULL:
        if size > <uint64_t>(self.end - self.at):
            raise DecodeError("Parquet metadata is cut short", code="truncated")
        self.at += size
        return self.at - size

    cdef uint64_t varint(self) except? 0:
        cdef uint64_t value = 0
        cdef uint8_t byte
        cdef int shift
        for shift in range(0, 64, 7):
            byte = self.take(1)[0]
            value |= <uint64_t>(byte & 0x7F) << shift
            if byte < 0x80:
                return value
        raise DecodeError("a Thrift integer is too long", code="thrift")

    cdef int64_t integer(self) except? 0:
        cdef uint64_t value = self.varint()
        return <int64_t>(value >> 1) ^ -<int64_t>(value & 1)

    cdef list elements(self, int depth):
        # Each takes a byte or more, so a false count ends at the end of the input.
        cdef uint8_t head = self.take(1)[0]
        cdef uint64_t _, count = self.varint() if head >> 4 == LONG_LIST else head >> 4
        return [self.value(head & 15, depth + 1) for _ in range(count)]

    cdef object value(self, int type, int depth):
        cdef const uint8_t* start = self.at
        cdef uint64_t _, size
        cdef uint8_t types
        if depth > MAX_DEPTH:
            raise DecodeError("Thrift values nest too deep", code="depth")
        if I16 <= type <= I64:
            return self.integer()
        if type == STRUCT:
            return self.fields(depth)
        if type == BINARY:
            size = self.varint()
            return self.take(size)[:size]
        if type == LIST or type == SET:
            self.elements(depth)
        elif type == MAP:
            size = self.varint()
            types = self.take(1)[0] if size else 0
            for _ in range(size):
                self.value(types >> 4, depth + 1)
                self.value(types & 15, depth + 1)
        elif BOOL <= type <= UUID:
            self.take(16 if type == UUID else 8 if type == DOUBLE else 1)
        else:
            raise DecodeError(f"Thrift has no type {type}", code="thrift")
        return start[:self.at - start]

    cdef dict fields(self, int depth):
        cdef dict found = {}
        cdef int64_t number = 0
        cdef int head = self.take(1)[0], type
        while head != STOP:
            type = head & 15
            number = number + (head >> 4) if head >> 4 else self.integer()
            if not -0x8000 <= number <= 0x7FFF:
                raise DecodeError("a Thrift field's number is too large", code="thrift")
            if type == BOOL or type == FALSE_BOOL:
                found[number * 256 + BOOL] = type == BOOL
            elif type == LIST and self.at < self.end and _is_parsed(self.at[0] & 15):
                type |= (self.at[0] & 15) << 4
                found[number * 256 + type] = self.elements(depth)
            else:
                found[number * 256 + type] = self.value(type, depth + 1)
            head = self.take(1)[0]
        return found


def read_struct(const uint8_t[::1] data not None, size_t start=0):
    """The struct at `start`, and where it ends."""
    cdef _Cursor cursor = _Cursor.__new__(_Cursor)
    if start >= <size_t>data.shape[0]:
        raise DecodeError("Parquet metadata is cut short", code="truncated")
    cursor.at, cursor.end = &data[start], &data[0] + data.shape[0]
    return cursor.fields(0), cursor.at - &data[0]


cdef int _put(Buffer out, const void* data, size_t size) except -1:
    if not append(&out.bytes, data, size):
        raise MemoryError
    return 0


cdef int _put_byte(Buffer out, uint8_t byte) except -1:
    return _put(out, &byte, 1)


cdef int _put_varint(Buffer out, uint64_t value) except -1:
    while value >= 0x80:
        _put_byte(out, value & 0x7F | 0x80)
        value >>= 7
    return _put_byte(out, value)


cdef int _put_integer(Buffer out, int64_t value) except -1:
    return _put_varint(out, <uint64_t>value << 1 ^ <uint64_t>(value >> 63))


cdef int _put_value(Buffer out, int type, value, int depth) except -1:
    cdef bytes data
    cdef size_t count
    if depth > MAX_DEPTH:
        raise ValueError("Thrift values nest too deep")
    if I16 <= type <= I64:
        return _put_integer(out, value)
    if type == STRUCT:
        return _put_fields(out, value, depth)
    if type > 15:
        count = len(value)
        _put_byte(out, min(count, <size_t>LONG_LIST) << 4 | type >> 4)
        if count >= LONG_LIST:
            _put_varint(out, count)
        for element in value:
            _put_value(out, type >> 4, element, depth + 1)
        return 0
    data = value
    if type == BINARY:
        _put_varint(out, len(data))
    return _put(out, <const char*>data, len(data))


cdef int _put_fields(Buffer out, dict fields, int depth) except -1:
    cdef int64_t key, number, last = 0
    cdef int type
    for key in sorted(fields):
        value, number = fields[key], key >> 8
        type = FALSE_BOOL if key & 255 == BOOL and not value else key & 15
        if 0 < number - last <= 15:
            _put_byte(out, (number - last) << 4 | type)
        else:
            _put_byte(out, type)
            _put_integer(out, number)
        if type > FALSE_BOOL:
            _put_value(out, key & 255, value, depth + 1)
        last = number
    return _put_byte(out, STOP)


def write_struct(dict fields not None):
    cdef Buffer out = Buffer()
    _put_fields(out, fields, 0)
    return bytes(out)


cdef inline int _bits_for(int most) noexcept:
    cdef int bits = 0
    while most >> bits:
        bits += 1
    return bits


def map_levels(const uint8_t[::1] runs not None, int64_t count, bytes depths not None):
    """`count` levels in Parquet's hybrid of runs and packed bits, each replaced by its entry in
    `depths`, which ascend. With only one entry, there are no old levels to read."""
    cdef const uint8_t* depth = depths
    cdef int most = checked(len(depths), 257, 1) - 1
    cdef int old_bits = _bits_for(most), new_bits = _bits_for(checked(depth[most], 256, 1)), at
    cdef _Cursor cursor = _Cursor.__new__(_Cursor)
    cdef Buffer out = Buffer()
    cdef uint64_t head, groups, old, new, level
    cdef size_t size
    if most == 0:
        _put_varint(out, <uint64_t>count << 1)
        _put_byte(out, depth[0])
        return bytes(out)
    if runs.shape[0]:
        cursor.at, cursor.end = &runs[0], &runs[0] + runs.shape[0]
    while count > 0:
        head = cursor.varint()
        if head >> 33:
            raise DecodeError("a run of levels is too long", code="parquet")
        if not head & 1:
            _put_varint(out, head)
            _put_byte(out, depth[_level(cursor.take(1)[0], most)])
            count -= head >> 1
            continue
        groups = min(head >> 1, <uint64_t>(count + 7) // 8)
        _put_varint(out, groups << 1 | 1)
        while groups:
            # Some writers leave off the padding of the last eight.
            size = (min(count, 8) * old_bits + 7) // 8
            old = new = 0
            memcpy(&old, cursor.take(size), size)
            for at in range(min(count, 8)):
                level = _level(old >> at * old_bits & (1 << old_bits) - 1, most)
                new |= <uint64_t>depth[level] << at * new_bits
            _put(out, &new, new_bits)
            groups, count = groups - 1, count - 8
    return bytes(out)


cdef inline int _level(uint64_t level, int most) except -1:
    if level > <uint64_t>most:
        raise DecodeError("a level is deeper than its column", code="parquet")
    return level
