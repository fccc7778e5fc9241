"""Migration files: TOML or JSON with a list `steps`."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import MISSING, dataclass, fields
from typing import Any, Final

from phon.errors import MigrationError, OutputError, UsageError
from phon.expressions.faults import StepError, blaming, suggest
from phon.migration.catalogue import FORMS, advice_on_verb
from phon.migration.model.constants import exact_number, from_json, to_json
from phon.migration.steps import MAX_CASE_DEPTH, STEP_CLASSES, Branch, Case, Step, step_class
from phon.schema.paths import Path
from phon.text.documents import YAML_SUFFIXES, parse_yaml
from phon.text.files import check_toml_keys, parse_json, read_text
from phon.text.paths import quote_key

_TOML_POSITION: Final = re.compile(r"(.*) \(at line (\d+), column (\d+)\)", re.DOTALL)


@dataclass(frozen=True)
class Origin:
    """The file that steps came from, and the line of each where that is known."""

    file: str | None = None
    lines: tuple[int | None, ...] = ()

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give a MigrationError raised inside its file and line."""
        try:
            yield
        except MigrationError as error:
            if not isinstance(error, StepError):
                error.file = error.file or self.file
            elif error.index < len(self.lines):
                error.file, error.line = self.file, self.lines[error.index]
            raise


def load_steps(path: str | os.PathLike[str]) -> tuple[tuple[Step, ...], Origin]:
    file = os.fspath(path)
    text = read_text(file, error=MigrationError)
    with Origin(file).locating():
        tables = _step_tables(_parse(text, file))
    origin = Origin(file, _find_lines(tables, text))
    with origin.locating():
        return _build_steps(tables), origin


def steps_from_dict(document: object) -> tuple[Step, ...]:
    return _build_steps(_step_tables(document))


def steps_to_dict(steps: Iterable[Step]) -> dict[str, Any]:
    return {"steps": [_step_to_table(step) for step in steps]}


def save_steps(steps: Iterable[Step], path: str | os.PathLike[str]) -> None:
    file = os.fspath(path)
    tables = steps_to_dict(steps)["steps"]
    if _suffix(file) == ".toml":
        text = "steps = [\n"
        for index, table in enumerate(tables):
            with blaming(index):
                text += f"  {to_toml(table)},\n"
        text += "]\n"
    elif _suffix(file) == ".json":
        # A step's table is one level that its value's depth does not count.
        rows = ",".join(f"\n  {to_json(table, depth=-1)}" for table in tables)
        text = f'{{"steps": [{rows}\n]}}\n'
    else:
        raise UsageError("the name of a migration file ends in .toml or .json", file=file)
    target = os.path.realpath(file)
    staged = f"{target}.phon-{os.urandom(8).hex()}.new"
    try:
        with open(staged, "x", encoding="utf-8", newline="\n") as output:
            output.write(text)
        os.replace(staged, target)
    except OSError as error:
        with suppress(OSError):
            os.unlink(staged)
        raise OutputError(f"cannot write the file: {error.strerror}", file=file) from None


def _suffix(file: str) -> str:
    return os.path.splitext(file)[1].lower()


def _parse(text: str, file: str) -> object:
    if _suffix(file) in YAML_SUFFIXES:
        return parse_yaml(text, file, MigrationError, exact_number)
    if _suffix(file) == ".json" or (_suffix(file) != ".toml" and text.lstrip().startswith("{")):
        parse_json(text, file, MigrationError)  # It says where a fault is, but rounds numbers.
        return from_json(text)
    check_toml_keys(text, file, MigrationError)
    try:
        return tomllib.loads(text, parse_float=exact_number)
    except RecursionError:
        raise MigrationError("the file is nested too deeply", code="syntax") from None
    except MigrationError:
        raise
    except ValueError as cause:
        error = MigrationError(f"not valid TOML: {cause}", code="syntax")
        if found := _TOML_POSITION.fullmatch(error.message):
            error = MigrationError(
                found[1], code="syntax", line=int(found[2]), column=int(found[3])
            )
        raise error from None


def _step_tables(document: object) -> list[object]:
    if not isinstance(document, Mapping) or not document:
        raise MigrationError('a migration is a table with a list "steps"')
    for key in document:
        if key != "steps":
            advice = suggest(str(key), ["steps"])
            raise MigrationError(f"a migration has no key {quote_key(str(key))}{advice}")
    if not isinstance(document["steps"], list | tuple):
        raise MigrationError('"steps" must be a list; in TOML, write [[steps]] or steps = [...]')
    return list(document["steps"])


