"""Follows steps over the columns of an Arrow schema, without any data.

A step that only renames, drops or regroups fields moves columns about. For any other step, and
wherever the outcome would depend on the data, the columns at its footprint are selected to go
through the kernels, and those that it writes are made from what comes out.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Final

from phon.instance.arrow import schemas
from phon.instance.arrow.arrays import Selection
from phon.instance.arrow.columns import Column, Storage
from phon.instance.arrow.library import pa
from phon.instance.arrow.lineage import Place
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


@dataclass(frozen=True)
class InputColumn:
    field: Any
    place: Place
    above: InputColumn | None
    stored: Column | None
    """As the input's own schema has it."""
    wanted: Column | None
    """As the run's schema has it."""
    sealed_places: Collection[Place]

    @cached_property
    def children(self) -> dict[Segment, InputColumn]:
        type = self.field.type
        if pa.types.is_struct(type):
            stored, wanted = (
                {child.name: child for child in column.children} if column else {}
                for column in (self.stored, self.wanted)
            )
            return {
                field.name: self._child(
                    field, (at,), stored.get(field.name), wanted.get(field.name)
                )
                for at, field in enumerate(type)
            }
        if pa.types.is_map(type):
            parts = map(map_values, (self.stored, self.wanted))
            return {Each.VALUE: self._child(type.item_field, (0, 1), *parts)}
        if schemas.is_list(type):
            parts = map(list_elements, (self.stored, self.wanted))
            return {Each.ITEM: self._child(type.value_field, (0,), *parts)}
        return {}

    def _child(self, field: Any, way: Place, *columns: Column | None) -> InputColumn:
        stored, wanted = columns
        return InputColumn(field, self.place + way, self, stored, wanted, self.sealed_places)

    @cached_property
    def is_sealed(self) -> bool:
        """Whether it may have an inside, but its Arrow children are not simply that."""
        type, stored = self.field.type, self.stored
        if stored is None or stored.storage == Storage.JSON or self.place in self.sealed_places:
            return True
        if stored.storage < Storage.SEQUENCE:
            return False
        if stored.is_union or (self.wanted and self.wanted.storage != stored.storage):
            return True
        if stored.storage == Storage.STRUCT:
            is_plain = pa.types.is_struct(type) and not any(c.is_rest for c in stored.children)
            return not is_plain
        if stored.storage == Storage.MAPPING:
            return not pa.types.is_map(type)
        return stored.storage == Storage.TUPLE or not (
            pa.types.is_list(type) or pa.types.is_large_list(type)
        )

    @property
    def may_be_absent(self) -> bool:
        is_marked = schemas.ABSENT in schemas.marks_of(self.field)
        return is_marked or self.wanted is None or not self.wanted.required

    def ancestry(self) -> list[InputColumn]:
        """From a column of the table down to this one."""
        return [] if self.above is None else [*self.above.ancestry(), self]


def list_elements(column: Column | None) -> Column | None:
    return column.children[0] if column and column.storage == Storage.SEQUENCE else None


def map_values(column: Column | None) -> Column | None:
    return column.children[0].children[1] if column and column.storage == Storage.MAPPING else None


class Traced:
    """A column as the steps so far have left it."""

    def __init__(self, origin: InputColumn | None, parent: Traced | None) -> None:
        self.origin = origin
        self.parent = parent
        self.is_made: bool = origin is None or (parent is not None and parent.is_made)
        self.may_be_absent = origin is None or origin.may_be_absent
        self.is_open = False
        """It may have made fields whose names are not known here."""
        self.is_always_null = False
        """It is what a deep flatten leaves of a struct that is null."""
        self.founder: InputColumn | None = None
        """For a struct that a step has put around fields, one that makes the step apply."""
        self.entered: dict[Segment, Traced] | None = None

    @property
    def children(self) -> dict[Segment, Traced]:
        if self.entered is None:
            inputs = self.origin.children if self.origin else {}
            self.entered = {name: Traced(child, self) for name, child in inputs.items()}
        return self.entered

    @property
    def is_sealed(self) -> bool:
        return self.founder is None and (self.origin is None or self.origin.is_sealed)

    @property
    def is_struct(self) -> bool:
        return self.origin is not None and bool(pa.types.is_struct(self.origin.field.type))

    @property
    def may_be_missing(self) -> bool:
        """Null or absent."""
        is_nullable = self.founder is None and self.origin and self.origin.field.nullable
        return bool(self.may_be_absent or self.is_made or is_nullable)


