"""Reading a jPipe file with all that it loads."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Final, NamedTuple

from phon.compose.jpipe.globs import files_named
from phon.compose.jpipe.statements import Load, Scoped, Statement
from phon.errors import UsageError
from phon.formats.base import STANDARD_STREAM
from phon.text.diagnostics import Diagnostic, Location, ProgramError
from phon.text.files import read_text

# Each file that loads the next under two namespaces doubles the work.
_MAX_LOADS: Final = 10_000


class _Request(NamedTuple):
    path: str
    prefix: str
    location: Location | None


class _OpenFile(NamedTuple):
    path: str
    rest: Iterator[Scoped | _Request]


def load_statements(path: str) -> list[Scoped]:
    """The models' statements, with those of each loaded file in the place of its `load`."""
    loader = _Loader()
    statements = list(loader.spliced(_Request(path, "", None)))
    if loader.faults:
        raise ProgramError(dict.fromkeys(loader.faults))
    return statements


class _Loader:
    def __init__(self) -> None:
        self.faults: list[Diagnostic] = []
        self._parsed: dict[str, list[Statement]] = {}
        self._loaded: set[tuple[str, str]] = set()
        self._open: dict[str, _OpenFile] = {}  # By real path, outermost first.

    def spliced(self, first: _Request) -> Iterator[Scoped]:
        self._enter(first)
        while self._open:
            item = next(next(reversed(self._open.values())).rest, None)
            if item is None:
                self._open.popitem()
            elif isinstance(item, Scoped):
                yield item
            else:
                self._enter(item)

    def _enter(self, request: _Request) -> None:
        real = os.path.realpath(request.path) if "\0" not in request.path else request.path
        if real in self._open:
            names = [file.path for file in self._open.values()][list(self._open).index(real) :]
            cycle = " -> ".join([*names, request.path])
            self._fail(f"files load each other: {cycle}", request.location, "load-cycle")
        elif len(self._loaded) >= _MAX_LOADS:
            self._fail(f"more than {_MAX_LOADS:,} files are loaded", request.location)
            self._open.clear()
        elif (real, request.prefix) not in self._loaded:
            self._loaded.add((real, request.prefix))
            if real not in self._parsed:
                self._parsed[real] = self._parse(request)
            self._open[real] = _OpenFile(request.path, self._items(request, self._parsed[real]))

    def _parse(self, request: _Request) -> list[Statement]:
        from phon.compose.jpipe.syntax import parse  # Lark is slow to import.

        is_piped = request.location is None and request.path == STANDARD_STREAM
        try:
            text = read_text("/dev/stdin" if is_piped else request.path, UsageError)
            return parse("<stdin>" if is_piped else request.path, text)
        except ProgramError as error:
            self.faults += error.diagnostics
        except UsageError as error:
            if request.location is None:
                raise
            self._fail(str(error), request.location)
        return []

    def _items(self, file: _Request, statements: list[Statement]) -> Iterator[Scoped | _Request]:
        for statement in statements:
            if not isinstance(statement, Load):
                yield Scoped(file.prefix, statement)
                continue
            prefix = f"{file.prefix}{statement.namespace}:" if statement.namespace else file.prefix
            pattern, location = statement.path
            try:
                paths = files_named(pattern, os.path.dirname(file.path))
            except UsageError as error:
                self._fail(error.message, location)
            else:
                yield from (_Request(path, prefix, location) for path in paths)

    def _fail(self, message: str, location: Location | None, code: str = "load") -> None:
        self.faults.append(Diagnostic(code, message, location))
