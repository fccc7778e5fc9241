"""Terms as source text."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, Final

from phon.errors import UsageError
from phon.wire.parsing import is_word, spelt
from phon.wire.pure import terms
from phon.wire.pure.builtins import BUILTINS, kind_of
from phon.wire.pure.terms import PRECEDENCE, Term

_LOOSEST, _UNARY, _APPLICATION, _ATOM = 0, 8, 9, 10
_ESCAPES: Final = str.maketrans({"\n": r"\n", "\t": r"\t", "\r": r"\r", '"': r"\"", "\\": r"\\"})


class TermPrinter:
    """Prints the terms of a program, and collects the `let` lines that they need.

    `taken` has every name that the program declares, to which new names are added.
    """

    def __init__(self, taken: set[str]) -> None:
        self.definitions: list[str] = []
        self._taken = taken
        self._defined: dict[object, str] = {}
        self._variables_seen: set[str] = set()

    def fresh(self, name: str) -> str:
        """A new name for the top level."""
        name = self._unused(name, ())
        self._taken.add(name)
        return spelt(name)

    def text(self, term: Term, labels: Sequence[str] = ()) -> str:
        """The term in a node whose inputs have these labels."""
        return self._text(term, _LOOSEST, labels, ())

    def _unused(self, name: str, variables: Iterable[str]) -> str:
        while name in self._taken or name in BUILTINS or name in variables:
            name += "_"
        return name

    def _define(self, key: object, name: str, value: Term | str) -> str:
        if key not in self._defined:
            self._defined[key] = self.fresh(name)
            text = value if isinstance(value, str) else self.text(value)
            self.definitions.append(f"let {self._defined[key]} = {text};")
        return self._defined[key]

    def _text(self, term: Term, needed: int, labels: Sequence[str], names: tuple[str, ...]) -> str:
        def inner(part: Term, tightness: int = _LOOSEST, *bound: str) -> str:
            return self._text(part, tightness, labels, (*names, *bound))

        binds = _ATOM
        match term:
            case terms.Literal(value):
                text = _literal(value)
                binds = _UNARY if text.startswith("-") else _ATOM
            case terms.Input(position):
                text = spelt(labels[position])
            case terms.Opened(name):
                text = spelt(name)
            case terms.Local(level):
                text = spelt(names[level])
            case terms.Builtin(name):
                # Where a declared name hides it, the builtin is reached through another.
                text = self._define(name, name, name) if name in self._taken else name
            case terms.Constant(name, definition):
                text = self._define(id(term), name, definition)
            case terms.ListOf(items):
                text = f"[{', '.join(map(inner, items))}]"
            case terms.RecordOf(fields):
                entries = "".join(f" {_key(key)} = {inner(item)};" for key, item in fields)
                text = f"{{{entries} }}" if entries else "{}"
            case terms.Index(target, key):
                text = inner(target, _ATOM)
                text = f"({text})" if isinstance(target, terms.Literal) and text[0] != "(" else text
                field = key.value if isinstance(key, terms.Literal) else None
                is_field = isinstance(field, str) and is_word(field)
                text += f".{field}" if is_field else f"[{inner(key)}]"
            case terms.Function(name, body):
                name = self._variable(name, names)
                text, binds = f"{spelt(name)}: {inner(body, _LOOSEST, name)}", _LOOSEST
            case terms.Let(name, definition, body):
                name, binds = self._variable(name, names), _LOOSEST
                text = f"let {spelt(name)} = {inner(definition)}; in {inner(body, _LOOSEST, name)}"
            case terms.If(condition, then, otherwise):
                text = f"if {inner(condition)} then {inner(then)} else {inner(otherwise)}"
                binds = _LOOSEST
            case terms.Apply(function, argument):
                binds = _APPLICATION
                text = f"{inner(function, binds)} {inner(argument, _ATOM)}"
            case terms.Unary(sign, operand):
                text, binds = f"{sign}{inner(operand, _APPLICATION)}", _UNARY
            case terms.Binary(sign, left, right):
                binds = PRECEDENCE[sign]
                text = f"{inner(left, binds)} {sign} {inner(right, binds + 1)}"
        return text if binds >= needed else f"({text})"

    def _variable(self, name: str, enclosing: tuple[str, ...]) -> str:
        """A variable hides nothing, and no later constant takes its name."""
        if name not in self._variables_seen or name in enclosing:
            name = self._unused(name, enclosing)
        self._variables_seen.add(name)
        self._taken.add(name)
        return name


def _key(key: str) -> str:
    return key if is_word(key) and key != "inherit" else f'"{key.translate(_ESCAPES)}"'


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return '"' + value.translate(_ESCAPES).replace("${", r"\${") + '"'
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return repr(value)
    raise UsageError(f"Wire text cannot hold {kind_of(value)} such as {value!r:.60}")
