"""The functions on text, by Python's own methods and modules."""

import re
from itertools import pairwise


def _method(name):
    def call(text, *operands):
        if name == "zfill" and operands[0] > 1 << 28:
            raise MemoryError
        counts = (max(-1 << 40, min(x, 1 << 40)) if isinstance(x, int) else x for x in operands)
        return getattr(str, name)(text, *counts)

    return call


def _words(run):
    def starts_word(at):
        before, char, after = run[at - 1], run[at], run[at + 1 : at + 2]
        if before.isupper():
            return char.isupper() and after.islower()
        return char.isupper() and (before.isalnum() or before.islower())

    cuts = [0, *filter(starts_word, range(1, len(run))), len(run)]
    return [run[start:end] for start, end in pairwise(cuts)]


def _rejoined(text, rejoin):
    before, inside, after = re.fullmatch(r"(?s)([-_ ]*)(.*?)([-_ ]*)", text).groups()
    return before + rejoin(inside) + after


def _snake(inside):
    inside = re.sub(r"[-_ ]+", lambda run: "_" if run[0].strip("_") else run[0], inside)
    return re.sub(r"[^_]+", lambda run: "_".join(map(str.lower, _words(run[0]))), inside)


def _camel(inside):
    first, *others = [word for run in re.split(r"[-_ ]+", inside) for word in _words(run)]
    return first.lower() + "".join(map(str.capitalize, others))


_METHODS = ("title", "removeprefix", "removesuffix", "zfill", "find", "isdigit")
FUNCTIONS = {
    **{name: _method(name) for name in _METHODS},
    "snake_case": lambda text: _rejoined(text, _snake),
    "camel_case": lambda text: _rejoined(text, _camel),
}
