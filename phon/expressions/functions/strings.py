"""Strings"""

import sys

from phon.expressions.functions.entry import function
from phon.expressions.kinds import ValueKind
from phon.expressions.operands import Operands, Types, describe
from phon.schema.editing.objects import STRING


@function(native="to_text", examples={"str(1.50)": "1.5", "str(True)": "True"})
def str_(x: float | str) -> str:
    """A number or a boolean as Python spells it."""


@function(native="strip", method=True, examples={"strip(' a ')": "a", "strip('-a+', '+-')": "a"})
def strip(s: str, chars: str = " ") -> str:
    """Without whitespace, or any of `chars`, at either end."""


@function(native="strip_left", method=True, examples={"lstrip('007', '0')": "7"})
def lstrip(s: str, chars: str = " ") -> str:
    """As `strip`, at the start only."""


@function(native="strip_right", method=True, examples={"rstrip('a/', '/')": "a"})
def rstrip(s: str, chars: str = " ") -> str:
    """As `strip`, at the end only."""


@function(
    native="split",
    method=True,
    examples={"split('a=b=c', '=', 1)": ["a", "b=c"], "split(' a  b')": ["a", "b"]},
)
def split(s: str, sep: str = ..., most: int = -1) -> list[str]:
    """The parts between runs of whitespace, or between each `sep`."""


def _joined(given: Operands) -> Types:
    one, other = map(given.kinds, given.types)
    orders = ((one, other), (other, one))
    if not any(ValueKind.STRING in sep and ValueKind.LIST in parts for sep, parts in orders):
        given.refuse_all()
    parts = given.elements(given.every)
    if ValueKind.STRING not in given.kinds(parts):
        given.refuse(f"join takes strings, not {describe(parts)}", parts)
    return [STRING, *given.none_if_in(parts)]


@function(
    native="joined",
    method=True,
    result=_joined,
    examples={"join('-', ['a', 'b'])": "a-b", "join(['a', None], '-')": None},
)
def join(sep: str | list[str], parts: list[str] | str) -> str | None:
    """The parts with `sep` between them. `join(parts, sep)` works too."""


@function(native="replace", method=True, examples={"replace('a.b', '.', '_')": "a_b"})
def replace(s: str, old: str, new: str, most: int = -1) -> str:
    """With `new` for each `old`, or for the first `most`."""


@function(native="starts_with", method=True, examples={"startswith('ab', 'a')": True})
def startswith(s: str, prefix: str | list[str]) -> bool:
    """Whether `s` starts with the prefix, or with one of a list."""


@function(native="ends_with", method=True, examples={"endswith('ab', ['a', 'b'])": True})
def endswith(s: str, suffix: str | list[str]) -> bool:
    """Whether `s` ends with the suffix, or with one of a list."""


@function(native="remove_prefix", method=True, examples={"removeprefix('id-7', 'id-')": "7"})
def removeprefix(s: str, prefix: str) -> str:
    """Without the prefix, if it has it."""


@function(native="remove_suffix", method=True, examples={"removesuffix('a.gz', '.gz')": "a"})
def removesuffix(s: str, suffix: str) -> str:
    """Without the suffix, if it has it."""


@function(native="fill_with_zeros", method=True, examples={"zfill('-42', 5)": "-0042"})
def zfill(s: str, width: int) -> str:
    """With zeros on the left, after any sign, up to `width` characters."""


@function(
    native="position_of", method=True, examples={"find('añob', 'o')": 2, "find('ab', 'a', 1)": -1}
)
def find(s: str, part: str, start: int = 0, end: int = sys.maxsize) -> int:
    """The index of the first `part` within `s[start:end]`, or -1."""


@function(native="all_digits", method=True, examples={"isdigit('042')": True, "isdigit('')": False})
def isdigit(s: str) -> bool:
    """Whether `s` has characters, and only digits."""
