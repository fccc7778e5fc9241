"""Telling whether a rerun would do what an earlier run did."""

from __future__ import annotations

import hashlib
import io
import pickle
from typing import Any

import phon


class _StablePickler(pickle.Pickler):
    def persistent_id(self, value: Any) -> Any:
        """The order of a set varies between processes."""
        return sorted(map(digest, value)) if isinstance(value, set | frozenset) else None


def digest(value: object) -> str:
    """The same in every process of one version of phon."""
    pickled = io.BytesIO()
    pickler = _StablePickler(pickled)
    pickler.fast = True  # So that it makes no difference which equal values are one object.
    pickler.dump((phon.__version__, value))
    return hashlib.sha256(pickled.getvalue()).hexdigest()
