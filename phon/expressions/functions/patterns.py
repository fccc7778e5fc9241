r"""Patterns

A `pattern` is a literal in the syntax of Python's `re`, with any flags inside it: `(?i)`.
Matching counts as [work](limits.md#fixed-limits), so a pattern that backtracks without end fails
the record. PCRE2 does the matching, so `\w` and `\d` may know newer characters than Python does,
and a repeated group that can match nothing may capture otherwise.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from phon._typed import cached
from phon.expressions.functions.entry import function
from phon.expressions.operands import Operands, Types
from phon.schema.editing.objects import NULL, STRING

if TYPE_CHECKING:
    from phon._native.expr.functions.patterns import Pattern


@cached(256)
def _compiled(pattern: str) -> Pattern:
    # Most runs have no pattern, and need not load the engine.
    from phon._native.expr.functions.patterns import Pattern
    from phon.expressions.pcre_syntax import translate

    try:
        checked = re.compile(pattern)
        return Pattern(translate(pattern).encode(), checked.groups, dict(checked.groupindex))
    except (re.error, OverflowError) as error:
        raise ValueError(f"this is not a pattern: {error}") from None
    except RecursionError:
        raise ValueError("the pattern is nested too deeply") from None


def _check_template(pattern: str, new: object = None, **_: object) -> None:
    try:
        if isinstance(new, str):
            re.sub(pattern, new, "")
    except (re.error, IndexError) as error:
        raise ValueError(f"the replacement does not fit the pattern: {error}") from None


def _pattern_of(given: Operands) -> str:
    return str(dict(given.term.value.literals)["pattern"])


def _groups(given: Operands) -> Types:
    from phon.expressions.pcre_syntax import has_optional_groups

    return [given.list_of([STRING, *[NULL] * has_optional_groups(_pattern_of(given))])]


def _matches(given: Operands) -> Types:
    texts = given.list_of([STRING])
    return [texts if re.compile(_pattern_of(given)).groups < 2 else given.list_of([texts])]


@function(
    native="substitute",
    prepare=_compiled,
    check=_check_template,
    examples={
        r"re_sub(r'(\d+)-(\d+)', r'\2/\1', '3-14')": "14/3",
        "re_sub('x*', '-', 'axé')": "-a--é-",
        r"re_sub('(?i)(?P<v>[ae])', r'<\g<v>>', 'bAde', 1)": "b<A>de",
    },
)
def re_sub(pattern: str, new: str, s: str, count: int = 0) -> str:
    r"""With `new` for each match, or the first `count`. In it, `\1` or `\g<name>` is a group."""


@function(
    native="search",
    prepare=_compiled,
    result=lambda given: [*_groups(given), NULL],
    examples={"re_search('(b)(x)?', 'abc')": ["b", "b", None], "re_search('x', 'abc')": None},
)
def re_search(pattern: str, s: str) -> list[str | None] | None:
    """The first match and then its groups, or `None`."""


@function(
    native="find_all",
    prepare=_compiled,
    result=_matches,
    examples={
        r"re_findall(r'#(\w+)', '#a, #ñ')": ["a", "ñ"],
        "re_findall('(a)(b)?', 'aab')": [["a", ""], ["a", "b"]],
    },
)
def re_findall(pattern: str, s: str) -> list[str] | list[list[str]]:
    """Every match; with one group, that group; with more, a list of them."""


@function(
    native="split",
    prepare=_compiled,
    result=_groups,
    examples={
        "re_split('[,;] *', 'a, b;c')": ["a", "b", "c"],
        "re_split('(-)|_', 'a_b-c', 1)": ["a", None, "b-c"],
    },
)
def re_split(pattern: str, s: str, maxsplit: int = 0) -> list[str | None]:
    """The parts between matches, and between those the groups."""
