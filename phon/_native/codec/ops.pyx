"""Gives Python the enums and limits of ops.pxd, and holds the rare cases of its helpers."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport Py_INCREF
from libc.stdint cimport INT32_MAX, INT32_MIN


cdef enum:
    LONGEST_DATETIME = 64  # Of one whose year has not four digits.


cdef size_t read_year(const uint8_t* text, size_t size, int64_t* year) noexcept nogil:
    cdef bint negative = size and text[0] == c'-'
    cdef size_t at = negative
    year[0] = 0
    while at < min(size, <size_t>12) and <uint8_t>(text[at] - c'0') < 10:
        year[0] = 10 * year[0] + text[at] - c'0'
        at += 1
    if negative:
        year[0] = -year[0]
    return at if 4 <= at < size and text[at] == c'-' and INT32_MIN <= year[0] <= INT32_MAX else 0


cdef bint is_far_datetime(const uint8_t* text, size_t size) noexcept nogil:
    # The calendar repeats every 400 years, so a year of four digits can stand in.
    cdef uint8_t near[LONGEST_DATETIME]
    cdef int64_t year = 0
    cdef size_t at, used = read_year(text, size, &year)
    if used == 0 or size > LONGEST_DATETIME:
        return False
    year = year % 400 + 2000
    for at in range(4):
        near[3 - at] = c'0' + year % 10
        year //= 10
    memcpy(near + 4, text + used, size - used)
    return has_format(DATETIME_FORMAT, near, size - used + 4)


cdef bint is_signalled(Cursor* cursor) noexcept with gil:
    cursor.countdown = WATCHED_ELEMENTS
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        Py_INCREF(error)
        cursor.interruption = <PyObject*>error
        return True
    return False
