"""Files or a Tree to a list of violations: `validate`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeGuard, Unpack, cast

from phon.errors import DecodeError, PhonError, UsageError, Violation
from phon.formats.base import Reject
from phon.formats.registry import known_files
from phon.instance.checking import Checks
from phon.run.accounts import moved_down
from phon.run.execution import Run
from phon.run.inputs import (
    FilePath,
    FilePaths,
    Inputs,
    Progress,
    Reading,
    as_schema,
    check_inputs,
    check_unknown_has_schema,
)
from phon.run.plan import InMemory, one_pass
from phon.run.rejects import PlacedRejects
from phon.run.report import Report
from phon.run.threads import ThreadRun
from phon.schema.graph import SchemaGraph
from phon.schema.schema import Schema, constrained

if TYPE_CHECKING:
    from phon.instance.graphs.graph import Graph
    from phon.instance.tables.table import Table
    from phon.instance.tree import Tree


class _Reporter:
    """Hands over the violations of each bad record."""

    def __init__(self, inputs: Inputs, on_violation: Callable[[Violation], None]) -> None:
        schema = inputs.options.schema
        self._checks = Checks(schema, inputs.unknown, by_reader=False) if schema else None
        self._on_violation = on_violation
        self.bad_records = 0

    def append(self, placed: PlacedRejects) -> None:
        self.bad_records += len(placed.rejects)
        for index, reject in placed.rejects:
            if reject.error.code == "lost":
                continue  # The first record of a damaged block has told of the damage.
            line = None if reject.line is None else reject.line + placed.lines
            reject = reject._replace(line=line, error=moved_down(reject.error, placed.lines))
            for violation in _violations(self._checks, reject):
                self._on_violation(violation._replace(record=(index or 0) + placed.records))


def validate(
    src: FilePaths | Tree | Table | Graph,
    schema: Schema | SchemaGraph | FilePath | None = None,
    *,
    threads: int | None = None,
    **reading: Unpack[Reading],
) -> list[Violation]:
    """Everything that is wrong with an instance, or with the records of files. Empty if nothing is.

    An instance is checked against its own schema unless another is given; files without a schema
    are checked for syntax. The other options are those of `migrate`, and apply to files only.
    """
    if _is_instance(src):
        from phon.instance.validation import validate_instance

        if given := [name for name, value in reading.items() if value and name != "strict"]:
            raise UsageError(
                f"{' and '.join(given)} can apply to files, but not to a {src.shape_name}"
            )
        return validate_instance(
            src, schema if isinstance(schema, SchemaGraph) else as_schema(schema, strict=True)
        )
    if isinstance(schema, SchemaGraph):
        raise UsageError("files are checked against a Schema, not a graph")
    found: list[Violation] = []
    validate_files(
        cast("FilePaths", src),
        schema,
        found.append,
        threads=threads,
        **reading,
    )
    return found


def _is_instance(src: object) -> TypeGuard[Tree | Table | Graph]:
    """Without importing numpy, which files do not need."""
    return hasattr(src, "shape_name")


def validate_files(
    src: FilePaths,
    schema: Schema | FilePath | None,
    on_violation: Callable[[Violation], None],
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Report:
    """Hand over each violation as it is found. The report's `rejected` counts the bad records."""
    run = Run()
    reading["strict"] = True
    inputs = check_inputs(src, schema, threads=threads, **reading)
    given, files = inputs.options.schema, known_files(inputs.paths)
    if given and files and not inputs.partitions and all(each.keeps_text for each, _ in files):
        inputs = inputs.with_schema(constrained(given))  # Then one reading checks it all.
    check_unknown_has_schema(inputs.unknown, inputs.options.schema is not None)
    reporter = _Reporter(inputs, on_violation)
    plan = one_pass(inputs, None, None, rejects=InMemory(reporter))
    with ThreadRun(plan, inputs.threads, progress) as running:
        try:
            running.advance()
        except DecodeError as error:
            error.message += "; nothing after this was checked"
            on_violation(_as_violation(error))
    rejected = reporter.bad_records + running.accounts.has_failed
    return running.totals.report(run.seconds)._replace(rejected=rejected)


def _violations(checks: Checks | None, reject: Reject) -> list[Violation]:
    """The reader stops at a record's first fault; the plain check finds the others."""
    first = _as_violation(reject.error)
    try:
        found = [] if checks is None else checks.violations(reject.raw)
    except (ValueError, ArithmeticError, RecursionError):
        return [first]
    found = [violation._replace(file=first.file, line=reject.line) for violation in found]
    # Some faults, such as a repeated key, do not show in the parsed value.
    if all(violation.code != first.code for violation in found):
        found.insert(0, first)
    return found


def _as_violation(error: PhonError) -> Violation:
    return Violation(error.code, error.path or "$", error.message, None, error.file, error.line)
