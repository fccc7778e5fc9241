"""Follows steps over the columns of an Arrow schema, without any data.

A step that only renames, drops or regroups fields moves columns about. For any other step, and
wherever the outcome would depend on the data, the columns at its footprint are selected to go
through the kernels, and those that it writes are made from what comes out.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

from phon.instance.arrow import schemas
from phon.migration.columnar.selecting import Selector, has_keys
from phon.migration.columnar.traced import InputColumn, Traced
from phon.migration.model.evaluation import new_keys
from phon.migration.model.shorthand import Shorthand
from phon.migration.plan.passes.anchored import AnchoredPass
from phon.migration.plan.passes.base import Pass
from phon.migration.plan.passes.steps import StepsPass
from phon.migration.steps import Add, Drop, Flatten, Keep, Move, Nest, Rename, Step
from phon.migration.steps.deep_flatten import DeepFlatten
from phon.migration.steps.explode import Explode
from phon.migration.steps.rename_by import RenameBy
from phon.schema.graph import ITEM, VALUE, SchemaGraph, reachable
from phon.schema.paths import Each, Path, Segment

_SEGMENTS: Final[dict[str, Segment]] = {ITEM: Each.ITEM, VALUE: Each.VALUE}


class Tracer(Selector):
    def __init__(self, root: InputColumn) -> None:
        super().__init__(root)
        self.only_adds = True
        """The steps that are not followed just add constants."""

    def follow(self, each: Pass) -> None:
        if not isinstance(each, StepsPass | AnchoredPass):
            self.make(self.root)
            return
        graph = each.mapping.source_graph
        at_root: set[str | None] = {None}
        for name in filter(None, {step.path.type_name for step in each.steps}):
            starts = _starts_of(each, graph, name)
            if starts == {graph.root} and not graph.parents_of(graph.root):
                at_root.add(name)
            elif not starts:
                self.make(self.root)
            else:
                self._make_each(self.root, graph, graph.root, starts)
        for step in each.steps:
            if step.path.type_name in at_root:
                self._follow(step if step.path.type_name is None else step.rebased(Path()))
            else:
                self.needs_nodes, self.only_adds = True, False
        if each.checks():
            self.needs_nodes, self.only_adds = True, False
            self._select(self.root)

    def _make_each(self, node: Traced, graph: SchemaGraph, vertex: str, starts: set[str]) -> None:
        """Make whatever is at one of the vertices, or may hold one."""
        above = set(reachable(starts, graph.parents_of))
        pending = [(node, vertex)]
        for node, vertex in pending:
            anchors = {vertex, *graph.anchors_of(vertex)}
            if node.is_made or anchors.isdisjoint(above):
                continue
            if node.is_sealed or len(anchors) > 1 or vertex in starts:
                self.make(node)
                continue
            for edge in graph.edges_from(vertex):
                if child := node.children.get(_SEGMENTS.get(edge.kind, edge.name or "")):
                    pending.append((child, edge.target))

    def _follow(self, step: Step) -> None:
        if isinstance(step, Shorthand):
            for each in step.expand():
                self._follow(each)
        elif isinstance(step.path.last, str) and isinstance(step, Rename | Drop | Flatten):
            for struct in self._structs(step.path.parent):
                self._edit_field(struct, step)
        elif isinstance(step, Keep):
            kept = set(step.fields)
            for struct in self._structs(step.path):
                struct.entered = {k: child for k, child in struct.children.items() if k in kept}
        elif isinstance(step, Nest):
            for struct in self._structs(step.path):
                self._nest(struct, step)
        elif isinstance(step, Move):
            for struct in self._structs(step.scope):
                self._move(struct, step)
        elif isinstance(step, RenameBy) and new_keys(step.expression, []) is not None:
            for struct in self._structs(step.path.parent):
                self._rename_by(struct, step)
        elif isinstance(step, DeepFlatten):
            for struct in self._structs(step.path):
                self._flatten_inside(struct, "" if step.lifts else step.prefix, step.separator)
            if step.lifts:
                self._follow(Flatten(step.path, step.prefix))
        else:
            self._run(step)

    def _run(self, step: Step) -> None:
        """Leave the step to the kernels."""
        self.needs_nodes = True
        self.only_adds &= isinstance(step, Add)
        for path in step.footprint():
            self._read(self.root, path.segments)
        for path in step.written():
            self._write(self.root, path.segments)
        if isinstance(step, Explode) and step.path.segments:
            # An element takes its list's place, and brings its types along.
            *_, struct, node = [self.root, *self._trail(self.root, step.path.segments)]
            if struct.children.get(step.key) is node and Each.ITEM in node.children:
                struct.children[step.key] = element = node.children[Each.ITEM]
                element.parent = struct

    def _edit_field(self, struct: Traced, step: Rename | Drop | Flatten) -> None:
        child = struct.children.get(step.key)
        if isinstance(step, Rename):
            if child is not None or struct.is_open:
                struct.children.pop(step.key, None)
                self._place(struct, step.to, child or Traced(None, struct))
        elif isinstance(step, Drop):
            struct.children.pop(step.key, None)
        elif child is not None and child.is_struct and not child.is_sealed:
            if not child.is_made:
                del struct.children[step.key]
            struct.is_open |= child.is_made or child.is_open
            members, child.entered = child.children, {}
            for name, member in members.items():
                member.may_be_absent |= child.may_be_missing
                self._place(struct, f"{step.prefix}{name}", member)
        elif child is not None:
            self.make(child)
            struct.is_open = True

    def _rename_by(self, struct: Traced, step: RenameBy) -> None:
        names = [str(name) for name in struct.children if step.path.last in (name, Each.VALUE)]
        keys = new_keys(step.expression, names)
        if keys is None or len(keys) < len(names) or struct.is_open:
            self.make(struct)
            return
        moving = {name: struct.children.pop(name) for name in names}
        for name, child in moving.items():
            self._place(struct, keys[name], child)

    def _flatten_inside(self, struct: Traced, prefix: str, separator: str) -> None:
        if not _can_flatten(struct):
            self.make(struct)
            return
        members, struct.entered = struct.children, {}
        for name, child in members.items():
            if not child.is_struct:
                self._place(struct, f"{prefix}{name}", child)
                continue
            # The kernels would take a struct without its fields for an empty one, and keep it.
            present = next(each for each in child.children.values() if not each.may_be_absent)
            assert present.origin is not None
            self.select_shape(child)
            self._add(present.founder or present.origin, False)
            self._flatten_inside(child, f"{prefix}{name}{separator}", separator)
            for key, member in child.children.items():
                member.may_be_absent |= child.may_be_missing
                self._place(struct, str(key), member)
            if child.may_be_missing:
                left = Traced(None, struct)
                left.is_always_null = True
                self._place(struct, f"{prefix}{name}", left)

    def _place(self, struct: Traced, name: str, node: Traced) -> None:
        """Where two fields may meet, the kernels find out whether they do."""
        node.parent = struct
        if (other := struct.children.get(name)) is not None:
            self.make(other)
        if other is not None or struct.is_made:
            self.make(node)
        struct.children[name] = node

    def _nest(self, struct: Traced, step: Nest) -> None:
        members = {n: struct.children.pop(n) for n in step.fields if n in struct.children}
        certain = [each for each in members.values() if not (each.may_be_absent or each.is_made)]
        outer = self._new_struct(struct, next(iter([*certain, *members.values()]), None))
        outer.is_open = struct.is_open
        for name, member in members.items():
            self._place(outer, name, member)
        self._place(struct, step.into, outer)
        if not certain:
            self.make(outer)

    def _new_struct(self, struct: Traced, member: Traced | None) -> Traced:
        if member is None or member.origin is None:
            return Traced(None, struct)
        outer = Traced(struct.origin, struct)
        outer.founder, outer.entered = member.founder or member.origin, {}
        outer.may_be_absent = False
        return outer

    def _move(self, scope: Traced, step: Move) -> None:
        above, below = self._trail(scope, step.from_keys), self._trail(scope, step.to_keys[:-1])
        if len(above) <= len(step.from_keys):  # It is missing, or inside something that is made.
            self._make_unless_struct(above[-1])
            self._write(scope, step.to_keys)
            self.needs_nodes = True
            return
        node, parent = above[-1], below[-1]
        del above[-2].children[step.from_keys[-1]]
        shared = sum(one is other for one, other in zip(above, below, strict=False))
        node.may_be_absent |= any(each.may_be_missing for each in above[shared:-1])
        missing = step.to_keys[len(below) - 1 : -1]
        is_certain = not (node.may_be_absent or node.is_made)
        # A parent that is absent would be made, and one that is null fails the record.
        doubtful = [each for each in below[shared:] if each.may_be_absent or not each.is_struct]
        doubtful += [parent] if parent.is_sealed else []
        if doubtful:
            self.make(doubtful[0])
        elif any(each.may_be_missing for each in below[shared:]):
            self.needs_nodes = True
            self.select_shape(parent)
            if is_certain and node.origin is not None:
                self.select_shape(node.parent)
                self._add(node.founder or node.origin, False)
            else:
                self.make(node)
        if (not is_certain and missing) or parent.is_made:
            self.make(node)
        for name in missing:
            inner = self._new_struct(parent, node)
            inner.is_made |= node.is_made
            self._place(parent, name, inner)
            parent = inner
        self._place(parent, step.to_keys[-1], node)

    def _trail(self, scope: Traced, keys: Sequence[Segment]) -> list[Traced]:
        """The scope, and as many of the fields on the way as are known."""
        trail = [scope]
        for key in keys:
            if not (below := self._below(trail[-1], key)):
                break
            trail += below
        return trail

    def _make_unless_struct(self, node: Traced) -> None:
        if node.is_sealed or not node.is_struct:
            self.make(node)


def _can_flatten(struct: Traced) -> bool:
    """Whether the fields at every depth are known, and no struct inside can be empty."""

    def is_known(node: Traced) -> bool:
        if node.is_made or node.origin is None:
            return False
        if not node.is_struct:
            type = schemas.value_type(node.origin.field.type)
            return schemas.is_list(type) or not has_keys(type)
        has_field = any(not child.may_be_absent for child in node.children.values())
        return has_field and not node.is_sealed and _can_flatten(node)

    return not struct.is_open and all(map(is_known, struct.children.values()))


def _starts_of(each: Pass, graph: SchemaGraph, name: str) -> set[str]:
    if isinstance(each, AnchoredPass):
        return set(each.starts[name])
    return {vertex.name for vertex in graph.vertices if vertex.type_name == name}
