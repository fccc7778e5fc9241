"""Complete validation: the reader checks what it can, and a validator the rest, if there is any."""

from __future__ import annotations

from typing import Any, Final

from phon._core import Batch
from phon.errors import DecodeError, PhonError, Violation
from phon.instance.json_faults import parse_exactly
from phon.instance.json_text import JsonReader, JsonWriter, ReadPlan
from phon.schema.graph import SchemaGraph
from phon.schema.origin import Document
from phon.schema.schema import Schema, constrained
from phon.schema.validator import Validator
from phon.schema.values import Unknown, check_value

_DATA: Final = ("const", "enum", "default")


class Checks:
    """All that a schema asks of a record. Thread-safe.

    Unknown keys that were dropped are no fault, nor are those that `unknown` keeps. With
    `by_reader` False, the records have been read by the constrained schema already.
    """

    def __init__(
        self, schema: Schema | SchemaGraph, unknown: Unknown = None, *, by_reader: bool = True
    ) -> None:
        self._graph = constrained(schema).graph if isinstance(schema, Schema) else schema
        exact = schema.origin.exact if isinstance(schema, Schema) else None
        self._unknown: Unknown = unknown and ("reject" if unknown == "reject" else "keep")
        self.plan: ReadPlan | None = None
        if by_reader:
            self.plan = ReadPlan(self._graph, unknown=self._unknown, opened=(), allow_nan=True)
        self.validator: Validator | None = None
        if exact is not None and exact.needs_validator:
            document = _opened(exact.document) if self._unknown == "keep" else exact.document
            self.validator = Validator(document)
            self.validator.of_text(b"null")  # A fault of the schema is then found before a record.

    def violations(self, text: bytes) -> list[Violation]:
        """Those of a record. Raises what `json` raises for text that is none."""
        value = parse_exactly(text)
        found = check_value(self._graph, value, self._unknown)
        if self.validator is None:
            return found
        told = {each.path for each in found} | {each.path.rpartition(".")[0] for each in found}
        return found + [each for each in self.validator.violations(value) if each.path not in told]


class Checker:
    """Serves one thread."""

    def __init__(self, checks: Checks) -> None:
        self._validator = checks.validator
        self._reader = None if checks.plan is None else JsonReader(checks.plan)
        self._writer = JsonWriter(allow_nan=True)

    def faults(self, batch: Batch, keep_going: bool = True) -> list[tuple[int, PhonError]]:
        """The index and the first fault of each invalid record, in order; or at least the first."""
        text = self._writer.write(batch)
        found: dict[int, PhonError] = {}
        if self._reader and (rejected := self._reader.read(text, keep_going=keep_going).rejected):
            lines, record, counted_to = bytes(text), 0, 0
            for start, _, error, _ in rejected:
                record, counted_to = record + lines.count(b"\n", counted_to, start), start
                error.offset = None
                found[record] = error
        if self._validator is not None:
            for record, line in enumerate(bytes(text).split(b"\n")[:-1]):
                if record not in found and (fault := _fault(self._validator, line)):
                    found[record] = fault
                if record in found and not keep_going:
                    break
        return sorted(found.items())


def _fault(validator: Validator, line: bytes) -> DecodeError | None:
    try:
        if validator.of_text(line):
            return None
        violations = validator.violations(parse_exactly(line))
    except (ValueError, ArithmeticError, RecursionError) as error:
        reason = str(error).partition("\n")[0][:80]
        return DecodeError(f"the validator cannot read the record: {reason}", code="constraint")
    first = violations[0] if violations else Violation("constraint", "$", "the schema refuses it")
    return DecodeError(first.message, code=first.code, path=first.path)


def _opened(written: Any) -> Any:
    """The document without the keywords that close its objects."""
    if isinstance(written, list):
        return [_opened(each) for each in written]
    if not isinstance(written, dict):
        return written
    opened: Document = {}
    for key, value in written.items():
        if value is not False or key not in ("additionalProperties", "unevaluatedProperties"):
            opened[key] = value if key in _DATA else _opened(value)
    return opened
