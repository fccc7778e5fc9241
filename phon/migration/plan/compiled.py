"""The compiled migration: what restrict needs to know, checked once and ready to run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Final, TypeAlias

from phon._native.edit.bindings import LoadedProgram
from phon.errors import MigrationError, UsageError
from phon.instance.fans import Fan
from phon.instance.read_plan import MAX_DEPTH, ReadPlan
from phon.instance.tree import Tree, graph_of, same_graph
from phon.migration.mapping.rules import Rules, mapping_rules
from phon.migration.plan.running import PassRunner, Program, reanchored
from phon.schema.graph import Edge, SchemaGraph
from phon.schema.values import Unknown

if TYPE_CHECKING:
    from phon._core import Batch
    from phon.codec.plans import Plan
    from phon.migration.mapping.complement import Complement
    from phon.migration.mapping.transforms import FieldTransform
    from phon.migration.plan.anchored import AnchoredSteps
    from phon.migration.plan.coercion import Coercion
    from phon.migration.steps import Step
    from phon.migration.tabular.row_steps import RowSteps
    from phon.schema.schema import Schema

HyperResolver: TypeAlias = Mapping[str, tuple[str, Mapping[str, str]]]

_EMPTY: Final[Mapping[Any, Any]] = MappingProxyType({})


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

    A pruned root, a missing edge and an ambiguous edge are refused here, before any record.
    """

    source: Schema | SchemaGraph | None
    target: Schema | SchemaGraph | None
    steps: tuple[Step, ...] = ()
    fused_steps: tuple[int, ...] = ()
    """The indexes of the steps that the graph mapping carries out."""
    surviving_verts: frozenset[str] | None = None
    surviving_edges: frozenset[Edge] | None = None
    vertex_remap: Mapping[str, str] = _EMPTY
    edge_remap: Mapping[Edge, Edge] = _EMPTY
    resolver: Mapping[tuple[str, str], Edge] = _EMPTY
    hyper_resolver: HyperResolver = _EMPTY
    field_transforms: Mapping[str, tuple[FieldTransform, ...]] = _EMPTY
    conditional_survival: Mapping[str, str] = _EMPTY
    _edits: AnchoredSteps | None = None
    _program: LoadedProgram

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
        self.source, self.target = source, target
        self.source_graph, self.target_graph = graph_of(source), graph_of(target)
        self.surviving_verts = None if surviving_verts is None else frozenset(surviving_verts)
        self.surviving_edges = None if surviving_edges is None else frozenset(surviving_edges)
        self.vertex_remap = MappingProxyType(dict(vertex_remap))
        self.edge_remap = MappingProxyType(dict(edge_remap))
        self.resolver = MappingProxyType(dict(resolver))
        self.hyper_resolver = MappingProxyType(
            {
                old: (new, MappingProxyType(dict(labels)))
                for old, (new, labels) in hyper_resolver.items()
            }
        )
        self._check_names([*field_transforms, *conditional_survival])
        if field_transforms or conditional_survival:
            self._take_edits(field_transforms, conditional_survival)
        self._program = self._load()

    def codec_plan(self) -> Plan | None:
        """A plan that does the same to compact messages, where the steps allow one."""
        return None

    def _take_edits(
        self, transforms: Mapping[str, Sequence[FieldTransform]], conditions: Mapping[str, str]
    ) -> None:
        from phon.migration.mapping.transforms import steps_of
        from phon.migration.plan.anchored import AnchoredSteps

        graph = self.source_graph
        self.steps = steps_of(transforms, conditions)
        self.field_transforms = MappingProxyType({k: tuple(v) for k, v in transforms.items()})
        self.conditional_survival = MappingProxyType(dict(conditions))
        starts = {vertex: (vertex,) for vertex in (*transforms, *conditions)}
        self._edits = AnchoredSteps(graph, graph, graph, self.steps, starts)

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_") and "_program" in vars(self):
            raise AttributeError("a compiled migration cannot be changed")
        super().__setattr__(name, value)

    def _check_names(self, edited: Iterable[str]) -> None:
        source, target = self.source_graph, self.target_graph
        hyper_edges = [{hyper.name for hyper in graph.hyper_edges} for graph in (source, target)]
        named: list[tuple[str, Iterable[Any], Any]] = [
            (
                "source has no vertex",
                [*(self.surviving_verts or ()), *self.vertex_remap, *edited],
                source.vertex_numbers,
            ),
            (
                "source has no edge",
                [*(self.surviving_edges or ()), *self.edge_remap],
                source.edge_numbers,
            ),
            ("source has no hyper-edge", self.hyper_resolver, hyper_edges[0]),
            (
                "target has no vertex",
                [*self.vertex_remap.values(), *(end for pair in self.resolver for end in pair)],
                target.vertex_numbers,
            ),
            (
                "target has no edge",
                [*self.edge_remap.values(), *self.resolver.values()],
                target.edge_numbers,
            ),
            (
                "target has no hyper-edge",
                [new for new, _ in self.hyper_resolver.values()],
                hyper_edges[1],
            ),
        ]
        for problem, given, known in named:
            for name in given:
                if name not in known:
                    raise MigrationError(f"the {problem} {str(name)!r}")
        for hyper in source.hyper_edges:
            labels = self.hyper_resolver.get(hyper.name, ("", _EMPTY))[1]
            if len({labels.get(label, label) for label, _ in hyper.slots}) < len(hyper.slots):
                raise MigrationError(f"two labels of hyper-edge {hyper.name!r} land on one name")

    def _load(self) -> LoadedProgram:
        return LoadedProgram(rules_of(self), [], b"", 0, 0, 1)

    @property
    def stages(self) -> tuple[CompiledMigration, ...]:
        """The migrations that this one runs in turn: itself alone, unless `then` needed more."""
        return (self,)

    @property
    def is_mapping(self) -> bool:
        """Whether the graph mapping is all that this migration does."""
        return type(self) is CompiledMigration and not self.steps

    @cached_property
    def coercion(self) -> Coercion:
        """How much of a record can be told from its result."""
        from phon.migration.plan.coercion import coercion_of

        return coercion_of(self)

    def then(self, other: CompiledMigration) -> CompiledMigration:
        """One migration that does this one and then `other`, which starts from its target."""
        from phon.migration.plan.composition import compose

        return compose(self, other)

    def read_plan(self, unknown: Unknown = None, max_depth: int = MAX_DEPTH) -> ReadPlan:
        """The plan that makes no more nodes than this migration needs to go from JSON to JSON."""
        return ReadPlan(self.source_graph, unknown=unknown, max_depth=max_depth)

    def restrictor(self) -> PassRunner:
        """Runs the migration, for one thread, on batches that `read_plan` was used for."""
        return PassRunner(self.programs())

    def programs(self) -> list[Program]:
        if self._edits is None:
            return [Program(self._program, self.steps)]
        return [self._edits.programs()[0]._replace(keeps_anchors=True), Program(self._program)]

    def row_steps(self, extending: bool = False) -> RowSteps:
        """This stage as steps on rows, nodes and links. When `extending`, less all that removes."""
        raise MigrationError("a graph mapping with field transforms applies only to a Tree")

    def restrict(self, tree: Tree) -> Tree:
        """The tree along this migration. Surviving nodes keep their ids and their order."""
        tree = self._conformed(tree)
        batch = run_on_tree(self.restrictor(), tree)
        return finished(self, tree, reanchored(batch, self.target_graph) if self.steps else batch)

    def restrict_with_complement(self, tree: Tree) -> tuple[Tree, Complement]:
        """The result of `restrict`, and what it takes to get the tree back from that."""
        from phon.migration.mapping.complement import restrict_with_complement

        return restrict_with_complement(self, tree)

    def extend(self, tree: Tree) -> Tree:
        """The tree along this migration, with nothing removed and the target's defaults filled in.

        What `restrict` would drop or filter out stays, as unknown fields if the target lacks it.
        """
        from phon.migration.mapping.extension import extend

        return extend(self, tree)

    def run_tabular(self, instance: Any, extending: bool) -> Any:
        """Restrict or extend a Table or a Graph."""
        from phon.migration.tabular.running import run_stages

        return run_stages(instance, self.stages, extending)

    def _conformed(self, tree: Tree) -> Tree:
        if not isinstance(tree, Tree):
            raise UsageError(f"expected a Tree to restrict, found {type(tree).__name__}")
        if self.source is None or same_graph(tree.graph, self.source_graph):
            return tree
        if tree.fans:
            raise UsageError("a tree with fans must be anchored to the migration's source graph")
        return Tree.from_json(tree.to_json(), self.source)

    def explain(self) -> str:
        """The plan, and what it does to the schema."""
        from phon.migration.plan.explain import explain

        return explain(self)

    def __reduce__(self) -> tuple[Any, ...]:
        arguments: dict[str, Any] = {
            "surviving_verts": self.surviving_verts,
            "surviving_edges": self.surviving_edges,
            "vertex_remap": dict(self.vertex_remap),
            "edge_remap": dict(self.edge_remap),
            "resolver": dict(self.resolver),
            "hyper_resolver": {
                k: (new, dict(labels)) for k, (new, labels) in self.hyper_resolver.items()
            },
            "field_transforms": dict(self.field_transforms),
            "conditional_survival": dict(self.conditional_survival),
        }
        return partial(CompiledMigration, **arguments), (self.source, self.target)

    def __repr__(self) -> str:
        return f"<CompiledMigration from {self.source_graph.root} to {self.target_graph.root}>"


