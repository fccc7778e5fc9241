"""Which steps may meet the value of a parameter, and so must not be quoted with their values."""

from __future__ import annotations

from collections.abc import Sequence

from phon.migration.model.path_trie import PathTrie
from phon.migration.steps import Step


def _uses_parameters(step: Step) -> bool:
    return any(each.uses_parameters for each in step.expressions())


def secret_steps(steps: Sequence[Step], earlier: Sequence[Step]) -> dict[int, bool]:
    """The index of each such step, and whether keys on its path may come from a parameter too.

    The paths of `earlier` passes may belong to another graph, so they may lead anywhere.
    """
    secret: dict[int, bool] = {}
    written, is_anywhere = PathTrie(), any(map(_uses_parameters, earlier))
    for index, step in enumerate(steps):
        is_reached = is_anywhere or (
            bool(secret)
            and any(x.type_name or written.overlaps(x.segments) for x in step.footprint())
        )
        if is_reached or _uses_parameters(step):
            has_inner_steps = sum(1 for _ in step.leaves()) > 1
            secret[index] = is_reached or has_inner_steps
            for path in step.written():
                is_anywhere |= path.type_name is not None
                written.add(path.segments)
    return secret
