"""The five steps of restrict, one by one in plain Python.

`trace` shows what each step did, to explain a surprising result. These functions share nothing
with the compiled pass, which is tested against them; only conditions and other steps are run by
the kernel. Nodes are named by their ids.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from phon.errors import AmbiguousEdgeError, NoEdgeError, RootPrunedError
from phon.instance.fans import Fan
from phon.instance.tree import Tree
from phon.migration.mapping.rules import Action
from phon.migration.plan.compiled import CompiledMigration, of_passes
from phon.migration.plan.passes.anchored import AnchoredPass
from phon.migration.plan.passes.base import run_on_tree
from phon.migration.plan.passes.mapping import MappingPass
from phon.migration.plan.running import reanchored
from phon.schema.graph import Edge
from phon.text.arguments import expect

_MOST_SHOWN = 20


class Node(NamedTuple):
    """A node of the source. An unknown field has neither anchor nor edge; a root has no parent."""

    anchor: str | None
    parent: int | None
    edge: Edge | None


def nodes_of(tree: Tree) -> dict[int, Node]:
    """The tree's nodes by id, in document order."""
    ids = tree.ids.tolist()
    columns = (tree.anchors.tolist(), tree.parents.tolist(), tree.edges.tolist())
    return {
        node_id: Node(
            tree.graph.vertices[anchor].name if anchor >= 0 else None,
            ids[parent] if parent >= 0 else None,
            tree.graph.edges[edge] if edge >= 0 else None,
        )
        for node_id, anchor, parent, edge in zip(ids, *columns, strict=True)
    }


def anchor_surviving(compiled: CompiledMigration, nodes: Mapping[int, Node]) -> set[int]:
    """Step 1: the nodes whose anchor survives. An unknown field shares its parent's fate."""
    candidates: set[int] = set()
    for node_id, node in nodes.items():
        if node.anchor is None:
            survives = node.parent is None or node.parent in candidates
        else:
            survives = compiled.surviving_verts is None or node.anchor in compiled.surviving_verts
        if survives:
            candidates.add(node_id)
    return candidates


def reachable_from_root(
    compiled: CompiledMigration, nodes: Mapping[int, Node], candidates: Set[int]
) -> list[int]:
    """Step 2: the candidates that a walk from a root reaches, in document order.

    The walk passes through dropped nodes. It stops at an arc between two candidates whose edge
    neither survives nor is remapped.
    """
    reached: set[int] = set()
    for node_id, node in nodes.items():
        if node.parent is None:
            if node_id not in candidates:
                raise RootPrunedError(f"the root, node {node_id}, is a dropped {node.anchor!r}")
            reached.add(node_id)
        elif node.parent in reached:
            both_survive = node_id in candidates and node.parent in candidates
            if not both_survive or _edge_survives(compiled, node.edge):
                reached.add(node_id)
    return [node_id for node_id in nodes if node_id in reached and node_id in candidates]


def ancestor_contraction(nodes: Mapping[int, Node], surviving: Iterable[int]) -> dict[int, int]:
    """Step 3: the nearest surviving ancestor of each surviving node but the roots."""
    survivors = set(surviving)
    nearest: dict[int, int] = {}
    for node_id, node in nodes.items():
        if node.parent is not None:
            nearest[node_id] = node.parent if node.parent in survivors else nearest[node.parent]
    return {node_id: ancestor for node_id, ancestor in nearest.items() if node_id in survivors}


def resolve_edges(
    compiled: CompiledMigration, nodes: Mapping[int, Node], ancestors: Mapping[int, int]
) -> dict[int, Edge | None]:
    """Step 4: the target's edge from each node's ancestor to it; None for an unknown field."""
    edges: dict[int, Edge | None] = {}
    for node_id, ancestor in ancestors.items():
        node = nodes[node_id]
        if node.edge is None:
            edges[node_id] = None
        elif node.parent == ancestor:
            edges[node_id] = _remapped_edge(compiled, node_id, node.edge)
        else:
            edges[node_id] = _contracted_edge(compiled, node_id, nodes[ancestor], node)
    return edges


