"""One pass over a batch. A compiled migration is one or more of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING

from phon._core import Batch
from phon._native.json.bindings import Anchorer
from phon.errors import MigrationError, UsageError
from phon.instance.anchoring import graph_of, same_graph
from phon.instance.fans import Fan
from phon.instance.read_plan import ReadPlan
from phon.instance.tree import Tree
from phon.migration.mapping.graph_mapping import GraphMapping
from phon.migration.model.step import UNCHANGED, Verdict
from phon.migration.plan.running import PassRunner, Program, reanchored
from phon.migration.steps import Step
from phon.migration.tabular.row_steps import RowSteps
from phon.schema.graph import SchemaGraph
from phon.schema.schema import Schema
from phon.schema.values import Unknown

if TYPE_CHECKING:
    from phon.codec.plans import Plan
    from phon.migration.mapping.transforms import FieldTransform


class Pass(ABC):
    """Immutable, thread-safe and picklable."""

    source: Schema | SchemaGraph | None
    target: Schema | SchemaGraph | None
    steps: tuple[Step, ...]
    mapping: GraphMapping
    """Its source graph is the one to which the pass wants its batches anchored."""
    fused_steps: frozenset[int] = frozenset()
    """The indexes of the steps that the mapping carries out."""
    transforms: Mapping[str, Sequence[FieldTransform]] = MappingProxyType({})
    conditions: Mapping[str, str] = MappingProxyType({})
    """What the steps were made from, for a mapping that was built by hand."""

    @abstractmethod
    def programs(self, after: Pass | None = None) -> list[Program]:
        """For a batch that `read_plan` was used for, or that the pass `after` has made."""

    @abstractmethod
    def extending_programs(self) -> list[Program]:
        """For a conformed Tree: the programs, less all that removes anything."""

    @abstractmethod
    def verdicts(self) -> list[Verdict]:
        """What each step loses."""

    @property
    def is_mapping(self) -> bool:
        """Whether a graph mapping that was built by hand is all that the pass does."""
        return False

    @property
    def is_derived(self) -> bool:
        """Whether it leads to a given schema by steps that nobody wrote."""
        return False

    @property
    def is_idle(self) -> bool:
        """Whether the pass only names a target."""
        return False

    def checks(self) -> list[Program]:
        """Programs that fail those of its results that are invalid."""
        return []

    def mapping_changes(self) -> list[str]:
        """What the pass does besides its steps."""
        return []

    def mapping_verdict(self) -> Verdict:
        """What is lost by that."""
        return UNCHANGED

    def read_plan(self, unknown: Unknown, max_depth: int) -> ReadPlan:
        return ReadPlan(self.mapping.source_graph, unknown=unknown, max_depth=max_depth)

    def entered_keys(self) -> frozenset[bytes] | None:
        """If templates can do the pass's work, the keys whose values they must tell apart."""
        return None

    def codec_plan(self) -> Plan | None:
        return None

    def row_steps(self, extending: bool = False) -> RowSteps:
        """The pass as steps on rows, nodes and links. When `extending`, less all that removes."""
        raise MigrationError(
            "a migration that was derived from two schemas applies only to records"
        )

    def conformed(self, tree: Tree) -> Tree:
        """The tree, anchored to what the pass starts from."""
        if not isinstance(tree, Tree):
            raise UsageError(f"expected a Tree to restrict, found {type(tree).__name__}")
        if self.source is None or same_graph(tree.graph, self.mapping.source_graph):
            return tree
        if tree.fans:
            raise UsageError("a tree with fans must be anchored to the migration's source graph")
        return Tree.from_json(tree.to_json(), self.source)

    def restrict(self, tree: Tree) -> Tree:
        batch = run_on_tree([*self.programs(), *self.checks()], self.conformed(tree))
        graph = graph_of(self.target)
        return self._finished(tree, batch if self.is_mapping else reanchored(batch, graph))

    def extend(self, tree: Tree) -> Tree:
        batch = run_on_tree(self.extending_programs(), self.conformed(tree))
        return self._finished(tree, reanchored(batch, graph_of(self.target)), extending=True)

    def _finished(self, tree: Tree, batch: Batch, extending: bool = False) -> Tree:
        """The batch that the pass made of a tree, with what is left of the tree's fans."""
        survivors = set(Tree(batch, self.target).ids.tolist()) if tree.fans else set()
        fans = self.mapping.fans(tree.fans, survivors)
        if not extending:
            fans = self.check_fans(fans)
        return Tree(batch, self.target, fans)

    def check_fans(self, fans: Iterator[Fan]) -> Iterator[Fan]:
        return fans

    def __str__(self) -> str:
        return "; ".join(map(str, self.steps)) or "no steps"


def run_on_tree(programs: Sequence[Program], tree: Tree, anchorer: Anchorer | None = None) -> Batch:
    """The restricted batch. An error's `line` is the number of the record that failed."""
    result = PassRunner(programs, anchorer).run(tree.batch)
    for record, error in result.rejected:
        error.line = record + 1
        raise error
    return result.batch
