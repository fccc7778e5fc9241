"""The kernels of phon.expressions.functions.numbers."""

from libc.math cimport fabs, rint, trunc

from phon._native.expr.arithmetic cimport integer_of, round_to
from phon._native.expr.fixed_point cimport Fixed, round_fixed, truncated
from phon._native.expr.formatting cimport parse_number
from phon._native.expr.values cimport (
    CHARS,
    DECIMAL,
    INTEGER,
    REAL,
    Call,
    Heap,
    Value,
    clamped,
    fixed_of,
    real_of,
    set_decimal,
    set_integer,
    set_real,
)


cdef api int absolute(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    if a.type == DECIMAL:
        return set_decimal(out, Fixed(a.magnitude, a.scale, False, a.marks))
    return set_real(out, fabs(a.real)) if a.type == REAL else set_integer(out, a.magnitude, False)


cdef api int rounded(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef Fixed whole
    if count == 2:
        return round_to(a, clamped(a + 1), out)
    if a.type == REAL:
        return integer_of(rint(a.real), out)
    if a.type != DECIMAL:
        return set_integer(out, a.magnitude, a.negative)
    round_fixed(fixed_of(a), 0, &whole)
    return set_integer(out, whole.digits, whole.negative)


cdef api int to_integer(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    if a.type == CHARS:
        return parse_number(heap, a, INTEGER, out)
    if a.type == REAL:
        return integer_of(trunc(a.real), out)
    return set_integer(out, truncated(fixed_of(a)).digits, a.negative)


cdef api int to_float(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return parse_number(heap, a, REAL, out) if a.type == CHARS else set_real(out, real_of(a))
