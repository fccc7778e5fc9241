"""Files or a Tree to a list of violations: `validate`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Unpack

from phon._core import Batch
from phon.errors import DecodeError, PhonError, UsageError, Violation
from phon.formats.base import Encoder, Reject, Sink
from phon.instance.json_faults import parse_exactly
from phon.run.driver import Driver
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
from phon.run.report import Report
from phon.schema.graph import SchemaGraph
from phon.schema.schema import Schema
from phon.schema.values import check_value

if TYPE_CHECKING:
    from phon.instance.tree import Tree


class _NullSink(Sink[None], Encoder[None]):
    takes_spans = True

    def encoder(self) -> Encoder[None]:
        return self

    def encode(self, batch: Batch) -> tuple[None, tuple[()]]:
        return None, ()

    def append(self, block: None) -> None:
        pass


def validate(
    src: FilePaths | Tree,
    schema: Schema | SchemaGraph | FilePath | None = None,
    *,
    threads: int | None = None,
    **reading: Unpack[Reading],
) -> list[Violation]:
    """Everything that is wrong with the records of a Tree or of files. Empty if nothing is.

    A Tree is checked against its own schema unless another is given; files without a schema are
    checked for syntax. The other options are those of `migrate`, and apply to files only.
    """
    from phon.instance.tree import Tree
    from phon.instance.validation import validate_tree

    if isinstance(src, Tree):
        if given := [name for name, value in reading.items() if value]:
            raise UsageError(f"{' and '.join(given)} can apply to files, but not to a Tree")
        return validate_tree(src, schema if isinstance(schema, SchemaGraph) else as_schema(schema))
    if isinstance(schema, SchemaGraph):
        raise UsageError("files are checked against a Schema, not a graph")
    found: list[Violation] = []
    validate_files(
        src,
        schema,
        found.append,
        threads=threads,
        **reading,
    )
    return found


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
    inputs = check_inputs(src, schema, threads=threads, **reading)
    check_unknown_has_schema(inputs.unknown, inputs.options.schema is not None)

    def on_reject(index: int, reject: Reject) -> None:
        if reject.error.code == "lost":
            return  # The first record of a damaged block has told of the damage.
        for violation in _violations(inputs, reject):
            on_violation(violation._replace(record=index))

    plan = inputs.read_plan(spans=True)
    with Driver(inputs, plan, _NullSink(), on_reject=on_reject, progress=progress) as driver:
        try:
            driver.run()
        except DecodeError as error:
            error.message += "; nothing after this was checked"
            on_violation(_as_violation(error))
    return driver.report._replace(written=0)


def _violations(inputs: Inputs, reject: Reject) -> list[Violation]:
    """The reader stops at a record's first fault; the plain check finds the others."""
    first, schema = _as_violation(reject.error), inputs.options.schema
    if schema is None:
        return [first]
    try:
        value = parse_exactly(reject.raw)
    except (ValueError, ArithmeticError, RecursionError):
        return [first]
    found = [
        violation._replace(file=first.file, line=reject.line)
        for violation in check_value(schema.graph, value, inputs.unknown)
    ]
    # Some faults, such as a repeated key, do not show in the parsed value.
    if all(violation.code != first.code for violation in found):
        found.insert(0, first)
    return found


def _as_violation(error: PhonError) -> Violation:
    return Violation(error.code, error.path or "$", error.message, None, error.file, error.line)
