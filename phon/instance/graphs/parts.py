"""What a Graph is made of."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phon.instance.graphs.attributes import Attributes
from phon.schema.graph import SchemaGraph

Numbers: TypeAlias = NDArray[np.int32]


class Nodes(NamedTuple):
    ids: NDArray[np.uint32]
    anchors: Numbers


class Arcs(NamedTuple):
    ids: NDArray[np.uint32] | None
    """None stands for 0, 1, 2 and so on."""
    sources: Numbers
    targets: Numbers
    edges: Numbers

    def all_ids(self) -> NDArray[np.uint32]:
        return np.arange(len(self.edges), dtype=np.uint32) if self.ids is None else self.ids


class Parts(NamedTuple):
    graph: SchemaGraph
    nodes: Nodes
    arcs: Arcs
    attributes: Attributes