def reconstruct_fans(
    compiled: CompiledMigration, fans: Iterable[Fan], surviving: Iterable[int]
) -> list[Fan]:
    """Step 5: the fans that keep their parent and a child, under their new names and labels."""
    survivors = set(surviving)
    rebuilt = []
    for fan in fans:
        name, labels = compiled.hyper_resolver.get(fan.hyper_edge, (fan.hyper_edge, {}))
        children = {
            labels.get(label, label): child
            for label, child in fan.children.items()
            if child in survivors
        }
        if children and fan.parent in survivors:
            rebuilt.append(Fan(name, fan.parent, children))
    return rebuilt


@dataclass(frozen=True)
class Trace:
    """The source's nodes, and the result of each step."""

    nodes: Mapping[int, Node]
    candidates: Set[int]
    surviving: list[int]
    ancestors: Mapping[int, int]
    edges: Mapping[int, Edge | None]
    fans: list[Fan]
    removed: Mapping[int, str]
    """The nodes that a condition, a filter or another step took with all below them, and which."""
    then: Trace | None = None
    """That of the next pass."""

    def __str__(self) -> str:
        gone = self.candidates | self.removed.keys()
        dropped = [node for node in self.nodes if node not in gone]
        taken = [node for node in self.removed if self.nodes[node].parent not in self.removed]
        cut = sorted(set(self.candidates).difference(self.surviving))
        moved = [node for node, above in self.ancestors.items() if above != self.nodes[node].parent]
        changed = [node for node, edge in self.edges.items() if edge != self.nodes[node].edge]
        first = {
            f"0. conditions and steps: {len(self.removed)} of {len(self.nodes)} nodes removed": [
                f"{self._label(node)} by {self.removed[node]}" for node in taken
            ]
        }
        sections = (first if taken else {}) | {
            f"1. anchors: {len(self.candidates)} of {len(self.nodes)} nodes survive": [
                f"{self._label(node)} is dropped" for node in dropped
            ],
            f"2. reachability: {len(self.surviving)} reached": [
                f"{self._label(node)} is cut off" for node in cut
            ],
            f"3. contraction: {len(moved)} reattached": [
                f"{self._label(node)} to {self._label(self.ancestors[node])}" for node in moved
            ],
            f"4. edges: {len(changed)} changed": [
                f"{self._label(node)} takes {self.edges[node]}" for node in changed
            ],
            f"5. fans: {len(self.fans)} left": [
                f"{fan.hyper_edge} joins node {fan.parent} to {dict(fan.children)}"
                for fan in self.fans
            ],
        }
        lines = []
        for heading, details in sections.items():
            lines += [heading, *(f"   {detail}" for detail in details[:_MOST_SHOWN])]
            if len(details) > _MOST_SHOWN:
                lines.append(f"   and {len(details) - _MOST_SHOWN} more")
        return "\n".join(lines if self.then is None else [*lines, "Then:", str(self.then)])

    def _label(self, node_id: int) -> str:
        return f"node {node_id} ({self.nodes[node_id].anchor or 'unknown field'})"


def trace(compiled: CompiledMigration, tree: Tree) -> Trace:
    """Run the five steps on a tree for each pass, raising what restrict would raise."""
    expect("compiled", compiled, CompiledMigration, "a compiled migration")
    first, *later = compiled.stages
    tree = first.passes[0].conformed(expect("tree", tree, Tree, "a Tree"))
    if first.source is None:
        tree = Tree(
            reanchored(tree.batch, first.source_graph).expanded(), first.source_graph, tree.fans
        )
    everything = nodes_of(tree)
    removed = _removed(first, tree, everything)
    nodes = {id: node for id, node in _as_mapped(first, everything).items() if id not in removed}
    candidates = anchor_surviving(first, nodes)
    surviving = reachable_from_root(first, nodes, candidates)
    ancestors = ancestor_contraction(nodes, surviving)
    edges = resolve_edges(first, nodes, ancestors)
    fans = reconstruct_fans(first, tree.fans, surviving)
    then = trace(of_passes(compiled.passes[1:]), first.restrict(tree)) if later else None
    edges |= {id: everything[id].edge for id, edge in edges.items() if edge is None}
    return Trace(everything, candidates, surviving, ancestors, edges, fans, removed, then)


