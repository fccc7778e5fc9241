"""The kernels of phon.expressions.functions.time, for the years 1 to 9999."""

from libc.math cimport rint, trunc
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from phon._native.base.memory cimport OK
from phon._native.base.text cimport DATETIME_FORMAT, days_in_month, has_format
from phon._native.base.vector cimport int128_t
from phon._native.expr.arithmetic cimport integer_of
from phon._native.expr.values cimport (
    BOOLEAN,
    FINER_THAN_UNIT,
    REAL,
    WRONG_TYPE,
    WRONG_VALUE,
    Call,
    Heap,
    Value,
    new_chars,
    set_integer,
)


cdef enum:
    DAY = 86_400
    DAYS_BEFORE_1970 = 719_162  # Counted from the first day of the year 1, as below.


cdef inline int64_t _days_before(int64_t year) noexcept nogil:
    return (year - 1) * 365 + (year - 1) // 4 - (year - 1) // 100 + (year - 1) // 400


cdef inline int64_t _per_second(int places) noexcept nogil:
    cdef int64_t scale = 1
    for _ in range(places):
        scale *= 10
    return scale


cdef inline void _write_digits(int64_t number, int count, uint8_t* out) noexcept nogil:
    while count:
        count -= 1
        out[count] = c'0' + number % 10
        number //= 10


cdef inline int _read_digits(const uint8_t* text, int count) noexcept nogil:
    cdef int at, number = 0
    for at in range(count):
        number = number * 10 + text[at] - c'0'
    return number


cdef void _write_seconds(int64_t seconds, uint8_t* out) noexcept nogil:
    cdef int64_t day = seconds // DAY, time = seconds % DAY
    cdef int year = day * 400 // 146_097 + 1, month = 1
    year += _days_before(year + 1) <= day
    day -= _days_before(year)
    while day >= days_in_month(year, month):
        day -= days_in_month(year, month)
        month += 1
    memcpy(out, b"0000-00-00T00:00:00.", 20)
    _write_digits(year, 4, out)
    _write_digits(month, 2, out + 5)
    _write_digits(day + 1, 2, out + 8)
    _write_digits(time // 3600, 2, out + 11)
    _write_digits(time // 60 % 60, 2, out + 14)
    _write_digits(time % 60, 2, out + 17)


cdef int _write_instant(Heap* heap, const Value* count, int places, Value* out) noexcept nogil:
    cdef Value whole
    cdef int64_t micros = 0, scale, seconds
    cdef int128_t ticks
    cdef uint8_t* to
    if count.type == REAL:
        if integer_of(trunc(count.real), &whole) != OK:
            return WRONG_VALUE
        if places and count.real != trunc(count.real):
            return FINER_THAN_UNIT
        micros = <int64_t>rint((count.real - trunc(count.real)) * 1e6)
        count = &whole
    if count.magnitude >> 80:
        return WRONG_VALUE
    ticks = -<int128_t>count.magnitude if count.negative else <int128_t>count.magnitude
    if micros % 1_000_000:
        ticks, places = ticks * 1_000_000 + micros, 6
    else:
        ticks += micros // 1_000_000
    scale = _per_second(places)
    ticks += <int128_t>DAYS_BEFORE_1970 * DAY * scale
    if not 0 <= ticks < <int128_t>_days_before(10_000) * DAY * scale:
        return WRONG_VALUE
    to = new_chars(heap, out, 20 + (places + 1 if places else 0))
    if to == NULL:
        return heap.failure
    seconds = ticks // scale
    _write_seconds(seconds, to)
    _write_digits(ticks - <int128_t>seconds * scale, places, to + 20)
    to[out.size - 1] = c'Z'
    return OK


cdef int _read_instant(const Value* text, int places, Value* out) noexcept nogil:
    cdef const uint8_t* p = text.data
    cdef size_t zone, at
    cdef int64_t days, offset = 0
    cdef int128_t ticks
    cdef int year, month
    if text.size < 20 or p[4] != c'-' or not has_format(DATETIME_FORMAT, p, text.size):
        return WRONG_VALUE
    zone = text.size - 1
    if p[zone] | 0x20 != c'z':
        zone = text.size - 6
        if p[zone] != c'+' and p[zone] != c'-':
            return WRONG_VALUE
        offset = _read_digits(p + zone + 1, 2) * 3600 + _read_digits(p + zone + 4, 2) * 60
    year = _read_digits(p, 4)
    if year == 0 or p[17] == c'6':  # No count stands for a leap second.
        return WRONG_VALUE
    days = _days_before(year) - DAYS_BEFORE_1970 + _read_digits(p + 8, 2) - 1
    for month in range(1, _read_digits(p + 5, 2)):
        days += days_in_month(year, month)
    ticks = days * DAY + (offset if p[zone] == c'-' else -offset) + (
        _read_digits(p + 11, 2) * 3600 + _read_digits(p + 14, 2) * 60 + _read_digits(p + 17, 2)
    )
    for at in range(20, 20 + <size_t>places):
        ticks = ticks * 10 + (p[at] - c'0' if at < zone else 0)
    for at in range(20 + <size_t>places, zone):
        if p[at] != c'0':
            return FINER_THAN_UNIT
    return set_integer(out, -ticks if ticks < 0 else ticks, ticks < 0)


cdef api int to_rfc3339(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return WRONG_TYPE if a.type == BOOLEAN else _write_instant(heap, a, call.data[0], out)


cdef api int from_rfc3339(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _read_instant(a, call.data[0], out)
