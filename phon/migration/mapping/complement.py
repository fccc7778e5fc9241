"""What restrict took from a Tree, and the way back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import xxhash
from numpy.typing import NDArray

from phon._core import batch_from_parts
from phon.errors import RestrictError
from phon.instance.fans import Fan
from phon.instance.json_text import JsonReader
from phon.instance.layout import Kind
from phon.instance.read_plan import ReadPlan
from phon.instance.tree import Tree
from phon.migration.mapping.patches import apply_patch, make_patch
from phon.migration.plan.passes.base import Pass
from phon.schema.graph import SchemaGraph
from phon.schema.schema import Schema
from phon.text.arguments import expect

_Ids: TypeAlias = NDArray[np.uint32]
_Mask: TypeAlias = NDArray[np.bool_]

_VALUE_POOLED, _KEY_POOLED = 1, 2


@dataclass(frozen=True, eq=False, repr=False)
class Complement:
    """What a migration did to each node, by id, and enough to get the source back."""

    removed: _Ids
    absorbed_by: NDArray[np.int64]
    """For each removed node, its nearest surviving ancestor, or -1 if its record was filtered."""
    moved: _Ids
    """Survivors that have another parent or another key."""
    overwritten: _Ids
    added: _Ids
    _lost: Tree
    _way_back: _WayBack = field(kw_only=True)

    @property
    def old_values(self) -> dict[int, object]:
        """By id, the values that were overwritten, or removed with all that they held."""
        ids = self._lost.ids[self._lost.parents < 0].tolist()
        return dict(zip(ids, self._lost.to_python(), strict=True))

    def restore(self, target: Tree) -> Tree:
        """The source, from the target or from any Tree that spells the same records."""
        return self._way_back.follow(expect("target", target, Tree, "a Tree"))

    def __repr__(self) -> str:
        names = ("removed", "moved", "overwritten", "added")
        return f"<Complement: {', '.join(f'{len(getattr(self, x)):,} {x}' for x in names)}>"


class _WayBack:
    def __init__(self, source: Tree, target: Tree) -> None:
        source_text, target_text = source.to_json(allow_nan=True), target.to_json(allow_nan=True)
        self._size = len(source_text)
        self._patch = make_patch(target_text, source_text)
        self._digest = xxhash.xxh3_128_digest(target_text)
        self._described_by: Schema | SchemaGraph = source.schema or source.graph
        self._graph = source.graph
        self._ids = source.ids.copy()
        self._fans: tuple[Fan, ...] = source.fans

    def follow(self, target: Tree) -> Tree:
        text = target.to_json(allow_nan=True)
        if xxhash.xxh3_128_digest(text) != self._digest:
            raise RestrictError("the complement belongs to another tree", code="undo-mismatch")
        reader = JsonReader(ReadPlan(self._graph, unknown="keep", allow_nan=True))
        parsed = reader.read(apply_patch(text, self._patch, self._size))
        for bad in parsed.rejected:
            raise bad.error
        tree = Tree(parsed.batch, self._described_by)
        if tree.node_count != len(self._ids):
            tree = Tree(tree.batch.expanded(), self._described_by)
        if tree.node_count != len(self._ids):
            return tree
        nodes = tree.nodes.copy()
        nodes["id"] = self._ids
        return _with_nodes(tree, nodes, self._described_by, self._fans)


def restrict_with_complement(passes: Sequence[Pass], tree: Tree) -> tuple[Tree, Complement]:
    """The target, and what was removed, moved, overwritten and added on the way.

    Ids are those of the source as the migration sees it. That is the tree itself if it has the
    migration's schema; without a schema, the tree with a node for every value.
    """
    source = given = passes[0].conformed(tree)
    if passes[0].source is None:
        source = Tree(given.batch.expanded(), given.schema or given.graph, given.fans)
    target = source
    for each in passes:
        target = each.restrict(target)
    survives = np.isin(source.ids, target.ids)
    is_old = np.isin(target.ids, source.ids)
    before = np.flatnonzero(survives)[np.argsort(source.ids[survives])]
    after = np.flatnonzero(is_old)[np.argsort(target.ids[is_old])]
    old, new = source.nodes[before], target.nodes[after]

    moved = _ids_at(source, source.parents[before]) != _ids_at(target, target.parents[after])
    moved |= _differ(old, new, _KEY_POOLED, "key_start", "key_length")
    is_container = np.isin(old["kind"], (Kind.OBJECT, Kind.LIST)) & (old["kind"] == new["kind"])
    overwritten = _differ(old, new, _VALUE_POOLED, "start", "length", "kind") & ~is_container
    changed = ~survives
    changed[before[overwritten]] = True
    return target, Complement(
        source.ids[~survives],
        _nearest_survivors(source, survives)[~survives],
        old["id"][moved],
        old["id"][overwritten],
        target.ids[~is_old],
        _whole_subtrees(source, changed),
        _way_back=_WayBack(given, target),
    )


def _ids_at(tree: Tree, positions: NDArray[np.integer]) -> NDArray[np.int64]:
    """Position -1 gives -1."""
    ids: NDArray[np.int64] = np.append(tree.ids.astype(np.int64), -1)[positions]
    return ids


def _differ(old: NDArray[np.void], new: NDArray[np.void], flag: int, *columns: str) -> _Mask:
    differ: _Mask = (old["flags"] ^ new["flags"]) & flag != 0
    for column in columns:
        differ |= old[column] != new[column]
    return differ


def _nearest_survivors(source: Tree, survives: _Mask) -> NDArray[np.int64]:
    """By pointer doubling, so that a deep chain takes few rounds. The last entry is "nobody"."""
    nearest = np.append(np.where(survives, np.arange(len(survives)), source.parents), -1)
    while not np.array_equal(further := nearest[nearest], nearest):
        nearest = further
    return _ids_at(source, nearest[:-1])


def _whole_subtrees(source: Tree, changed: _Mask) -> Tree:
    """A record for each largest subtree all of whose nodes are marked."""
    unchanged_before = np.concatenate([[0], np.cumsum(~changed)])
    starts = np.arange(source.node_count)
    whole = unchanged_before[starts + source.nodes["descendants"] + 1] == unchanged_before[starts]
    return _with_nodes(source, source.nodes[whole], source.graph, ())


def _with_nodes(
    tree: Tree,
    nodes: NDArray[np.void],
    described_by: Schema | SchemaGraph,
    fans: tuple[Fan, ...],
) -> Tree:
    _, (_, text, pool) = tree.batch.__reduce__()
    return Tree(batch_from_parts(nodes.tobytes(), text, pool), described_by, fans)
