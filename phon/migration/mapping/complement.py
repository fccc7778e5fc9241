"""What restrict took from a Tree, and the way back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import xxhash
from numpy.typing import NDArray

from phon._core import batch_from_parts
from phon.errors import RestrictError
from phon.instance.layout import Kind
from phon.instance.tree import Tree
from phon.migration.plan.passes.base import Pass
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
    _source: Tree
    _passes: tuple[Pass, ...]
    _digest: bytes
    _ids: _Ids

    @property
    def old_values(self) -> dict[int, object]:
        """By id, the values that were overwritten, or removed with all that they held."""
        ids = self._lost.ids[self._lost.parents < 0].tolist()
        return dict(zip(ids, self._lost.to_python(), strict=True))

    def restore(self, target: Tree) -> Tree:
        """The source, from the target or from any Tree that spells the same records."""
        if _digest(expect("target", target, Tree, "a Tree")) != self._digest:
            message = "the complement belongs to another tree; `put` takes an edited one"
            raise RestrictError(message, code="undo-mismatch")
        return self._source

    def put(self, edited: Tree) -> Tree:
        """The source with the edits that were made to the target, and with all that was removed.

        Migrating it gives `edited`. An edit that has no single way back is a RestrictError.
        """
        from phon.migration.putting.records import put_back

        return put_back(self._passes, self._source, expect("edited", edited, Tree, "a Tree"))

    def __repr__(self) -> str:
        names = ("removed", "moved", "overwritten", "added")
        return f"<Complement: {', '.join(f'{len(getattr(self, x)):,} {x}' for x in names)}>"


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
    moved |= _differ(old, new, _KEY_POOLED, "key_start", "key_length") & (
        (old["key_length"] | new["key_length"]) != 0  # An element's key_start is scratch space.
    )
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
        given,
        tuple(passes),
        _digest(target),
        source.ids.copy(),
    )


def _digest(tree: Tree) -> bytes:
    return xxhash.xxh3_128_digest(tree.to_json(allow_nan=True))


def source_ids(complement: Complement) -> _Ids:
    return complement._ids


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
    _, (_, text, pool) = source.batch.__reduce__()
    return Tree(batch_from_parts(source.nodes[whole].tobytes(), text, pool), source.graph)
