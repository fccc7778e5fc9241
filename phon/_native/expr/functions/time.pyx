"""The kernels of phon.expressions.functions.time, for the years 1 to 9999."""

from libc.math cimport rint, trunc
from libc.stdint cimport int64_t, uint16_t, uint8_t
from libc.string cimport memcpy, memset, strlen

from phon._native.base.memory cimport OK
from phon._native.base.text cimport DATETIME_FORMAT, days_in_month, has_format
from phon._native.base.vector cimport int128_t
from phon._native.expr.arithmetic cimport integer_of
from phon._native.expr.fixed_point cimport Fixed, round_fixed, without_trailing_zeros
from phon._native.expr.values cimport (
    BOOLEAN,
    DECIMAL,
    FINER_THAN_UNIT,
    REAL,
    WRONG_TYPE,
    WRONG_VALUE,
    Call,
    Heap,
    Value,
    fixed_of,
    is_whitespace,
    new_chars,
    next_character,
    set_integer,
)


cdef enum:
    DAY = 86_400
    DAYS_BEFORE_1970 = 719_162  # Counted from the first day of the year 1, as below.
    ABSENT = -1
    LONGEST_ITEM = 9  # September, Wednesday.

# What a FormatItem may be, besides the letter of a directive.
cdef enum:
    LITERAL = 0
    WHITESPACE = 1


cdef struct FormatItem:
    uint8_t letter
    uint8_t byte  # Of a literal; what a number is padded with.
    uint8_t fewest  # Digits. `most` is 0 unless this is a number.
    uint8_t most
    uint16_t low
    uint16_t high


cdef struct Instant:
    int64_t days  # Since the first day of the year 1, a Monday.
    int year
    int month
    int day
    int second  # Of the day.
    int places
    int64_t fraction


cdef struct Reading:
    const Value* text
    const FormatItem* end
    int places
    size_t read
    int values[128]  # By letter. %f is in nanoseconds, and %z in seconds.


cdef const char** MONTHS = [
    b"January", b"February", b"March", b"April", b"May", b"June", b"July", b"August",
    b"September", b"October", b"November", b"December",
]
cdef const char** WEEKDAYS = [
    b"Monday", b"Tuesday", b"Wednesday", b"Thursday", b"Friday", b"Saturday", b"Sunday"
]
cdef const char** HALVES = [b"AM", b"PM"]
cdef const char** ZONES = [b"UTC", b"GMT"]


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


cdef inline int _year_of(int64_t days) noexcept nogil:
    cdef int year = days * 400 // 146_097 + 1
    return year + (_days_before(year + 1) <= days)


cdef inline int64_t _days_to(int year, int month, int day) noexcept nogil:
    cdef int64_t days = _days_before(year) + day - 1
    cdef int earlier
    for earlier in range(1, month):
        days += days_in_month(year, earlier)
    return days


cdef int _instant_of(const Value* count, int places, Instant* instant) noexcept nogil:
    cdef Value whole
    cdef int64_t micros = 0, scale, seconds
    cdef int128_t ticks
    cdef Fixed exact
    if count.type == BOOLEAN:
        return WRONG_TYPE
    if count.type == DECIMAL:
        exact = without_trailing_zeros(fixed_of(count))
        if exact.scale and (places or not round_fixed(exact, 6, &exact)):
            return FINER_THAN_UNIT if places else WRONG_VALUE
        places = 6 if exact.scale else places
        set_integer(&whole, exact.digits, exact.negative)
        count = &whole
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
    seconds = ticks // scale
    instant.places, instant.fraction = places, ticks - <int128_t>seconds * scale
    instant.days, instant.second = seconds // DAY, seconds % DAY
    instant.year, instant.month = _year_of(instant.days), 1
    instant.day = instant.days - _days_before(instant.year) + 1
    while instant.day > days_in_month(instant.year, instant.month):
        instant.day -= days_in_month(instant.year, instant.month)
        instant.month += 1
    return OK


