"""The executors under `phon`. Each adds stages to the plan, and moves no data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Final, NamedTuple

from phon.errors import UsageError
from phon.expressions.environment import Environment
from phon.formats.base import WriteOptions
from phon.formats.registry import format_of
from phon.jobs.planning import loaded, plan_migration
from phon.migration.migration import Migration, bound
from phon.migration.plan.compiled import CompiledMigration
from phon.run import plan as stages
from phon.run.inputs import as_path, as_schema, check_inputs, check_unknown_has_schema
from phon.run.plan import Plan, RecordsFile, RejectsFile
from phon.schema.schema import Schema
from phon.text.names import did_you_mean
from phon.text.urls import is_url, redacted
from phon.wire.execution.values import Stream, by_port, filled, leaves_of, streams_in
from phon.wire.faults import listed
from phon.wire.model import Node
from phon.wire.pure.builtins import kind_of

_POLICIES: Final = (None, "keep", "reject", "drop")


@dataclass
class Workshop:
    """What the built-in executors of one graph share."""

    bound: Mapping[str, Schema]
    """Schemas by the names of their contracts."""
    opens_inputs: bool
    environment: Environment
    plan: Plan = field(default_factory=Plan)
    precedences: list[tuple[int, int]] = field(default_factory=list)
    """Pairs of reads, of which the first must end before the second starts."""
    files: list[object] = field(default_factory=list)
    """The migrations and schemas, which no output may replace."""
    compiled: dict[tuple[str, Schema | None], CompiledMigration] = field(default_factory=dict)

    def stream(
        self, reads: frozenset[int], schema: Schema | None = None, *, holds_rejects: bool = False
    ) -> Stream:
        return Stream(self.plan.new_stream(), reads, schema, holds_rejects)


class Order(NamedTuple):
    """One node's call of a built-in executor."""

    shop: Workshop
    node: Node
    argument: Any
    config: Mapping[str, Any]

    def option(self, name: str, kind: type, default: Any = None) -> Any:
        value = self.config.get(name)
        if value is not None and type(value) is not kind:
            raise UsageError(f"{name} must be {kind_of(kind())}, not {kind_of(value)}")
        return default if value is None else value

    def stream(self, *, takes_rejects: bool = True) -> Stream:
        if not isinstance(self.argument, Stream):
            raise UsageError(f"its argument must be a stream, not {kind_of(self.argument)}")
        if self.argument.holds_rejects and not takes_rejects:
            raise UsageError("its argument must be a stream of records, not one of rejects")
        return self.argument

    def output_count(self, least: int, most: int | None, wanted: str) -> int:
        count = len(leaves_of(self.node.outputs))
        if count < least or (most is not None and count > most):
            raise UsageError(f"it gives {wanted}, but the outputs take {count}", code="arity")
        return count

    def outputs(self, streams: Sequence[Stream]) -> list[Any]:
        each = iter(streams)
        return [filled(port.contract, each) for port in self.node.outputs]

    def schema(self) -> Schema | None:
        """The one that the config names, or else that of the first output's contract."""
        self.shop.files.append(self.config.get("schema"))
        named = as_schema(self.config.get("schema"), strict=self.shop.plan.strict)
        return named or self.shop.bound.get(leaves_of(self.node.outputs)[0].name)


def _read(order: Order) -> list[Any]:
    order.output_count(1, 1, "one stream")
    plan, schema = order.shop.plan, order.schema()
    if any(streams_in(order.argument)):
        raise UsageError("it takes no stream")
    paths = order.config.get("path", order.argument)
    if not isinstance(paths, str | list):
        raise UsageError("it needs a path or a list of paths, as path in its config")
    for each in [paths] if isinstance(paths, str) else paths:
        _refuse_url(each)
    chunk_bytes = order.option("batch_bytes", int)
    if chunk_bytes is not None and not 16 <= chunk_bytes <= 1 << 30:
        raise UsageError("batch_bytes must be from 16 up to 2^30")
    if not order.shop.opens_inputs:
        return order.outputs([order.shop.stream(frozenset(), schema)])
    inputs = check_inputs(
        paths,
        schema,
        unknown=order.option("unknown", str),
        layout=order.option("layout", str),
        records=order.option("records", str),
        encoding=order.option("encoding", str),
        allow_nan=order.option("allow_nan", bool, False),
        format_options=order.option("format_options", dict),
        strict=plan.strict,
    )
    check_unknown_has_schema(inputs.unknown, inputs.options.schema is not None)
    if chunk_bytes is not None:
        inputs = inputs._replace(options=inputs.options._replace(chunk_bytes=chunk_bytes))
    stream = order.shop.stream(frozenset([len(plan.reads)]), inputs.options.schema)
    plan.reads.append(stages.Read(str(order.node), inputs, stream.number))
    return order.outputs([stream])


def _refuse_url(path: object) -> None:
    if isinstance(path, str) and is_url(path):
        raise UsageError("a URL inside a pipeline is not opened", file=redacted(path))


def _migrate(order: Order) -> list[Any]:
    schema, steps = order.stream(takes_rejects=False).schema, order.config.get("steps")
    if steps is None:
        raise UsageError("it needs steps in its config: a migration file, or a list of steps")
    order.shop.files.append(steps)
    key = (repr(steps) if isinstance(steps, str | list) else str(id(steps))), schema
    if key not in order.shop.compiled:
        migration = Migration.from_dict({"steps": steps}) if isinstance(steps, list) else steps
        if not isinstance(migration, CompiledMigration):
            migration = bound(loaded(migration), order.shop.environment)
        order.shop.compiled[key] = plan_migration([migration], schema)
    compiled = order.shop.compiled[key]
    target = compiled.target if isinstance(compiled.target, Schema) else None
    return _pass(order, target, schema=schema, migration=compiled)


