"""Plans, and the functions that keep one for each pair of schemas."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Final

from phon._core import Batch
from phon._native.codec.bindings import NodeDecoder, Program
from phon._native.json.bindings import Anchorer
from phon.codec.anchors import assign_anchors
from phon.codec.listing import listing
from phon.codec.lowering import lower
from phon.codec.planning import findings
from phon.errors import IncompatibleError
from phon.instance.anchoring import full_plan
from phon.instance.batches import byte_view
from phon.instance.interrupts import interruptible
from phon.instance.json_text import BadRecord, Parsed
from phon.instance.tree import Tree
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.schema import Schema
from phon.text.arguments import expect, expect_count

if TYPE_CHECKING:
    from typing_extensions import Buffer

_SELF_DESCRIBING: Final = Schema(t.Dynamic())
_KEPT_PLANS: Final = 256


class Plan:
    """How to read a writer's messages as a reader's values. Immutable, thread-safe, picklable."""

    writer: Schema
    reader: Schema
    # These are the compiled methods themselves: a Python frame would cost as much as a record.
    decode: Callable[[Buffer], Any]
    """The Python value of one whole message."""
    transcode: Callable[[Buffer], bytes]
    """One whole message, as the reader's schema would have written it."""
    encode: Callable[[Any], bytes]
    """One message of the writer's schema."""
    _program: Program

    def __init__(self, writer: Schema, reader: Schema | None = None) -> None:
        reader = writer if reader is None else reader
        for name, given in (("writer", writer), ("reader", reader)):
            expect(name, given, Schema, "a Schema")
        if writer is not reader and (found := findings(writer, reader)):
            others = (f"\n{finding.path}: {finding.reason}" for finding in found[1:])
            raise IncompatibleError(found[0].reason + "".join(others), path=found[0].path)
        program = lower(writer, reader).load()
        methods = {name: getattr(program, name) for name in ("decode", "transcode", "encode")}
        vars(self).update(methods, writer=writer, reader=reader, _program=program)

    def decode_from(
        self, data: Buffer, offset: int = 0, message_start: int | None = None
    ) -> tuple[Any, int]:
        """The value at `offset`, and the number of bytes that it takes from there.

        Padding counts from `message_start`, for a value that is not the first of its message.
        """
        start = offset if message_start is None else message_start
        return self._program.decode_from(data, offset, start)

    def decode_tree(self, data: Buffer, count: int = 1) -> Tree:
        """A record for each of the `count` messages that lie back to back in `data`."""
        expect_count("count", count)
        block = byte_view(data)
        decoder = BatchDecoder(self, checks_qnames=True)
        parsed = interruptible(len(block), decoder.decode, block, count)
        for bad in parsed.rejected:
            raise bad.error
        return Tree(parsed.batch, self.reader)

    @cached_property
    def _node_program(self) -> tuple[Program, bool]:
        """The program for Trees, and whether it anchors their nodes by itself."""
        code = lower(self.writer, self.reader)
        is_anchored = assign_anchors(code.roots[0], self.reader.graph)
        return (code.load() if is_anchored else self._program), is_anchored

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Plan is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (self.writer, self.reader)

    def __str__(self) -> str:
        return "\n".join(listing(lower(self.writer, self.reader).roots[0]))

    def __repr__(self) -> str:
        return f"<Plan: {describe_type(self.writer.root)} as {describe_type(self.reader.root)}>"


class BatchDecoder:
    """Reads blocks of messages through a plan, for one thread, as batches.py describes."""

    def __init__(self, plan: Plan, checks_qnames: bool = False) -> None:
        program, is_anchored = plan._node_program
        self._decoder = NodeDecoder(program, checks_qnames)
        self._anchorer = None if is_anchored else Anchorer(full_plan(plan.reader.graph).shape, b"")

    def decode(self, block: Buffer, count: int, keep_going: bool = False) -> Parsed:
        """The `count` messages that fill the block, anchored to the reader's graph.

        It stops at the first bad message, or with `keep_going` at the first fatal one: a message
        whose end cannot be found, which takes the rest of the block with it. Spans and offsets
        count from the start of the block.
        """
        batch, faults = self._decoder.decode(block, count, keep_going)
        if self._anchorer is not None:
            self._anchorer.anchor(batch)
        return Parsed(batch, [BadRecord(*fault) for fault in faults], 0, 0)

    def record_span(self, batch: Batch, index: int) -> tuple[int, int]:
        """Where a record lay in the last block. `batch` may be a migration's result."""
        return self._decoder.record_span(batch, index)


def program_of(plan: Plan) -> Program:
    return plan._program


# By the identity of the schemas, which each plan keeps alive: comparing them would take longer
# than a record. A reader that is its writer has the writer's id alone.
_plans: Final[dict[int | tuple[int, int], Plan]] = {}


def plan(writer: Schema, reader: Schema | None = None) -> Plan:
    """The plan for two schemas, or an IncompatibleError that lists what is in the way."""
    key = id(writer) if reader is None or reader is writer else (id(writer), id(reader))
    if (found := _plans.get(key)) is None:
        if len(_plans) >= _KEPT_PLANS:
            _plans.clear()
        found = _plans[key] = Plan(writer, reader)
    return found


def encode(value: Any, schema: Schema = _SELF_DESCRIBING) -> bytes:
    """One compact message; without a schema, a self-describing one."""
    found = _plans.get(id(schema)) or plan(expect("schema", schema, Schema, "a Schema"))
    return found.encode(value)


def decode(data: Buffer, writer: Schema = _SELF_DESCRIBING, reader: Schema | None = None) -> Any:
    """The value of one message, as the reader sees it; without schemas, a self-describing one."""
    key = id(writer) if reader is None else (id(writer), id(reader))
    return (_plans.get(key) or plan(writer, reader)).decode(data)
