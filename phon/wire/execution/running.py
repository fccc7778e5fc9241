"""`check` and `run`."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from typing import Any, Final, NamedTuple

from phon.errors import UsageError
from phon.expressions.environment import Environment, Functions, Params
from phon.formats.base import STANDARD_STREAM
from phon.run.accounts import Totals
from phon.run.execution import Run
from phon.run.inputs import Progress, refuse_overwriting, thread_count
from phon.run.plan import Plan
from phon.schema.schema import Schema
from phon.storage.location import locate
from phon.text.arguments import expect, expect_mapping
from phon.wire.bodies import refuse_idle_bindings
from phon.wire.building import Schemas, loaded
from phon.wire.execution.built_in import BUILT_IN, Workshop
from phon.wire.execution.outputs import fit_outputs
from phon.wire.execution.planning import Planner, check_runnable
from phon.wire.execution.registry import Executor, Registry
from phon.wire.graph import Graph
from phon.wire.linearity import check_linear
from phon.wire.model import Call, Contract, schema_of

_TOTALLED: Final = ("written", "filtered", "rejected", "discarded", "unknown_dropped", "exploded")


class RunReport(NamedTuple):
    """What a run did.

    Unless a tee or a Python executor multiplies records,
    `read + exploded == written + filtered + rejected + discarded`.
    """

    read: int
    written: int
    filtered: int
    rejected: int
    discarded: int
    unknown_dropped: int
    bytes_read: int
    seconds: float
    values: dict[str, Any]
    """The value at each open output, by `node.label`."""
    nodes: dict[str, dict[str, int]]
    """The counts, other than zero, of each node that handled records."""
    exploded: int = 0

    def to_dict(self) -> dict[str, Any]:
        return self._asdict()


def check(
    graph: Graph,
    schemas: Schemas | None = None,
    *,
    params: Params | None = None,
    functions: Functions | None = None,
) -> None:
    """Check the streams of a graph, and its migrations against the schemas bound to contracts.

    It opens no input and calls no Python executor.
    """
    shop = Workshop(_bound(graph, schemas), False, Environment.of(params, functions))
    Planner(graph, shop, None).results()


def run(
    graph: Graph,
    schemas: Schemas | None = None,
    executors: Mapping[str, Executor] | None = None,
    *,
    params: Params | None = None,
    functions: Functions | None = None,
    threads: int | None = None,
    client: Any = None,
    sync: bool = False,
    progress: Progress | None = None,
    strict: bool = False,
) -> RunReport:
    """Run a graph. Its output files appear together and whole, or not at all.

    `schemas` binds contracts to schemas, and `executors` gives Python callables their names.
    `client` is a Dask Client, the address of a scheduler, or "local" for a cluster of `threads`
    processes. The other options are those of `phon.migrate`.
    """
    prepared = prepare(graph, schemas, executors, params=params, functions=functions, strict=strict)
    return prepared.run(threads=threads, client=client, sync=sync, progress=progress)


def prepare(
    graph: Graph,
    schemas: Schemas | None,
    executors: Mapping[str, Executor] | None = None,
    *,
    params: Params | None = None,
    functions: Functions | None = None,
    strict: bool = False,
) -> Prepared:
    """Do all of a run that comes before the first batch."""
    started = time.perf_counter()
    bound, registry = _bound(graph, schemas, strict=strict), Registry(executors)
    check_runnable(graph, registry)
    shop = Workshop(bound, True, Environment.of(params, functions), Plan(strict=strict))
    bodies = (node.body for node in graph.nodes.values())
    if any(isinstance(body, Call) and body.executor not in BUILT_IN for body in bodies):
        # Python executors may have effects, so all that can be checked without them comes first.
        trial = Workshop(bound, True, shop.environment, Plan(strict=strict), compiled=shop.compiled)
        _planned(Planner(graph, trial, None))
    values = _planned(Planner(graph, shop, registry))

    written = [file.path for file in shop.plan.files.values()]
    programs = {node.place.file for node in graph.nodes.values() if node.place}
    refuse_overwriting([*shop.files, *programs, *(schemas or {}).values()], written)
    if shop.plan.input_paths.count(locate(STANDARD_STREAM)) > 1:
        raise UsageError("standard input can be read only once")
    fit_outputs(shop.plan)
    return Prepared(graph, shop.plan, values, started)


class Prepared(NamedTuple):
    graph: Graph
    plan: Plan
    values: dict[str, Any]
    started: float

    def run(
        self,
        *,
        threads: int | None,
        client: Any,
        sync: bool,
        progress: Progress | None,
    ) -> RunReport:
        run = Run(sync=sync, progress=progress, strict=self.plan.strict)
        totals = run.execute(self.plan, thread_count(threads), client)
        return _report(self.graph, totals, self.values, time.perf_counter() - self.started)


def _planned(planner: Planner) -> dict[str, Any]:
    results = planner.results()
    planner.refuse_loose_streams(results)
    planner.order_reads()
    return {str(end): value for end, value in results.items()}


def _bound(graph: Graph, schemas: Schemas | None, *, strict: bool = False) -> dict[str, Schema]:
    expect("graph", graph, Graph, "a Graph (see phon.wire.load)")
    check_linear(graph)
    scalars = {each.name: schema_of(each) for each in _contracts(graph) if not each.is_product}
    if schemas is not None:
        refuse_idle_bindings(expect_mapping("schemas", schemas), scalars)
    return {name: schema for name, schema in scalars.items() if schema} | loaded(
        schemas, strict=strict
    )


def _contracts(graph: Graph) -> Iterator[Contract]:
    pending = list({port.contract for node in graph.nodes.values() for port in node.outputs})
    pending += [end.contract for end in graph.inputs]
    seen = set()
    while pending:
        if (contract := pending.pop()) not in seen:
            seen.add(contract)
            pending += [contract.element] if contract.element else (contract.fields or {}).values()
            yield contract


def _report(graph: Graph, totals: Totals, values: dict[str, Any], seconds: float) -> RunReport:
    sums = dict.fromkeys(_TOTALLED, 0)
    by_node: dict[str, dict[str, int]] = {}
    for key, count in sorted(totals.counts.items()):
        what, _, node = key.partition(":")
        if node and count and "/" not in what:
            by_node.setdefault(node, {})[what] = count
            if what in sums:
                sums[what] += count
    nodes = {name: by_node[str(node)] for name, node in graph.nodes.items() if str(node) in by_node}
    return RunReport(
        read=totals.records,
        bytes_read=totals.bytes_read,
        seconds=seconds,
        values=values,
        nodes=nodes,
        **sums,
    )
