"""Evaluates the nodes of a graph in order, with a handle in place of each stream.

What comes out is the value at each open output, and the stages that will move the batches.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import Any, Final

from phon.codec.planning import findings
from phon.errors import PhonError, UsageError
from phon.run import plan as stages
from phon.schema.values import check_value
from phon.text.diagnostics import Diagnostic, ProgramError
from phon.text.names import did_you_mean
from phon.wire.execution.applying import ExecutorCall
from phon.wire.execution.built_in import BUILT_IN, Order, Workshop, carry_out
from phon.wire.execution.registry import Registry, called, is_built_in
from phon.wire.execution.values import (
    Stream,
    atoms_in,
    by_port,
    conformed,
    filled,
    leaves_of,
    streams_in,
)
from phon.wire.faults import NodeError, fault, listed
from phon.wire.graph import Graph
from phon.wire.model import Call, Contract, Endpoint, Node, Pure
from phon.wire.pure.evaluation import Evaluator

_UNKNOWN: Final = object()


def check_runnable(graph: Graph, registry: Registry) -> None:
    faults = [
        Diagnostic("open-input", f"nothing feeds the input {node.path(end.label)}", node.place)
        for end in graph.inputs
        for node in [graph.nodes[end.node]]
    ]
    callers = {n.body.executor: n for n in graph.nodes.values() if isinstance(n.body, Call)}
    for name, node in callers.items():
        if name not in BUILT_IN and (is_built_in(name) or registry.find(name) is None):
            hint = did_you_mean(name, [*BUILT_IN, *registry.names()])
            message = f"node {node} calls @{name}, and there is no such executor{hint}"
            faults.append(Diagnostic("unknown-executor", message, node.place))
    if faults:
        raise ProgramError(faults)


class Planner:
    """Without a registry no Python executor is called, and what depends on one is passed over."""

    def __init__(self, graph: Graph, shop: Workshop, registry: Registry | None) -> None:
        self._graph = graph
        self._shop = shop
        self._registry = registry
        self._constants: dict[int, Any] = {}

    def results(self) -> dict[Endpoint, Any]:
        """Plan every node, and give the values that are left at the open outputs."""
        feeder = {edge.target: edge.source for edge in self._graph.edges}
        values: dict[Any, Any] = {}
        for name, node in self._graph.nodes.items():
            inputs = [values.pop(feeder.get(Endpoint(name, *p)), _UNKNOWN) for p in node.inputs]
            with _blamed_on(node):
                if not any(value is _UNKNOWN for value in inputs):
                    outputs = zip(node.outputs, self._outputs(node, inputs), strict=False)
                    leaf = partial(self._bound, node)
                    for port, value in outputs:
                        values[Endpoint(name, *port)] = conformed(
                            value, port.contract, port.label, leaf
                        )
        return values

    def refuse_loose_streams(self, results: Mapping[Endpoint, Any]) -> None:
        if loose := [
            Diagnostic(
                "unconsumed",
                f"nothing consumes the batches of {node.path(end.label)}; "
                "write them, or pass them to @phon.discard",
                node.place,
            )
            for end, value in results.items()
            if any(streams_in(value))
            for node in [self._graph.nodes[end.node]]
        ]:
            raise ProgramError(loose)

    def order_reads(self) -> None:
        """Put the reads in an order in which each concat gets its parts one after the other."""
        reads = self._shop.plan.reads
        sorter = TopologicalSorter(dict.fromkeys(range(len(reads)), ()))
        for earlier, later in self._shop.precedences:
            sorter.add(later, earlier)
        try:
            reads[:] = [reads[number] for number in sorter.static_order()]
        except CycleError as cycle:
            names = listed(reads[number].node for number in cycle.args[1][1:])
            message = f"concats need the records of {names} in orders that contradict each other"
            raise fault("concat-order", message, None) from None

    def _outputs(self, node: Node, inputs: Sequence[Any]) -> Sequence[Any]:
        body = node.body
        evaluator = Evaluator(inputs, body.where, self._constants)
        if isinstance(body, Pure):
            values = [evaluator.evaluate(term) for term in body.values]
            _check_passed_on(node, inputs, values)
            return values
        argument, config = evaluator.evaluate(body.argument), evaluator.evaluate(body.config)
        _check_passed_on(node, inputs, argument)
        if body.executor in BUILT_IN:
            return carry_out(body.executor, Order(self._shop, node, argument, config))
        executor = None if self._registry is None else self._registry.find(body.executor)
        if sources := list(streams_in(argument)):
            if any(source.holds_rejects for source in sources):
                raise UsageError(f"@{body.executor} can be given records, but not rejects")
            plan, reads = self._shop.plan, frozenset[int]().union(*(each.reads for each in sources))
            streams = [self._shop.stream(reads) for _ in leaves_of(node.outputs)]
            if executor is not None:
                taken, given = (tuple(s.number for s in side) for side in (sources, streams))
                schemas = tuple(source.schema for source in sources)
                call = ExecutorCall(str(node), executor, config, argument, node.outputs)
                plan.stages.append(stages.Apply(str(node), taken, given, schemas, call.run))
            each = iter(streams)
            return [filled(port.contract, each) for port in node.outputs]
        return () if executor is None else by_port(called(executor, argument, config), node.outputs)

    def _bound(self, node: Node, value: Any, contract: Contract, path: str) -> Any:
        """The value at a scalar port, held to the schema that its contract is bound to."""
        if isinstance(node.body, Pure) and any(map(callable, atoms_in(value))):
            raise NodeError(f"the output {path} holds a function; is an argument missing?")
        schema = self._shop.bound.get(contract.name)
        if schema is None:
            return value
        misfit = f"the output {path} does not fit the schema of {contract}"
        if not isinstance(value, Stream):
            if any(streams_in(value)):
                raise UsageError(f"{misfit}: it holds several streams", code="contract-schema")
            for violation in check_value(schema.graph, value):
                raise NodeError(f"{misfit}: {violation}", code="contract-schema")
            return value
        if value.holds_rejects:
            raise UsageError(f"{misfit}: it holds rejects", code="contract-schema")
        if value.schema == schema:
            return value
        if value.schema is not None and (found := findings(value.schema, schema)):
            reasons = (f"{each.path}: {each.reason}" for each in found)
            raise fault("contract-schema", f"node {node}: {misfit}", node.place, *reasons)
        # What the schemas cannot settle is checked on the records.
        checked = self._shop.stream(value.reads, schema)
        name = f"{node}, contract {contract}"
        self._shop.plan.stages.append(
            stages.Pass(name, (value.number,), checked.number, schema=schema, is_counted=False)
        )
        return checked


def _check_passed_on(node: Node, inputs: Sequence[Any], results: Any) -> None:
    """Ports are linear by construction. This holds the expressions between them to the same."""
    uses = Counter(streams_in(results))
    for port, value in zip(node.inputs, inputs, strict=True):
        for stream in streams_in(value):
            if uses[stream] != 1:
                code, what, remedy = (
                    ("stream-copied", "uses twice", "@phon.tee copies")
                    if uses[stream]
                    else ("stream-dropped", "drops", "@phon.discard throws away")
                )
                message = f"node {node} {what} a stream from {port.label}; only {remedy} batches"
                raise fault(code, message, node.place)


@contextmanager
def _blamed_on(node: Node) -> Iterator[None]:
    """A fault in the program or its files is a ProgramError, and one in a value a NodeError."""
    try:
        yield
    except ProgramError:
        raise
    except RecursionError:
        raise NodeError(f"node {node}: a value is nested too deeply", code="too-deep") from None
    except PhonError as error:
        message = f"node {node}: {error}"
        if error.exit_status == ProgramError.exit_status:
            raise fault(error.code, message, node.place) from error
        failure = NodeError(message, code=error.code)
        if (place := node.place) is not None:
            failure.file, failure.line, failure.column = place.file, place.line, place.column
        raise failure from error
