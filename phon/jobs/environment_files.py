"""Parameters and Python functions, as the command line names them."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any, Final

from phon.errors import PhonError, UsageError
from phon.expressions.environment import Parameter
from phon.expressions.functions import FUNCTIONS
from phon.formats.compression import split_extensions
from phon.jobs.read import read

_STRING: Final = rb'"(?:[^"\\]++|\\.)*+"'
_FIRST_CELL: Final = re.compile(rb"\{(%s):(%s)" % (_STRING, _STRING))


def load_parameter(name: str, given: str) -> Parameter:
    """Text, or `@` and a file of JSON or CSV. `@@` starts text with an `@`."""
    if not given.startswith("@") or given.startswith("@@"):
        return Parameter.of(name, given.removeprefix("@"))
    file = given[1:]
    try:
        is_table = split_extensions(file)[0] in (".csv", ".tsv")
        return Parameter(name, _table(name, file) if is_table else _utf8(name, file))
    except PhonError as error:
        error.file = file
        raise


def _utf8(name: str, file: str) -> bytes:
    try:
        with open(file, "rb") as stream:
            data = stream.read()
        return data.decode(json.detect_encoding(data)).encode()
    except OSError as error:
        raise UsageError(f"cannot read the parameter {name}: {error.strerror}") from None
    except UnicodeError:
        raise UsageError(f"the parameter {name} is not Unicode; save it as UTF-8") from None


def _table(name: str, file: str) -> bytes:
    """An object with each row under its first cell."""
    try:
        rows = read(file).to_json().splitlines()
    except PhonError as error:
        _utf8(name, file)  # Raises if the file cannot be read or decoded.
        # The reader's own message may quote a cell.
        problem = f"the parameter {name} is not valid CSV; phon convert says more"
        raise UsageError(problem, line=error.line) from None
    members: dict[bytes, bytes] = {}
    for number, row in enumerate(rows, 1):
        first = _FIRST_CELL.match(row)
        if first is None or first[2] in members:
            problem = "has no key" if first is None else "repeats the key of an earlier one"
            raise UsageError(f"row {number} of the parameter {name} {problem}")
        members[first[2]] = row
    return b"{%s}" % b",".join(map(b":".join, members.items()))


def load_functions(source: str) -> dict[str, Callable[..., Any]]:
    """The public functions of a file or a module. What it has imported hides no built-in one."""
    is_file = source.endswith(".py") or os.sep in source
    folder = os.path.dirname(os.path.abspath(source)) if is_file else os.getcwd()
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        # A file gets a name that cannot be imported, so a cluster is sent the code itself.
        module = f"<{os.path.basename(source)}>".replace(".", "_") if is_file else source
        names = _run_file(source, module) if is_file else vars(import_module(source))
    except Exception as error:
        problem = f"cannot load the functions of {source}: {type(error).__name__}: {error}"
        raise UsageError(problem) from error
    return {
        name: value
        for name, value in names.items()
        if callable(value)
        and not name.startswith("_")
        and (name not in FUNCTIONS or getattr(value, "__module__", "") == module)
    }


def _run_file(path: str, name: str) -> dict[str, Any]:
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = os.path.abspath(path)
    try:
        with open(path, "rb") as stream:
            exec(compile(stream.read(), path, "exec", dont_inherit=True), vars(module))
    finally:
        del sys.modules[name]
    return vars(module)