class Tracer:
    def __init__(self, root: InputColumn) -> None:
        self.root = Traced(root, None)
        self.root.may_be_absent = False
        self.selection: Selection = {}
        self.needs_nodes = False
        """Whether the kernels must see the records, if only to refuse some."""
        self.only_adds = True
        """The steps that are not followed just add constants."""

    def follow(self, each: Pass) -> None:
        if not isinstance(each, StepsPass | AnchoredPass):
            self.make(self.root)
            return
        graph = each.mapping.source_graph
        at_root = {None}
        for name in {step.path.type_name for step in each.steps} - {None}:
            starts = _starts_of(each, graph, str(name))
            if starts == {graph.root} and not graph.parents_of(graph.root):
                at_root.add(name)  # type: ignore[arg-type]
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

    # Finding the columns at a path.

    def _below(self, node: Traced, segment: Segment) -> list[Traced] | None:
        """None where the segment means something that columns do not show."""
        if node.is_sealed:
            return None
        if not node.is_struct:
            return [node.children[segment]] if segment in node.children else None
        if segment is Each.VALUE:
            return list(node.children.values())
        if not isinstance(segment, str):
            return None
        return [node.children[segment]] if segment in node.children else []

    def _structs(self, path: Path) -> Iterator[Traced]:
        """Those at the path. Whatever else a step might edit there is made."""
        level = [self.root]
        for segment in path.segments:
            parents, level = level, []
            if segment is Each.DEEP:
                level = [inner for node in parents for inner in _with_keys(node)]
                continue
            for node in parents:
                if (below := self._below(node, segment)) is None:
                    self._make_unless_scalar(node)
                level += below or ()
        for node in level:
            if node.is_struct and not node.is_sealed:
                yield node
            else:
                self._make_unless_scalar(node)

    def _make_unless_scalar(self, node: Traced) -> None:
        if node.is_sealed or node.children:
            self.make(node)

    def _read(self, node: Traced, way: tuple[Segment, ...]) -> None:
        if _is_deep_key(way):
            for inner in _with_keys(node):
                self._read(inner, way[1:])
            return
        if not way or (below := self._below(node, way[0])) is None:
            self._select(node)
            return
        self.select_shape(node)
        for child in below:
            self._read(child, way[1:])

    def _write(self, node: Traced, way: tuple[Segment, ...]) -> None:
        if _is_deep_key(way):
            for inner in _with_keys(node):
                self._write(inner, way[1:])
            return
        below = self._below(node, way[0]) if way else None
        # A step that ends at elements or values may also remove some.
        if below is None or (len(way) == 1 and not node.is_struct):
            self.make(node)
            return
        self.select_shape(node)
        if way[0] is Each.VALUE:
            node.is_open |= len(way) == 1
        elif not below:
            node.children[way[0]] = Traced(None, node)
        for child in below:
            self._write(child, way[1:])

    # What the kernels are given.

    def make(self, node: Traced) -> None:
        if not node.is_made:
            self._select(node)
        self.needs_nodes = True
        pending = [node]
        for each in pending:
            each.is_made, each.is_always_null = True, False
            pending += (each.entered or {}).values()

    def _select(self, node: Traced) -> None:
        self.select_shape(node.parent)
        pending = [node]
        for each in pending:
            if each.is_made or each.origin is None:
                continue
            if not each.entered and not (each.entered is not None and each.is_struct):
                self._add(each.origin, True)
            else:
                self._add_shape(each)
                pending += each.entered.values()

    def select_shape(self, node: Traced | None) -> None:
        """Have the container and those around it be there, whatever is left out of them."""
        while node is not None:
            self._add_shape(node)
            node = node.parent

    def _add_shape(self, node: Traced) -> None:
        if node.founder is not None:
            self._add(node.founder, False)
        elif node.origin is not None:
            self._add(node.origin, {})

    def _add(self, column: InputColumn, what: Selection) -> None:
        names = [c.field.name for c in column.ancestry() if c.above and _is_struct(c.above)]
        self.selection = _united(self.selection, names, what)

    # The steps that are followed.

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
            self._make_unless_open(above[-1])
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

    def _make_unless_open(self, node: Traced) -> None:
        if node.is_sealed or not node.is_struct:
            self.make(node)


def _is_deep_key(way: tuple[Segment, ...]) -> bool:
    return len(way) > 1 and way[0] is Each.DEEP and isinstance(way[1], str)


def _with_keys(node: Traced) -> list[Traced]:
    """Whatever may be or hold an object, at or below the node, with the inner ones first."""
    if node.is_made or node.is_sealed:
        return (
            [node] if node.is_made or not node.origin or _has_keys(node.origin.field.type) else []
        )
    below = [inner for child in node.children.values() for inner in _with_keys(child)]
    return [*below, node] if node.is_struct or Each.VALUE in node.children else below


def _has_keys(type: Any) -> bool:
    type = schemas.value_type(type)
    inner = (type.field(at).type for at in range(type.num_fields))
    return isinstance(type, pa.StructType | pa.JsonType) or any(map(_has_keys, inner))


def _can_flatten(struct: Traced) -> bool:
    """Whether the fields at every depth are known, and no struct inside can be empty."""

    def is_known(node: Traced) -> bool:
        if node.is_made or node.origin is None:
            return False
        if not node.is_struct:
            type = schemas.value_type(node.origin.field.type)
            return schemas.is_list(type) or not _has_keys(type)
        has_field = any(not child.may_be_absent for child in node.children.values())
        return has_field and not node.is_sealed and _can_flatten(node)

    return not struct.is_open and all(map(is_known, struct.children.values()))


def _is_struct(column: InputColumn) -> bool:
    return bool(pa.types.is_struct(column.field.type))


def _united(selection: Selection, names: list[str], what: Selection) -> Selection:
    if selection is True or (not names and (what is False or (what == {} and selection))):
        return selection
    if not names:
        return what
    members = selection or {}
    members[names[0]] = _united(members.get(names[0], False), names[1:], what)
    return members


def _starts_of(each: Pass, graph: SchemaGraph, name: str) -> set[str]:
    if isinstance(each, AnchoredPass):
        return set(each.starts[name])
    return {vertex.name for vertex in graph.vertices if vertex.type_name == name}
