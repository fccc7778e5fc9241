"""Pairing equal keys: the pullback behind foreign keys and joins."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Indexes: TypeAlias = NDArray[np.intp]


def equal_pairs(
    left: Iterable[Hashable | None], right: Iterable[Hashable | None]
) -> tuple[Indexes, Indexes]:
    """Every i and j where left[i] equals right[j], ordered by i and then j. None equals nothing."""
    codes: dict[Hashable, int] = {None: 0}
    right_codes = np.fromiter((codes.setdefault(key, len(codes)) for key in right), np.intp)
    left_codes = np.fromiter((codes.get(key, 0) for key in left), np.intp)
    sizes = np.bincount(right_codes, minlength=1)
    firsts = np.cumsum(sizes) - sizes
    sizes[0] = 0
    matches = sizes[left_codes]
    lefts = np.repeat(np.arange(len(left_codes)), matches)
    within = np.arange(len(lefts)) - (np.cumsum(matches) - matches)[lefts]
    return lefts, np.argsort(right_codes, kind="stable")[firsts[left_codes[lefts]] + within]
