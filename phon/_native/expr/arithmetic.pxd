# Python's arithmetic, on integers of a sign and 128 bits, on floats and on decimals.
#
# Operands are numbers, and `out` is none of them. Each returns OK or a ValueFault.
from libc.stdint cimport int64_t, uint8_t

from phon._native.expr.values cimport Value


cdef enum:
    MOST_PLACES = 323  # No float has a digit that rounding to more places would change.
    PRINTED_ROOM = 700


cdef int add(const Value* a, const Value* b, bint subtract, Value* out) noexcept nogil
cdef int multiply(const Value* a, const Value* b, Value* out) noexcept nogil
cdef int divide(const Value* a, const Value* b, Value* out) noexcept nogil
cdef int floor_divide(const Value* a, const Value* b, bint remainder, Value* out) noexcept nogil
cdef int power(const Value* a, const Value* b, Value* out) noexcept nogil
cdef int round_to(const Value* number, int64_t places, Value* out) noexcept nogil
# The integer that a float without a fraction equals.
cdef int integer_of(double real, Value* out) noexcept nogil
# C's %.*f, %.*e or %.*g, whatever the locale, for at most MOST_PLACES. Returns the length.
cdef size_t print_real(double real, int precision, uint8_t style, uint8_t* out) noexcept nogil