def _validate(order: Order) -> list[Any]:
    order.output_count(1, 2, "its records, and optionally its rejects")
    schema = order.schema() or order.stream().schema
    unknown = order.option("unknown", str)
    if unknown not in _POLICIES:
        raise UsageError(f"unknown must be one of {listed(_POLICIES[1:])}, not {unknown!r}")
    check_unknown_has_schema(unknown, schema is not None)
    return _pass(order, schema, schema=schema, unknown=unknown)


def _pass(order: Order, target: Schema | None, **work: Any) -> list[Any]:
    plan, source = order.shop.plan, order.stream(takes_rejects=False)
    streams = [order.shop.stream(source.reads, target)]
    if order.output_count(1, 2, "its records, and optionally its rejects") == 2:
        streams.append(order.shop.stream(source.reads, holds_rejects=True))
        work["rejects"] = streams[1].number
    plan.stages.append(stages.Pass(str(order.node), (source.number,), streams[0].number, **work))
    return order.outputs(streams)


def _branching(stage: type[stages.Split | stages.Tee]) -> Callable[[Order], list[Any]]:
    def branch(order: Order) -> list[Any]:
        plan, source = order.shop.plan, order.stream()
        streams = [
            order.shop.stream(source.reads, source.schema, holds_rejects=source.holds_rejects)
            for _ in range(order.output_count(1, None, "one or more streams"))
        ]
        plan.stages.append(stage((source.number,), tuple(each.number for each in streams)))
        return order.outputs(streams)

    return branch


def _concat(order: Order) -> list[Any]:
    if not isinstance(order.argument, list):
        raise UsageError(f"its argument must be a list of streams, not {kind_of(order.argument)}")
    order.output_count(1, None, "one or more streams")
    return by_port(_joined(order.shop, order.argument), order.node.outputs)


def _joined(shop: Workshop, parts: list[Any]) -> Any:
    """Records of streams are joined field by field."""
    if parts and all(isinstance(part, dict) and part.keys() == parts[0].keys() for part in parts):
        return {key: _joined(shop, [part[key] for part in parts]) for key in parts[0]}
    if not all(isinstance(part, Stream) for part in parts):
        raise UsageError("it joins streams, or records of streams that have the same fields")
    if len({part.holds_rejects for part in parts}) > 1:
        raise UsageError("it cannot join records with rejects")
    seen: set[int] = set()
    arrivals = []
    for part in parts:
        if new := part.reads - seen:
            arrivals.append(new)
            seen |= new
    shop.precedences += [(a, b) for one, two in pairwise(arrivals) for a in one for b in two]
    is_alike = bool(parts) and all(part.schema == parts[0].schema for part in parts)
    stream = shop.stream(
        frozenset(seen),
        parts[0].schema if is_alike else None,
        holds_rejects=any(part.holds_rejects for part in parts),
    )
    shop.plan.stages.append(stages.Concat(tuple(part.number for part in parts), stream.number))
    return stream


def _write(order: Order) -> list[Any]:
    if "path" not in order.config:
        raise UsageError("it needs a path in its config")
    plan, source, path = order.shop.plan, order.stream(), as_path(order.config["path"], "path")
    _refuse_url(path)
    if source.holds_rejects:
        return _drain(order, plan.add(RejectsFile(path)))
    needs_schema = format_of(path.rstrip("/")).needs_schema
    if source.schema is None and needs_schema and order.shop.opens_inputs:
        raise UsageError(f"{path} needs a schema; bind one to a contract, or give one to read")
    extra, allow_nan = order.option("format_options", dict, {}), order.option("allow_nan", bool)
    options = WriteOptions(source.schema, extra=extra, allow_nan=bool(allow_nan))
    return _drain(order, plan.add(RecordsFile(path, options)))


def _drain(order: Order, destination: int | None = None) -> list[Any]:
    order.output_count(0, 0, "nothing")
    source = order.stream()
    drain = stages.Drain(str(order.node), (source.number,), destination, source.schema)
    order.shop.plan.stages.append(drain)
    return order.outputs([])


_READ_OPTIONS: Final = ("schema", "unknown", "layout", "records", "encoding", "batch_bytes")
_FILE_OPTIONS: Final = ("path", "allow_nan", "format_options")
BUILT_IN: Final[dict[str, tuple[Callable[[Order], list[Any]], tuple[str, ...]]]] = {
    "phon.read": (_read, (*_FILE_OPTIONS, *_READ_OPTIONS)),
    "phon.migrate": (_migrate, ("steps",)),
    "phon.validate": (_validate, ("schema", "unknown")),
    "phon.split": (_branching(stages.Split), ()),
    "phon.tee": (_branching(stages.Tee), ()),
    "phon.concat": (_concat, ()),
    "phon.write": (_write, _FILE_OPTIONS),
    "phon.discard": (_drain, ()),
}


def carry_out(executor: str, order: Order) -> list[Any]:
    """The values of the node's outputs."""
    planner, options = BUILT_IN[executor]
    for name in order.config:
        if name not in options:
            hint = did_you_mean(name, options) or f"; its options: {', '.join(options) or 'none'}"
            raise UsageError(f"@{executor} has no option {name}{hint}")
    return planner(order)
