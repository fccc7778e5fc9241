"""Steps on a Graph. A path starts with a type of node or link, and goes on into its attributes."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any, Final

import numpy as np

from phon.errors import MigrationError, PhonError, PhonWarning
from phon.instance.graphs.attributes import Members
from phon.instance.graphs.graph import Graph, assembled, partitioned, parts_of
from phon.instance.graphs.node_link import Elements, elements_of, typed_graph
from phon.migration.model.tables import check_known
from phon.migration.steps import Drop, Keep, Rename
from phon.migration.tabular.row_steps import RowSteps, keys_of, naming

_WHAT: Final = "type of node or link"


class _List:
    """The nodes or the links. An object that is gone is None."""

    def __init__(self, name: str, elements: Elements, identity: tuple[str, ...]) -> None:
        self.name = name
        self.ids = list(elements.objects)
        self.objects: list[bytes | None] = list(elements.objects.values())
        self.types = list(elements.types)
        self.identity = identity
        """The members that say what an element is, and that no step on attributes may change."""

    def positions(self, type_name: str) -> list[int]:
        return [at for at, name in enumerate(self.types) if name == type_name]

    def present(self) -> Any:
        return np.array([text is not None for text in self.objects], dtype=bool)

    def elements(self, kept: Any) -> Elements:
        positions = np.flatnonzero(kept).tolist()
        objects = {self.ids[at]: self.objects[at] or b"" for at in positions}
        return Elements(objects, [self.types[at] for at in positions])


def run_steps(graph: Graph, steps: RowSteps) -> Graph:
    stored = parts_of(graph).attributes
    node_elements, link_elements = elements_of(parts_of(graph))
    keyed = () if (b'"multigraph"', b"false") in stored.members else ("key",)
    nodes = _List("node", node_elements, ("id", stored.type_key))
    links = _List("link", link_elements, ("source", "target", *keyed, stored.type_key))
    for number, step in steps.numbered:
        with naming(number, step):
            if not _apply(step, [nodes, links], steps) and step.always_changes:
                message = f"step {number + 1} ({step}) changed nothing; check its path"
                warnings.warn(message, PhonWarning, stacklevel=3)
    kept_nodes = nodes.present()
    kept_links = links.present() & kept_nodes[graph.sources] & kept_nodes[graph.targets]
    places = (np.cumsum(kept_nodes) - 1).astype(np.int32)
    sources, targets = places[graph.sources[kept_links]], places[graph.targets[kept_links]]
    kept = nodes.elements(kept_nodes), links.elements(kept_links)
    return assembled(typed_graph(*kept, sources, targets, stored))


def with_edited_nodes(graph: Graph, steps: RowSteps) -> Graph:
    """For steps on the attributes of nodes, and filters. The nodes keep their anchors."""
    parts = parts_of(graph)
    elements, links = elements_of(parts)
    nodes = _List("node", elements, ("id", parts.attributes.type_key))
    for number, step in steps.numbered:
        with naming(number, step):
            _edit(step, step.path.segments, nodes, steps)
    kept = nodes.present()
    attributes = parts.attributes._replace(nodes=nodes.elements(kept).objects, links=links.objects)
    edited = assembled(parts._replace(attributes=attributes))
    return partitioned(edited, kept.astype(np.int32) - 1, 1)[0]


def _apply(step: Any, lists: list[_List], steps: RowSteps) -> bool:
    """Returns whether anything changed."""
    keys = keys_of(step, _WHAT)
    if step.multiplies:
        raise MigrationError("a node or link cannot become several")
    known = {name for each in lists for name in each.types}
    for name in keys[:1] or step.fields:
        check_known(name, known, _WHAT)
    if len(keys) > 1 or (keys and step.ends_at == "value"):
        if step.verb == "move" and (len(step.to.segments) < 2 or step.to.segments[0] != keys[0]):
            raise MigrationError("an attribute can move only within its node or link")
        changes = [_edit(step, keys, each, steps) for each in lists]
        return any(changes)
    if not isinstance(step, Rename | Drop | Keep):
        raise MigrationError(f"{step.verb} cannot act on a whole {_WHAT}, only on an attribute")
    for each in lists:
        for at, name in enumerate(each.types):
            if name not in step.fields if isinstance(step, Keep) else name in keys:
                if isinstance(step, Rename):
                    each.types[at] = step.to
                else:
                    each.objects[at] = None
    return True


def _edit(step: Any, keys: tuple[Any, ...], edited: _List, steps: RowSteps) -> bool:
    old = {at: text for at in edited.positions(keys[0]) if (text := edited.objects[at])}
    if step.verb == "keep" and len(keys) == 1:
        step = replace(step, fields=tuple(dict.fromkeys([*step.fields, *edited.identity])))
    try:
        new = dict(zip(old, steps.function(step, keys[0])(old.values()), strict=True))
    except PhonError as error:
        if error.line is not None:
            error.message += f" (in {edited.name} {edited.ids[list(old)[error.line - 1]]}, from 0)"
            error.line = None
        raise
    changed = {at: text for at, text in new.items() if text is not None and text != old[at]}
    before = Members([old[at] for at in changed], edited.identity)
    after = Members(list(changed.values()), edited.identity)
    for key in edited.identity:
        if before.texts(key) != after.texts(key):
            raise MigrationError(f"the {key!r} of a {edited.name} is not an attribute to change")
    for at, text in new.items():
        edited.objects[at] = text
    return new != old
