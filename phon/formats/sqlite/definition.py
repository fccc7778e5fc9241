"""The text of SQLite's definitions: reading it, and making changes that ALTER TABLE cannot."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Final

_TOKEN: Final = re.compile(
    r"""(?P<gap>[ \t\r\n\f]+|--[^\n]*|/\*.*?(?:\*/|\Z))|'(?:[^']|'')*+'|"(?:[^"]|"")*+"|"""
    r"""`(?:[^`]|``)*+`|\[[^\]]*\]|[\w$\x80-\U0010ffff]+|.""",
    re.DOTALL,
)
_CONSTRAINT_WORDS: Final = frozenset(
    ["CONSTRAINT", "PRIMARY", "NOT", "NULL", "UNIQUE", "CHECK", "DEFAULT", "COLLATE", "REFERENCES"]
) | {"GENERATED", "AS"}
# Matched against the tokens, each followed by a space, where a quoted one stands as `name`.
_REFERENCE: Final = re.compile(
    r"(?<![^ ])(?:CONSTRAINT \S+ )?REFERENCES marked (?:\( [^)]*\) )?"
    r"(?:ON \w+ (?:SET \w+|NO ACTION|\w+) |MATCH \S+ )*(?:(?:NOT )?DEFERRABLE (?:INITIALLY \w+ )?)?"
)


class Definition:
    """`parts` are the columns, in their order, and then the table's constraints."""

    def __init__(self, sql: str) -> None:
        cuts, depth = [], 0
        for token in _tokens(sql):
            depth += (token[0] == "(") - (token[0] == ")")
            if (token[0], depth) in (("(", 1), (",", 1), (")", 0)):
                cuts.append(token.start())
        self._head, self._tail = sql[: cuts[0] + 1], sql[cuts[-1] :]
        self.parts = [sql[start + 1 : end] for start, end in pairwise(cuts)]

    def __str__(self) -> str:
        return self._head + ",".join(self.parts) + self._tail


def with_type(column: str, declared: str) -> str:
    """The definition of a column with another declared type."""
    name, *rest = _tokens(column)
    end = name.end()
    for token in rest:
        if token[0].upper() in _CONSTRAINT_WORDS:
            break
        end = token.end()
    return f"{column[: name.end()]} {declared}".rstrip() + column[end:]


def without_references(part: str, marker: str) -> str | None:
    """A part without its foreign keys to the table whose name is `marker`; None if that is all."""
    while True:
        tokens = _tokens(part)
        words = [_word(token[0], marker) for token in tokens]
        spelt = "".join(f"{word} " for word in words)
        if (found := _REFERENCE.search(spelt)) is None:
            return part
        first, end = (spelt.count(" ", 0, at) for at in found.span())
        if "FOREIGN" in words[:first]:
            first = max(at for at in range(first) if words[at] == "FOREIGN")
            first -= 2 * (first >= 2 and words[first - 2] == "CONSTRAINT")
        if (first, end) == (0, len(tokens)):
            return None
        part = part[: tokens[first].start()] + part[tokens[end - 1].end() :]


def event_of(trigger: str) -> str:
    """What fires the trigger with this definition."""
    words = (token[0].upper() for token in _tokens(trigger))
    return next(word for word in words if word in ("INSERT", "UPDATE", "DELETE"))


def words_of(sql: str) -> set[str]:
    """Its keywords and bare names, in upper case."""
    return {_word(token[0], "") for token in _tokens(sql)}


def outline_of(sql: str) -> str:
    """Its tokens in upper case, each followed by a space, with `name` for a quoted one."""
    return "".join(f"{_word(token[0], '')} " for token in _tokens(sql))


def names_in(sql: str) -> set[str]:
    """Whatever could be a name, without quotes and in lower case."""
    return {_unquoted(token[0]).lower() for token in _tokens(sql)}


def query_of(view: str) -> str:
    """The SELECT in the definition of a view."""
    return view[next(token for token in _tokens(view) if token[0].upper() == "AS").end() :]


def with_strict_names(sql: str) -> str:
    """With backticks for double quotes, which SQLite takes for text where no name fits."""

    def strict(token: re.Match[str]) -> str:
        return f"`{_unquoted(token[0]).replace('`', '``')}`" if token[0][0] == '"' else token[0]

    return _TOKEN.sub(strict, sql)


def module_of(virtual_table: str) -> tuple[str, dict[str, str]]:
    """The module of a virtual table, and those of its arguments that are `key=value`."""
    words = [token[0] for token in _tokens(virtual_table)]
    module, *rest = map(_unquoted, words[[*map(str.upper, words)].index("USING") + 1 :])
    settings = zip(rest, rest[1:], rest[2:], strict=False)
    options = {key.lower(): value for key, sign, value in settings if sign == "="}
    return module.lower(), {key: value for key, value in options.items() if value not in (",", ")")}


def _unquoted(token: str) -> str:
    if len(token) < 2 or token[0] not in "'\"`[":
        return token
    return token[1:-1].replace(token[-1] * 2, token[-1])


def _word(token: str, marker: str) -> str:
    if marker and token.strip('"') == marker:
        return "marked"
    return "name" if token[0] in "'\"`[" else token.upper()


def _tokens(sql: str) -> list[re.Match[str]]:
    return [token for token in _TOKEN.finditer(sql) if token.lastgroup != "gap"]
