"""A pattern of Python's `re`, spelt so that PCRE2 gives it the same meaning.

Python parses it. Flags and classes are then written out, since the two read them differently.

PCRE2's own limit starts again at each position and overlooks plain scanning, so it does not bound
a search. Instead, each choice is followed by a callout, at which the kernel counts the work. A
callout's number stands for a long run of characters that may fail before the next callout.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable
from importlib import import_module
from typing import Any, Final, TypeAlias

from phon._typed import cached

_parser: Final = import_module("re._parser")  # It has no stubs.

_Range: TypeAlias = tuple[int, int]
_Nodes: TypeAlias = Iterable[tuple[Any, Any]]

_MOST_REPEATS: Final = 65_535
_COUNT: Final = "(?C0)"
# As in _native/expr/functions/patterns.pyx.
_CHARACTERS_PER_NUMBER: Final = 256
_BEFORE_BACKREFERENCE: Final = "(?C255)"

_ONE_CHARACTER: Final = ("LITERAL", "NOT_LITERAL", "IN", "ANY")
_REPEATS: Final = {"MAX_REPEAT": "", "MIN_REPEAT": "?", "POSSESSIVE_REPEAT": "+"}
_ESCAPES: Final = {"DIGIT": r"\d", "SPACE": r"\s", "WORD": r"\w"}
_PROPERTIES: Final = {
    "DIGIT": r"\p{Nd}",
    "NOT_DIGIT": r"\P{Nd}",
    "WORD": r"\p{Xan}_",
    "NOT_WORD": r"\P{Xan}",  # And the underscore, which `_class` takes out.
}
_WORD: Final = r"[\p{Xan}_]"


def translate(pattern: str) -> str:
    """Raises ValueError for what PCRE2 cannot do."""
    parsed = _parser.parse(pattern)
    return "(*LF)" + _sequence(parsed, parsed.state.flags)


def has_optional_groups(pattern: str) -> bool:
    """Whether a match may leave a group out."""
    parsed = _parser.parse(pattern)
    return bool(_certain_groups(parsed) < parsed.state.groups - 1)


def _certain_groups(nodes: _Nodes) -> int:
    count = 0
    for op, value in nodes:
        if op.name == "SUBPATTERN":
            count += (value[0] is not None) + _certain_groups(value[3])
        elif op.name in _REPEATS and value[0]:
            count += _certain_groups(value[2])
    return count


def _sequence(nodes: _Nodes, flags: int) -> str:
    return "".join(_node(op.name, value, flags) for op, value in nodes)


def _node(name: str, value: Any, flags: int) -> str:
    match name:
        case "LITERAL" if not flags & re.IGNORECASE:
            return _character(value)
        case "LITERAL" | "NOT_LITERAL":
            return _class([(value, value)], [], name == "NOT_LITERAL", flags)
        case "IN":
            items = [(op.name, each) for op, each in value]
            ranges = [(each, each) for kind, each in items if kind == "LITERAL"]
            ranges += [each for kind, each in items if kind == "RANGE"]
            names = [x.name.removeprefix("CATEGORY_") for kind, x in items if kind == "CATEGORY"]
            return _class(ranges, names, items[0][0] == "NEGATE", flags)
        case "ANY":
            return r"\p{Any}" if flags & re.DOTALL else "."
        case "AT":
            return _anchor(value.name, flags)
        case "BRANCH":
            choices = (_counted(_sequence(each, flags)) for each in value[1])
            return f"(?:{'|'.join(choices)}){_COUNT}"
        case "SUBPATTERN":
            group, added, removed, body = value
            flags = (flags & ~re.ASCII if added & re.UNICODE else flags) & ~removed | added
            return _sequence(body, flags) if group is None else f"({_sequence(body, flags)})"
        case "ATOMIC_GROUP":
            return f"(?>{_sequence(value, flags)})"
        case "ASSERT" | "ASSERT_NOT":
            direction, body = value
            sign, inside = "=" if name == "ASSERT" else "!", _counted(_sequence(body, flags))
            if direction < 0:
                return f"{_before_run(body.getwidth()[0])}(?<{sign}{inside})"
            return f"(?{sign}{inside})"
        case "GROUPREF":
            return rf"{_BEFORE_BACKREFERENCE}(?{'i' * bool(flags & re.IGNORECASE)}:\g{{{value}}})"
        case "GROUPREF_EXISTS":
            group, yes, no = value
            return f"(?({group}){_sequence(yes, flags)}|{_sequence(no or (), flags)})"
        case "FAILURE":
            return "(?!)"
        case _ if name in _REPEATS:
            least, most, body = value
            return _repeat(least, most, body, _REPEATS[name], flags)
    raise ValueError(f"patterns cannot have {name} here")


def _counted(part: str) -> str:
    """Where matching may go back to, so that the next callout can tell how far it has come."""
    return _COUNT + part if _COUNT in part else part


def _before_run(characters: int) -> str:
    return f"(?C{min(characters // _CHARACTERS_PER_NUMBER + 1, 254)})" * (characters > 32)


def _repeat(least: int, most: int, body: Any, manner: str, flags: int) -> str:
    is_endless = most == _parser.MAXREPEAT
    if (least if is_endless else most) > _MOST_REPEATS:
        raise ValueError(f"a count in a pattern is at most {_MOST_REPEATS:,}")
    inside = _sequence(body, flags)
    if len(body) != 1 or body[0][0].name not in _ONE_CHARACTER:
        inside = f"(?:{inside})"
    counts = f"{{{least},{'' if is_endless else most}}}{manner}"
    return _before_run(least * body.getwidth()[0]) + inside + counts + _COUNT * (least != most)


def _anchor(name: str, flags: int) -> str:
    match name:
        case "AT_BEGINNING" if flags & re.MULTILINE:
            return r"(?<![^\n])"
        case "AT_BEGINNING" | "AT_BEGINNING_STRING":
            return r"\A"
        case "AT_END":
            return r"(?![^\n])" if flags & re.MULTILINE else r"\Z"
        case "AT_END_STRING":
            return r"\z"
        case "AT_BOUNDARY":
            return r"\b" if flags & re.ASCII else f"(?(?<={_WORD})(?!{_WORD})|(?={_WORD}))"
    inside = r"\B" if flags & re.ASCII else f"(?(?<={_WORD})(?={_WORD})|(?!{_WORD}))"
    return inside if re.match(r"\B", "") else rf"(?!\A\z){inside}"  # It does since Python 3.14.


def _character(code: int) -> str:
    return rf"\x{{{code:x}}}"


def _class(ranges: list[_Range], categories: list[str], is_negated: bool, flags: int) -> str:
    if flags & re.IGNORECASE and ranges:
        own = "".join(rf"\U{low:08x}-\U{high:08x}" for low, high in ranges)
        found = re.findall(f"[{own}]", _cased_characters(), flags & (re.IGNORECASE | re.ASCII))
        ranges = ranges + [(ord(char), ord(char)) for char in found]
    properties = {} if flags & re.ASCII else _PROPERTIES
    for name in categories:
        ranges = ranges if name in properties else ranges + _ranges_of(name, flags & re.ASCII)
    inside = "".join(
        _character(low) + f"-{_character(high)}" * (low != high) for low, high in _merged(ranges)
    ) + "".join(properties.get(name, "") for name in categories)
    lists_underscore = {"WORD", "NOT_DIGIT"} & {*categories} or any(
        low <= ord("_") <= high for low, high in ranges
    )
    if "NOT_WORD" not in categories or not properties or lists_underscore:
        return f"[{'^' * is_negated}{inside}]"
    if not ranges and len(categories) == 1:
        return _WORD if is_negated else r"[^\p{Xan}_]"
    return f"(?:[^{inside}]|_)" if is_negated else f"(?:(?!_)[{inside}])"


def _merged(ranges: list[_Range]) -> list[_Range]:
    merged: list[_Range] = []
    for low, high in sorted(ranges):
        if merged and low <= merged[-1][1] + 1:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return merged


@cached()
def _ranges_of(category: str, flags: int) -> list[_Range]:
    """For whitespace, of which the ideographic space is the last, and for ASCII."""
    escape = _ESCAPES[category.removeprefix("NOT_")]
    text = "".join(map(chr, range(0x3002)))
    runs = re.finditer(f"{escape.upper() if 'NOT_' in category else escape}+", text, flags)
    return [(x.start(), x.end() - 1 if x.end() < len(text) else sys.maxunicode) for x in runs]


@cached()
def _cased_characters() -> str:
    blocks = ("".join(map(chr, range(start, start + 128))) for start in range(0, 0x20000, 128))
    return "".join(block for block in blocks if not block.lower() == block == block.upper())