def build_branches(tables: object, depth: int = 1) -> tuple[Branch, ...]:
    """The branches of a case that lies `depth` cases deep."""
    if depth > MAX_CASE_DEPTH:
        raise MigrationError(f"cases may be nested at most {MAX_CASE_DEPTH} deep")
    if not isinstance(tables, list | tuple) or not all(isinstance(x, Mapping) for x in tables):
        raise MigrationError("'branches' must be a list such as [{ when = \"a\", steps = [...] }]")
    branches = []
    for index, table in enumerate(tables):
        with blaming(index, noun="branch"):
            for key in map(str, table):
                if key not in ("when", "steps"):
                    advice = suggest(key, ["when", "steps"])
                    raise MigrationError(f"a branch takes no {quote_key(key)}{advice}")
            if not isinstance(table.get("steps"), list | tuple):
                raise MigrationError("a branch needs a list 'steps'")
            branches.append(Branch(table.get("when"), _build_steps(table["steps"], depth)))
    return tuple(branches)


def _build_steps(tables: Iterable[object], depth: int = 0) -> tuple[Step, ...]:
    steps = []
    for index, table in enumerate(tables):
        with blaming(index):
            steps.append(build_step(table, depth))
    return tuple(steps)


def build_step(table: object, depth: int = 0) -> Step:
    if not isinstance(table, Mapping) or not table or not all(isinstance(k, str) for k in table):
        raise MigrationError('a step is a table such as { drop = "a.b" }')
    verb = _verb_of(table)
    kind = step_class(verb, table)
    defaults = _arguments(kind)
    # A switch to another class of the verb may be given as off.
    others = {key for each in STEP_CLASSES[verb] for key in _arguments(each)} - {*defaults}
    given = {
        key: value
        for key, value in table.items()
        if key != verb and not (key in others and value is False)
    }
    for key in given:
        if key not in defaults:
            raise MigrationError(
                f"{verb} takes no {quote_key(key)}{suggest(key, [*defaults, *sorted(others)])}"
            )
    for key, default in defaults.items():
        if default is MISSING and key not in given:
            raise MigrationError(f"{verb} needs {key!r}{_as_in(verb, key)}")
    if verb == Case.verb:
        given["branches"] = build_branches(given["branches"], depth + 1)
    return kind(table[verb], **given)


def _as_in(verb: str, key: str) -> str:
    examples = (x.example for x in FORMS if x.verb == verb and f" {key} = " in x.example)
    return next((f", as in {example}" for example in examples), "")


def _verb_of(table: Mapping[str, object]) -> str:
    verbs = [key for key in table if key in STEP_CLASSES]
    if len(verbs) > 1:
        raise MigrationError(f"a step does one thing, but this one has {' and '.join(verbs)}")
    if not verbs:
        arguments = {
            name for kinds in STEP_CLASSES.values() for kind in kinds for name in _arguments(kind)
        }
        wrong = min(table, key=arguments.__contains__)
        raise MigrationError(f"there is no step {quote_key(wrong)}{advice_on_verb(wrong)}")
    return verbs[0]


def _arguments(kind: type[Step]) -> dict[str, object]:
    """The keys of a step's table other than its verb, with their defaults."""
    return {
        each.name: each.default if each.default_factory is MISSING else each.default_factory()
        for each in fields(kind)
        if each.init and each.name != "path"
    }


def _step_to_table(step: Step) -> dict[str, Any]:
    table: dict[str, Any] = {step.verb: step.subject}
    if isinstance(step, Case):
        return table | {"branches": [_branch_to_table(branch) for branch in step.branches]}
    for name, default in _arguments(type(step)).items():
        value = getattr(step, name)
        if value != default:
            table[name] = str(value) if isinstance(value, Path) else from_json(to_json(value))
    return table


def _branch_to_table(branch: Branch) -> dict[str, Any]:
    return ({} if branch.when is None else {"when": branch.when}) | steps_to_dict(branch.steps)


def _find_lines(tables: list[object], text: str) -> tuple[int | None, ...]:
    """The line of each step's first key.

    The parsers keep no positions, so this searches the text, and trusts what it finds only where
    a key appears exactly as often as steps have it.
    """
    keys = [[*map(str, table)] if isinstance(table, Mapping) else [] for table in tables]
    lines: list[int | None] = [None] * len(tables)
    text_lines = text.split("\n")
    for key in {own[0] for own in keys if own}:
        pattern = re.compile(rf"""(?<![\w-]){re.escape(key)}["']?\s*[=:]""")
        found = [
            number
            for number, line in enumerate(text_lines, 1)
            if not line.lstrip().startswith("#")
            for _ in pattern.finditer(line)
        ]
        holders = [index for index, own in enumerate(keys) if key in own]
        if len(found) == len(holders):
            for index, number in zip(holders, found, strict=True):
                lines[index] = number
    return tuple(lines)


def to_toml(value: object) -> str:
    match value:
        case None:
            raise MigrationError("TOML has no null; save this migration as .json")
        case list():
            return f"[{', '.join(map(to_toml, value))}]"
        case dict():
            members = (f"{_toml_key(key)} = {to_toml(member)}" for key, member in value.items())
            return f"{{ {', '.join(members)} }}" if value else "{}"
    # JSON spells scalars as TOML does, but may leave DEL unescaped.
    return to_json(value).replace("\x7f", "\\u007f")


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else to_toml(key)
