"""Fans: the instances of hyper-edges."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from types import MappingProxyType
from typing import Any

from phon.text.arguments import expect, expect_mapping, expect_text


@dataclass(frozen=True)
class Fan:
    """Joins a parent node to one node for each label of a hyper-edge. Nodes are named by id."""

    hyper_edge: str
    parent: int
    children: Mapping[str, int]

    def __post_init__(self) -> None:
        expect_text("hyper_edge", self.hyper_edge)
        expect("parent", self.parent, Integral, "the id of a node")
        children = expect_mapping("children", self.children, Integral, "the id of a node")
        object.__setattr__(self, "children", MappingProxyType(children))

    def __hash__(self) -> int:
        return hash((self.hyper_edge, self.parent, frozenset(self.children.items())))

    def __reduce__(self) -> tuple[Any, ...]:
        return Fan, (self.hyper_edge, self.parent, dict(self.children))

    def shifted(self, by: int) -> Fan:
        """The same fan among nodes whose ids have all grown by that much."""
        children = {label: child + by for label, child in self.children.items()}
        return Fan(self.hyper_edge, self.parent + by, children)
