"""The kernels of phon.expressions.functions.numbers."""

from libc.math cimport fabs, rint, trunc

from phon._native.expr.arithmetic cimport integer_of, round_to
from phon._native.expr.formatting cimport parse_number
from phon._native.expr.values cimport (
    CHARS,
    REAL,
    Call,
    Heap,
    Value,
    clamped,
    real_of,
    set_integer,
    set_real,
)


cdef api int absolute(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return set_real(out, fabs(a.real)) if a.type == REAL else set_integer(out, a.magnitude, False)


cdef api int rounded(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    if count == 2:
        return round_to(a, clamped(a + 1), out)
    if a.type == REAL:
        return integer_of(rint(a.real), out)
    return set_integer(out, a.magnitude, a.negative)


cdef api int to_integer(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    if a.type == CHARS:
        return parse_number(heap, a, True, out)
    if a.type == REAL:
        return integer_of(trunc(a.real), out)
    return set_integer(out, a.magnitude, a.negative)


cdef api int to_float(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return parse_number(heap, a, False, out) if a.type == CHARS else set_real(out, real_of(a))
