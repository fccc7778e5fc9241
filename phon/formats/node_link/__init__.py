"""Graphs as node-link JSON."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Final

from phon.formats.base import InstanceFormat, ReadOptions
from phon.storage.location import Location

if TYPE_CHECKING:
    from phon.instance.graphs.graph import Graph
    from phon.migration.steps import Step


class NodeLink(InstanceFormat):
    kind = "graph"

    def claims(
        self, location: Location, steps: Callable[[], Sequence[Step]], encoding: str | None
    ) -> bool:
        """Such a file is a record too, and is one unless the steps say otherwise."""
        if not location.name.lower().endswith(".json"):
            return False
        from phon.formats.node_link.reading import is_addressed_as_graph

        return is_addressed_as_graph(location, steps, encoding)

    def load(
        self,
        location: Location,
        options: ReadOptions,
        allow_nan: bool = False,
        type_key: str = "type",
    ) -> Graph:
        from phon.formats.node_link.reading import read_graph

        return read_graph(location, options, allow_nan, type_key)


NODE_LINK: Final = NodeLink()
FORMATS = (NODE_LINK,)