def edits_of(stage: CompiledMigration) -> AnchoredSteps | None:
    """The field transforms and conditions that run before a hand-built mapping."""
    return stage._edits


def rules_of(stage: CompiledMigration) -> Rules:
    """The tables of a hand-built mapping."""
    edits = edits_of(stage)
    return mapping_rules(stage, 0, set() if edits is None else edits.edited_edges())


def conformed(compiled: CompiledMigration, tree: Tree) -> Tree:
    """The tree, anchored to what the migration starts from."""
    return compiled.stages[0]._conformed(tree)


def finished(stage: CompiledMigration, tree: Tree, batch: Batch) -> Tree:
    """The batch that the stage made of a tree, with what is left of the tree's fans."""
    survivors = set(Tree(batch, stage.target).ids.tolist()) if tree.fans else set()
    fans = []
    for fan in tree.fans:
        name, labels = stage.hyper_resolver.get(fan.hyper_edge, (fan.hyper_edge, _EMPTY))
        kept = {labels.get(k, k): child for k, child in fan.children.items() if child in survivors}
        if kept and fan.parent in survivors:
            fans.append(Fan(name, fan.parent, kept))
    return Tree(batch, stage.target, fans)


def run_on_tree(restrictor: PassRunner, tree: Tree) -> Batch:
    """The restricted batch. An error's `line` is the number of the record that failed."""
    result = restrictor.run(tree.batch)
    for record, error in result.rejected:
        error.line = record + 1
        raise error
    return result.batch
