"""The functions on text, by Python's own methods and modules."""

import base64
import hashlib
import hmac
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


def _b64decode(text):
    # Even Python's strict mode lets some surplus padding pass.
    if not re.fullmatch(r"(?a)([^=]{4})*([^=]{2}==|[^=]{3}=)?", text):
        raise ValueError
    return base64.b64decode(text, validate=True).decode()


def _count(count):
    if not isinstance(count, int):
        raise TypeError
    return max(-1, min(count, 1 << 40))


def _re_sub(pattern, new, text, count=0):
    try:
        return re.sub(pattern, new, text, count=_count(count))
    except re.error:
        raise ValueError from None


def _re_search(pattern, text):
    found = re.search(pattern, text)
    return found and [found[0], *found.groups()]


def _re_findall(pattern, text):
    return [list(each) if isinstance(each, tuple) else each for each in re.findall(pattern, text)]


_METHODS = ("title", "removeprefix", "removesuffix", "zfill", "find", "isdigit")
FUNCTIONS = {
    **{name: _method(name) for name in _METHODS},
    "snake_case": lambda text: _rejoined(text, _snake),
    "camel_case": lambda text: _rejoined(text, _camel),
    "b64encode": lambda text: base64.b64encode(str.encode(text)).decode(),
    "b64decode": _b64decode,
    "sha256": lambda text: hashlib.sha256(str.encode(text)).hexdigest(),
    "hmac_sha256": lambda key, text: hmac.digest(str.encode(key), str.encode(text), "sha256").hex(),
    "re_sub": _re_sub,
    "re_search": _re_search,
    "re_findall": _re_findall,
    "re_split": lambda pattern, text, maxsplit=0: re.split(
        pattern, text, maxsplit=_count(maxsplit)
    ),
}
