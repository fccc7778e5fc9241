"""Numbering and pairing equal keys: the pullback behind foreign keys and joins."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phon._native.tables.bindings import grouped, number_objects, number_words, words_of
from phon.text.jsonvalue import equality_key

Indexes: TypeAlias = NDArray[np.intp]


def key_numbers(*tables: Sequence[NDArray[Any]]) -> list[Indexes]:
    """For the key columns of each table, a number for each row: the same for equal keys, small
    enough to index by, and -1 where a part of the key is null."""
    parts = [_numbers(columns) for columns in zip(*tables, strict=True)]
    numbers = parts[0]
    if len(parts) > 1:
        stacked = np.stack(parts, axis=1)
        numbers = np.where((stacked < 0).any(axis=1), -1, number_words(stacked.view(np.uint64)))
    return np.split(numbers, np.cumsum([len(columns[0]) for columns in tables[:-1]], dtype=int))


def _numbers(columns: Sequence[NDArray[Any]]) -> Indexes:
    if all(np.can_cast(column.dtype, np.int64) for column in columns):
        words = np.concatenate(columns, dtype=np.int64)
        if len(words) and int(words.max()) - int(least := words.min()) < 4 * len(words):
            return np.asarray(words - least)
        return number_words(words.view(np.uint64).reshape(-1, 1))
    values: list[Any] = []
    for column in columns:
        values += column.tolist()
    if (pairs := words_of(values)) is None:
        return number_objects(values, equality_key)
    return np.where(pairs[:, 1] == 0, -1, number_words(pairs))


def equal_pairs(left: Indexes, right: Indexes) -> tuple[Indexes, Indexes]:
    """Every i and j where left[i] equals right[j], ordered by i and then j. -1 equals nothing."""
    count = int(max(left.max(initial=0), right.max(initial=0))) + 1
    order, bounds = grouped(right, count)
    # For -1 this is the first bound less the last, so nothing matches.
    starts = bounds[left]
    matches = np.maximum(bounds[left + 1] - starts, 0)
    lefts = np.repeat(np.arange(len(left)), matches)
    skipped = starts - (np.cumsum(matches) - matches)
    return lefts, order[skipped[lefts] + np.arange(len(lefts))].astype(np.intp)