def _as_mapped(stage: CompiledMigration, nodes: Mapping[int, Node]) -> dict[int, Node]:
    """A field that transforms edit needs no place in the target. Without one, it has no edge."""
    (one,) = stage.passes
    if not (isinstance(one, MappingPass) and one.steps):
        return dict(nodes)
    arcs = zip(stage.source_graph.edges, one.rules.arcs, strict=True)
    loose = {edge for edge, rule in arcs if rule.edge < 0 and rule.action is Action.CARRY}
    return {id: x._replace(edge=None) if x.edge in loose else x for id, x in nodes.items()}


def _removed(stage: CompiledMigration, tree: Tree, nodes: Mapping[int, Node]) -> dict[int, str]:
    """The steps are run up to each one in turn, or up to the end of a stretch that removes none."""
    (one,), graph = stage.passes, stage.source_graph
    starts: dict[str, list[str]] = {}
    for vertex in graph.vertices:
        name = vertex.name if isinstance(one, MappingPass) else vertex.type_name or ""
        starts.setdefault(name, []).append(vertex.name)

    @cache
    def left_after(count: int) -> set[int]:
        programs = AnchoredPass(graph, graph, graph, one.steps[:count], starts).programs()
        left = set(Tree(run_on_tree(programs, tree), None).ids.tolist()).intersection(nodes)
        # An object that is flattened away lives on in its fields.
        for id in reversed([*nodes]):
            if id in left and (parent := nodes[id].parent) is not None:
                left.add(parent)
        return left

    removed: dict[int, str] = {}
    stretches = [(0, len(one.steps))]
    for start, stop in stretches:
        gone = left_after(start) - left_after(stop) if start < stop else set()
        if gone and stop - start > 1:
            stretches += [(start, (start + stop) // 2), ((start + stop) // 2, stop)]
        elif gone and start not in one.fused_steps:
            removed |= dict.fromkeys(gone, f"step {stop} ({one.steps[start]})")
    return {id: removed[id] for id in nodes if id in removed}


def _edge_survives(compiled: CompiledMigration, edge: Edge | None) -> bool:
    if edge is None or compiled.surviving_edges is None:
        return True
    return edge in compiled.surviving_edges or edge in compiled.edge_remap


def _target_edges_from(compiled: CompiledMigration, vertex: str) -> tuple[Edge, ...]:
    graph = compiled.target_graph
    return graph.edges_from(vertex) if vertex in graph.vertex_numbers else ()


def _remapped_edge(compiled: CompiledMigration, node_id: int, edge: Edge) -> Edge:
    if edge in compiled.edge_remap:
        return compiled.edge_remap[edge]
    parent = compiled.vertex_remap.get(edge.source, edge.source)
    for candidate in _target_edges_from(compiled, parent):
        if (candidate.name, candidate.kind) == (edge.name, edge.kind):
            return candidate
    raise NoEdgeError(f"node {node_id}: the target has no edge like {edge}")


def _contracted_edge(compiled: CompiledMigration, node_id: int, ancestor: Node, node: Node) -> Edge:
    parent, child = (
        compiled.vertex_remap.get(anchor, anchor)
        for anchor in (ancestor.anchor or "", node.anchor or "")
    )
    if (parent, child) in compiled.resolver:
        return compiled.resolver[parent, child]
    fitting = [
        edge
        for edge in _target_edges_from(compiled, parent)
        if child in compiled.target_graph.anchors_of(edge.target)
    ]
    between = f"from {parent!r} to {child!r}"
    if not fitting:
        raise NoEdgeError(f"node {node_id}: the target has no edge {between}")
    if len(fitting) > 1:
        raise AmbiguousEdgeError(f"node {node_id}: the target has {len(fitting)} edges {between}")
    return fitting[0]
