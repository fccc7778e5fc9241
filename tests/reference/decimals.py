"""Decimals, by Python's `decimal`."""

import operator
from decimal import Context, Decimal, Inexact, localcontext

PRECISION, MOST_SCALE = 38, 76


def _operator(function, *, may_round=False):
    def apply(a, b):
        operands = [x if isinstance(x, Exact) else Exact(x, isinstance(x, float)) for x in (a, b)]
        is_approximate = any(each.is_approximate for each in operands)
        with localcontext(Context(prec=PRECISION)) as context:
            context.traps[Inexact] = not (may_round or is_approximate)
            result = function(*(each.value for each in operands))
            return Exact(result, is_approximate or context.flags[Inexact])

    return apply, lambda b, a: apply(a, b)


def _comparison(function):
    def compare(a, b):
        if not isinstance(b, int | float):
            return NotImplemented
        return function(a.value, b.value if isinstance(b, Exact) else _digits(b))

    return compare


def _digits(number):
    return Decimal(repr(number) if number % 1 else number)


class Exact(float):
    """A float only so that it passes wherever a number is asked for."""

    def __new__(cls, given, is_approximate=False):
        value = Decimal(repr(given) if isinstance(given, float) else given)
        if not value.is_finite() or (value and value.adjusted() >= PRECISION):
            raise OverflowError
        context = Context(prec=PRECISION, traps=[Inexact])
        value = context.plus(value)
        if value.as_tuple().exponent > 0:
            value = context.quantize(value, 1)
        if value.as_tuple().exponent < -MOST_SCALE:
            raise OverflowError
        self = super().__new__(cls, value)
        self.value, self.is_approximate = value, is_approximate
        return self

    __add__, __radd__ = _operator(operator.add)
    __sub__, __rsub__ = _operator(operator.sub)
    __mul__, __rmul__ = _operator(operator.mul)
    __truediv__, __rtruediv__ = _operator(operator.truediv, may_round=True)
    __floordiv__, __rfloordiv__ = _operator(operator.floordiv)
    __mod__, __rmod__ = _operator(operator.mod)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)

    def __neg__(self):
        return Exact(self.value.copy_negate(), self.is_approximate)

    def __abs__(self):
        return Exact(self.value.copy_abs(), self.is_approximate)

    def __int__(self):
        return int(self.value)

    def __round__(self, places=None):
        with localcontext(Context(prec=PRECISION)):
            return round(self.value) if places is None else Exact(round(self.value, places))

    def __str__(self):
        return f"{self.value:f}"

    def __format__(self, spec):
        return format(self.value, spec if spec.endswith(("f", "%")) else f"{spec}f")


FUNCTIONS = {"decimal": lambda x: x if isinstance(x, Exact) else Exact(x)}
