"""The compiled migration: a tuple of passes, checked once and ready to run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import count, pairwise
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Final, NoReturn, final

from phon.errors import UsageError
from phon.instance.anchoring import graph_of
from phon.instance.checking import Checks
from phon.instance.read_plan import MAX_DEPTH, ReadPlan
from phon.instance.tree import Tree
from phon.migration.mapping.graph_mapping import GraphMapping, HyperResolver
from phon.migration.plan.passes.base import Pass
from phon.migration.plan.running import PassRunner, Program, uses_record_index
from phon.migration.steps import Step
from phon.schema.graph import Edge, SchemaGraph
from phon.schema.schema import Schema
from phon.schema.values import Unknown
from phon.text.arguments import expect, expect_each, expect_mapping, wrong

if TYPE_CHECKING:
    from phon._native.message.bindings import MessageMigrator
    from phon.codec.plans import Plan
    from phon.migration.mapping.complement import Complement
    from phon.migration.mapping.transforms import FieldTransform
    from phon.migration.model.loss import Coercion

_EMPTY: Final[Mapping[Any, Any]] = MappingProxyType({})


@final
class CompiledMigration:
    """A mapping from one graph to another. Immutable, thread-safe and picklable.

    `surviving_verts` and `surviving_edges` belong to the source, and are all of them if None.
    The walk passes through a node whose vertex does not survive, and attaches what survives below
    it to the nearest surviving ancestor, by the `resolver`'s edge for that pair of target
    vertices or else by the only one. An arc between two survivors whose edge neither survives nor
    is remapped is cut, with all below it. `hyper_resolver` gives a hyper-edge its new name and a
    map of its labels. Whatever a remap leaves out keeps its name.

    Before the mapping, a node whose vertex has a `conditional_survival` is dropped, with all
    below it, unless that expression is true. Then each vertex's `field_transforms` edit its
    nodes. Both are keyed by source vertex, and run in the order given.

    A pruned root, a missing edge and an ambiguous edge are refused before any record: here, or
    when a Tree comes if the source names no root and they would not trouble a Graph. A record
    whose result the target does not take fails.
    """

    passes: tuple[Pass, ...]
    """Each starts from the target of the one before it."""
    source: Schema | SchemaGraph | None
    target: Schema | SchemaGraph | None
    source_graph: SchemaGraph
    target_graph: SchemaGraph
    steps: tuple[Step, ...]
    # Several passes have no one mapping: whoever goes by these takes the `stages` one by one.
    surviving_verts: frozenset[str] | None
    surviving_edges: frozenset[Edge] | None
    vertex_remap: Mapping[str, str]
    edge_remap: Mapping[Edge, Edge]
    resolver: Mapping[tuple[str, str], Edge]
    hyper_resolver: HyperResolver
    field_transforms: Mapping[str, tuple[FieldTransform, ...]]
    conditional_survival: Mapping[str, str]

    def __init__(
        self,
        source: Schema | SchemaGraph,
        target: Schema | SchemaGraph,
        *,
        surviving_verts: Iterable[str] | None = None,
        surviving_edges: Iterable[Edge] | None = None,
        vertex_remap: Mapping[str, str] = _EMPTY,
        edge_remap: Mapping[Edge, Edge] = _EMPTY,
        resolver: Mapping[tuple[str, str], Edge] = _EMPTY,
        hyper_resolver: HyperResolver = _EMPTY,
        field_transforms: Mapping[str, Sequence[FieldTransform]] = _EMPTY,
        conditional_survival: Mapping[str, str] = _EMPTY,
    ) -> None:
        from phon.migration.plan.passes.mapping import MappingPass

        mapping = GraphMapping(
            graph_of(source, "source"),
            graph_of(target, "target"),
            _set_of("surviving_verts", surviving_verts, str, "the name of a vertex"),
            _set_of("surviving_edges", surviving_edges, Edge, "an Edge"),
            expect_mapping("vertex_remap", vertex_remap, str, "the name of a vertex"),
            expect_mapping("edge_remap", edge_remap, Edge, "an Edge", keys=Edge),
            expect_mapping("resolver", resolver, Edge, "an Edge", keys=tuple),
            _hyper_resolver(hyper_resolver),
        )
        transforms = expect_mapping("field_transforms", field_transforms)
        conditions = expect_mapping("conditional_survival", conditional_survival)
        self._hold([MappingPass(source, target, mapping, transforms, conditions)])

    def _hold(self, passes: Sequence[Pass]) -> None:
        first, last = passes[0], passes[-1]
        is_single = len(passes) == 1
        graphs = first.mapping.source_graph, last.mapping.target_graph
        mapping = first.mapping if is_single else GraphMapping(*graphs)
        hypers = mapping.hyper_resolver.items()
        vars(self).update(
            source_graph=graphs[0],
            target_graph=graphs[1],
            surviving_verts=mapping.surviving_verts,
            surviving_edges=mapping.surviving_edges,
            passes=tuple(passes),
            source=first.source,
            target=last.target,
            steps=tuple(step for each in passes for step in each.steps),
            vertex_remap=MappingProxyType(mapping.vertex_remap),
            edge_remap=MappingProxyType(mapping.edge_remap),
            resolver=MappingProxyType(mapping.resolver),
            hyper_resolver=MappingProxyType(
                {old: (new, MappingProxyType(labels)) for old, (new, labels) in hypers}
            ),
            field_transforms=MappingProxyType(first.transforms if is_single else {}),
            conditional_survival=MappingProxyType(first.conditions if is_single else {}),
        )

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a compiled migration cannot be changed")

    @cached_property
    def stages(self) -> tuple[CompiledMigration, ...]:
        """The migrations that this one runs in turn: itself alone, unless `then` needed more."""
        return (self,) if len(self.passes) == 1 else tuple(of_passes([x]) for x in self.passes)

    @property
    def is_mapping(self) -> bool:
        """Whether one graph mapping is all that this migration does."""
        return len(self.passes) == 1 and self.passes[0].is_mapping

    @cached_property
    def coercion(self) -> Coercion:
        """How much of a record can be told from its result."""
        from phon.migration.plan.explain import coercion_of

        return coercion_of(self.passes)

    def explain(self) -> str:
        """The plan, and what it does to the schema."""
        from phon.migration.plan.explain import explain

        return explain(self.passes)

    def then(self, other: CompiledMigration) -> CompiledMigration:
        """One migration that does this one and then `other`, which starts from its target."""
        from phon.migration.plan.composition import compose

        expect("other", other, CompiledMigration, "a compiled migration")
        return of_passes(compose(self.passes, other.passes))

    @property
    def _busy(self) -> tuple[Pass, ...]:
        """A last pass that only names the target has nothing to do on a batch."""
        return self.passes[:-1] if len(self.passes) > 1 and self.passes[-1].is_idle else self.passes

    def read_plan(self, unknown: Unknown = None, max_depth: int = MAX_DEPTH) -> ReadPlan:
        """The plan that makes no more nodes than this migration needs to go from JSON to JSON."""
        if len(self._busy) == 1:
            return self.passes[0].read_plan(unknown, max_depth)
        # Later passes may look anywhere, so all that the source describes gets nodes.
        return ReadPlan(self.source_graph, unknown=unknown, max_depth=max_depth)

    def restrictor(self, first: Checks | None = None) -> PassRunner:
        """Runs the migration, for one thread, on batches that `read_plan` was used for."""
        return PassRunner(programs_of(self), first=first)

    def codec_plan(self) -> Plan | None:
        """A plan that does the same to compact messages, where the steps allow one."""
        return self.passes[0].codec_plan() if len(self.passes) == 1 else None

    def restrict(self, tree: Tree) -> Tree:
        """The tree along this migration. Surviving nodes keep their ids and their order."""
        expect("tree", tree, Tree, "a Tree")
        for each in self.passes:
            tree = each.restrict(tree)
        return tree

    def apply_json(self, data: bytes | str | bytearray | memoryview) -> bytes | None:
        """The result for one record of JSON, without whitespace; None if it is filtered out."""
        try:
            return self._first_text(data)
        except (TypeError, BufferError):
            if isinstance(data, memoryview) and not data.c_contiguous:
                return self._first_text(data.tobytes())
            expect("data", data, (bytes, str, bytearray, memoryview), "JSON as bytes or text")
            raise

    def apply(self, value: Any) -> Any:
        """The result for one Python value, which stays as it is; None if it is filtered out."""
        results = self._one_to_one.values(value)
        return results[0] if results else None

    def apply_many(self, records: Iterable[Any]) -> Iterator[Any]:
        """The results for each record in turn: bytes for bytes or text, else Python values.

        A record gives none if it is filtered out, and several if it explodes. An error's `line` is
        the number of the record.
        """
        from phon.migration.plan.messages import message_migrator, results_of

        if uses_record_index(self.steps):
            return results_of(message_migrator(self.read_plan(), self.restrictor, count()), records)
        return results_of(self._migrator, records)

    @cached_property
    def _migrator(self) -> MessageMigrator:
        from phon.migration.plan.messages import message_migrator

        return message_migrator(self.read_plan(), self.restrictor)

    @cached_property
    def _one_to_one(self) -> MessageMigrator:
        if any(step.multiplies for step in self.steps):
            raise UsageError("a migration that explodes gives many results; use apply_many")
        return self._migrator

    @cached_property
    def _first_text(self) -> Callable[[Any], bytes | None]:
        return self._one_to_one.first_text

    def restrict_with_complement(self, tree: Tree) -> tuple[Tree, Complement]:
        """The result of `restrict`, and what it takes to get the tree back from that."""
        from phon.migration.mapping.complement import restrict_with_complement

        return restrict_with_complement(self.passes, expect("tree", tree, Tree, "a Tree"))

    def extend(self, tree: Tree) -> Tree:
        """The tree along this migration, with nothing removed and the target's defaults filled in.

        What `restrict` would drop or filter out stays, as unknown fields if the target lacks it.
        """
        from phon.migration.derive.passes import filling_defaults

        expect("tree", tree, Tree, "a Tree")
        for each in self.passes:
            tree = each.extend(tree)
        if isinstance(self.target, Schema):
            return filling_defaults(self.target).restrict(tree)
        return tree

    def apply_arrow(self, data: Any) -> Any:
        """A `pyarrow.Table` of the migrated rows of anything with `__arrow_c_stream__`.

        Columns that no step changes keep their types and metadata, and are copied only where rows
        are removed or repeated. Steps that were compiled without a schema get that of the data.
        """
        from phon.migration.columnar.applying import apply_to_arrow

        return apply_to_arrow(self.passes, data, lambda passes: of_passes(passes).restrictor())

    def run_tabular(self, instance: Any, extending: bool) -> Any:
        """Restrict or extend a Table or a Graph."""
        from phon.migration.tabular.running import run_passes

        return run_passes(instance, self.passes, extending)

    def __reduce__(self) -> tuple[Any, ...]:
        return of_passes, (self.passes,)

    def __repr__(self) -> str:
        return f"<CompiledMigration: {', then '.join(map(str, self.passes))}>"


def _set_of(name: str, given: Iterable[Any] | None, cls: type, what: str) -> frozenset[Any] | None:
    return None if given is None else frozenset(expect_each(name, given, cls, what))


def _hyper_resolver(given: HyperResolver) -> dict[str, tuple[str, dict[str, str]]]:
    resolved = {}
    for old, entry in expect_mapping("hyper_resolver", given).items():
        name = f"hyper_resolver[{old!r}]"
        if not isinstance(entry, tuple | list) or len(entry) != 2:
            raise wrong(name, entry, "a new name and a mapping of labels")
        resolved[old] = entry[0], expect_mapping(f"{name}[1]", entry[1], str, "text")
    return resolved


def programs_of(compiled: CompiledMigration) -> list[Program]:
    programs = [*compiled.passes[0].programs(), *compiled.passes[0].checks()]
    for before, each in pairwise(compiled.passes):
        programs += [*(each.programs(before) if each in compiled._busy else ()), *each.checks()]
    return programs


def of_passes(passes: Sequence[Pass]) -> CompiledMigration:
    """The migration that runs these passes, as they are."""
    compiled = object.__new__(CompiledMigration)
    compiled._hold(passes)
    return compiled
