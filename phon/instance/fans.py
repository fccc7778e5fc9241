"""Fans: the instances of hyper-edges."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any


@dataclass(frozen=True)
class Fan:
    """Joins a parent node to one node for each label of a hyper-edge. Nodes are named by id."""

    hyper_edge: str
    parent: int
    children: Mapping[str, int]

    def __post_init__(self) -> None:
        object.__setattr__(self, "children", MappingProxyType(dict(self.children)))

    def __hash__(self) -> int:
        return hash((self.hyper_edge, self.parent, frozenset(self.children.items())))

    def __reduce__(self) -> tuple[Any, ...]:
        return Fan, (self.hyper_edge, self.parent, dict(self.children))

    def shifted(self, by: int) -> Fan:
        """The same fan among nodes whose ids have all grown by that much."""
        children = {label: child + by for label, child in self.children.items()}
        return Fan(self.hyper_edge, self.parent + by, children)