cdef int _read_instant(const Value* text, int places, Value* out) noexcept nogil:
    cdef const uint8_t* p = text.data
    cdef size_t zone, at
    cdef int64_t days, offset = 0
    cdef int128_t ticks
    cdef int year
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
    days = _days_to(year, _read_digits(p + 5, 2), _read_digits(p + 8, 2)) - DAYS_BEFORE_1970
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
    cdef Instant instant
    cdef int status = _instant_of(a, call.data[0], &instant)
    if status != OK:
        return status
    cdef uint8_t* to = new_chars(heap, out, 20 + (instant.places + 1 if instant.places else 0))
    if to == NULL:
        return heap.failure
    memcpy(to, b"0000-00-00T00:00:00.", 20)
    _write_digits(instant.year, 4, to)
    _write_digits(instant.month, 2, to + 5)
    _write_digits(instant.day, 2, to + 8)
    _write_digits(instant.second // 3600, 2, to + 11)
    _write_digits(instant.second // 60 % 60, 2, to + 14)
    _write_digits(instant.second % 60, 2, to + 17)
    _write_digits(instant.fraction, instant.places, to + 20)
    to[out.size - 1] = c'Z'
    return OK


cdef api int from_rfc3339(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _read_instant(a, call.data[0], out)


# Formats. The data of a call are its items, and then a byte for the places of its unit.


cdef int _number_for(uint8_t letter, const Instant* instant) noexcept nogil:
    if letter == c'Y' or letter == c'y':
        return instant.year if letter == c'Y' else instant.year % 100
    if letter == c'm' or letter == c'd':
        return instant.month if letter == c'm' else instant.day
    if letter == c'H' or letter == c'I':
        return instant.second // 3600 if letter == c'H' else (instant.second // 3600 + 11) % 12 + 1
    if letter == c'M' or letter == c'S':
        return (instant.second // 60 if letter == c'M' else instant.second) % 60
    cdef int weekday = instant.days % 7, day = instant.days - _days_before(instant.year)
    if letter == c'j':
        return day + 1
    if letter == c'u' or letter == c'w':
        return weekday + 1 if letter == c'u' else (weekday + 1) % 7
    if letter == c'U' or letter == c'W':
        return (day + 7 - (weekday + (letter == c'U')) % 7) // 7
    # An ISO week belongs to the year of its Thursday.
    cdef int64_t thursday = instant.days - weekday + 3
    cdef int year = _year_of(thursday)
    return year if letter == c'G' else (thursday - _days_before(year)) // 7 + 1


cdef inline size_t _length_for(uint8_t letter, const char* name) noexcept nogil:
    return 3 if letter == c'a' or letter == c'b' else strlen(name)


cdef size_t _write_item(const FormatItem* item, const Instant* instant, uint8_t* to) noexcept nogil:
    cdef uint8_t letter = item.letter
    cdef const char* name = b"+0000" if letter == c'z' else b"UTC"
    cdef int number, digits
    if item.most:
        number, digits = _number_for(letter, instant), item.most
        if item.byte != c'0':
            digits = 1 + (number > 9) + (number > 99) + (number > 999)
        if item.byte == c' ':
            memset(to, c' ', item.most)
            to += item.most - digits
        _write_digits(number, digits, to)
        return item.most if item.byte else digits
    if letter == c'f':
        _write_digits(instant.fraction * _per_second(9 - instant.places) // 1000, 6, to)
        return 6
    if letter == c'a' or letter == c'A':
        name = WEEKDAYS[instant.days % 7]
    elif letter == c'b' or letter == c'B':
        name = MONTHS[instant.month - 1]
    elif letter == c'p':
        name = HALVES[instant.second // (DAY // 2)]
    memcpy(to, name, _length_for(letter, name))
    return _length_for(letter, name)


cdef api int format_time(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef const FormatItem* items = <const FormatItem*>call.data
    cdef size_t at, size = 0, item_count = call.size // sizeof(FormatItem)
    cdef Instant instant
    cdef int status = _instant_of(a, call.data[call.size - 1], &instant)
    if status != OK:
        return status
    cdef uint8_t* to = new_chars(heap, out, item_count * LONGEST_ITEM)
    if to == NULL:
        return heap.failure
    for at in range(item_count):
        to[size] = items[at].byte
        size += 1 if items[at].letter == LITERAL else _write_item(items + at, &instant, to + size)
    out.size = size
    return OK


cdef inline uint8_t _folded(uint8_t byte) noexcept nogil:
    return byte | 0x20 if c'A' <= byte <= c'Z' else byte


cdef inline int _count_digits(const Value* text, size_t at, int most) noexcept nogil:
    cdef int count = 0
    while count < most and at + count < text.size and c'0' <= text.data[at + count] <= c'9':
        count += 1
    return count


cdef bint _match_number(Reading* reading, const FormatItem* item, size_t at) noexcept nogil:
    cdef const Value* text = reading.text
    cdef bint is_fraction = item.letter == c'f'
    cdef int number, digits = max(reading.places, 6) if is_fraction else item.most
    if item.letter == c'd' and at < text.size and text.data[at] == c' ':
        at, digits = at + 1, 1
    digits = _count_digits(text, at, digits)
    while digits >= max(item.fewest, 1):
        number = _read_digits(text.data + at, digits)
        if is_fraction or item.low <= number <= item.high:
            reading.values[item.letter] = number * _per_second(9 - digits if is_fraction else 0)
            if _match(reading, item + 1, at + digits):
                return True
        digits -= 1
    return False


cdef bint _match_offset(Reading* reading, const FormatItem* item, size_t at) noexcept nogil:
    cdef const Value* text = reading.text
    cdef uint8_t sign = text.data[at] if at < text.size else 0
    cdef int seconds, part, parts = 0
    cdef int offsets[2]
    cdef size_t ends[2]
    if sign == c'Z':
        return _match(reading, item + 1, at + 1)
    if sign not in (c'+', c'-') or _count_digits(text, at + 1, 2) < 2:
        return False
    seconds, at = _read_digits(text.data + at + 1, 2) * 3600, at + 3
    cdef bint colons = at < text.size and text.data[at] == c':'
    while parts < 2 and _count_digits(text, at + colons, 2) == 2:
        part = _read_digits(text.data + at + colons, 2)
        if part > 59 or (colons and text.data[at] != c':'):
            break
        seconds, at = seconds + (part if parts else part * 60), at + colons + 2
        offsets[parts], ends[parts] = seconds, at
        parts += 1
    while parts and seconds < DAY:
        parts -= 1
        reading.values[<int>c'z'] = offsets[parts] if sign == c'+' else -offsets[parts]
        if _match(reading, item + 1, ends[parts]):
            return True
    return False


cdef bint _match_name(Reading* reading, const FormatItem* item, size_t at, const char** names,
                      int count) noexcept nogil:
    cdef size_t size, same
    cdef int number
    for number in range(count):
        size, same = _length_for(item.letter, names[number]), 0
        while same < size and at + same < reading.text.size and (
            _folded(reading.text.data[at + same]) == _folded(names[number][same])
        ):
            same += 1
        if same == size:
            reading.values[item.letter | 0x20 if names != ZONES else item.letter] = number
            return _match(reading, item + 1, at + size)
    return False


cdef bint _match(Reading* reading, const FormatItem* item, size_t at) noexcept nogil:
    # As in Python, a number takes fewer digits only if an item after it fails otherwise. No
    # directive comes twice, which bounds the depth and the tries.
    cdef const Value* text = reading.text
    cdef size_t start, ahead
    while item != reading.end and item.letter <= WHITESPACE:
        start = ahead = at
        if item.letter == LITERAL:
            at += at < text.size and _folded(text.data[at]) == _folded(item.byte)
        else:
            while at < text.size and is_whitespace(next_character(text, &ahead)):
                at = ahead
        if at == start:
            return False
        item += 1
    if item == reading.end:
        reading.read = at
        return True
    if item.most or item.letter == c'f':
        return _match_number(reading, item, at)
    if item.letter == c'z':
        return _match_offset(reading, item, at)
    if item.letter == c'a' or item.letter == c'A':
        return _match_name(reading, item, at, WEEKDAYS, 7)
    if item.letter == c'b' or item.letter == c'B':
        return _match_name(reading, item, at, MONTHS, 12)
    return _match_name(reading, item, at, HALVES if item.letter == c'p' else ZONES, 2)


cdef inline int _given(const Reading* reading, uint8_t letter, int otherwise) noexcept nogil:
    return otherwise if reading.values[letter] == ABSENT else reading.values[letter]


cdef int64_t _days_read(const Reading* reading) noexcept nogil:
    # Negative if there is no such day.
    cdef int short_year = _given(reading, c'y', ABSENT), week = _given(reading, c'V', ABSENT)
    cdef int year = 1900 if short_year == ABSENT else short_year + 1900 + 100 * (short_year < 69)
    cdef int month = _given(reading, c'm', _given(reading, c'b', 0) + 1)
    cdef int day = _given(reading, c'd', 1), weekday = _given(reading, c'a', ABSENT)
    cdef int from_sunday = _given(reading, c'U', ABSENT) != ABSENT
    cdef int64_t first
    year = _given(reading, c'Y', _given(reading, c'G', year))
    if year == 0:
        return -1
    if _given(reading, c'u', _given(reading, c'w', ABSENT)) != ABSENT:
        weekday = (_given(reading, c'u', _given(reading, c'w', 0)) + 6) % 7
    first = _days_before(year)
    if _given(reading, c'j', 0):
        return first + _given(reading, c'j', 0) - 1
    if week != ABSENT:
        first += 3 - (first + 3) % 7 + (week - 1) * 7
        return first + weekday if week and _year_of(first + 3) == year else -1
    week = _given(reading, c'U', _given(reading, c'W', ABSENT))
    if week == ABSENT or weekday == ABSENT:
        return _days_to(year, month, day) if day <= days_in_month(year, month) else -1
    # Week 1 starts on the year's first Monday or Sunday, and week 0 holds the first of January.
    day = (first + from_sunday) % 7
    first += (7 - day) % 7 + (week - 1) * 7 if week else -day
    return first + (weekday + from_sunday) % 7


cdef api int parse_time(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef const FormatItem* items = <const FormatItem*>call.data
    cdef Reading reading
    reading.text, reading.end = a, items + call.size // sizeof(FormatItem)
    reading.places = call.data[call.size - 1]
    memset(reading.values, ABSENT, sizeof(reading.values))
    reading.values[<int>c'z'] = 0
    if not _match(&reading, items, 0) or reading.read != a.size:
        return WRONG_VALUE
    cdef int64_t days = _days_read(&reading), coarseness = _per_second(9 - reading.places)
    cdef int hour = _given(&reading, c'H', 0), second = _given(&reading, c'S', 0)
    if _given(&reading, c'I', 0):
        hour = _given(&reading, c'I', 0) % 12 + 12 * _given(&reading, c'p', 0)
    if not 0 <= days < _days_before(10_000) or second > 59:
        return WRONG_VALUE
    if _given(&reading, c'f', 0) % coarseness:
        return FINER_THAN_UNIT
    second += hour * 3600 + _given(&reading, c'M', 0) * 60 - reading.values[<int>c'z']
    cdef int128_t ticks = (days - DAYS_BEFORE_1970) * DAY + second
    ticks = ticks * _per_second(reading.places) + _given(&reading, c'f', 0) // coarseness
    return set_integer(out, -ticks if ticks < 0 else ticks, ticks < 0)
