"""What a migration does to a table: which columns pass as they are, and which are made."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Final

from phon.instance.arrow import schemas
from phon.instance.arrow.arrays import Selection
from phon.instance.arrow.building import Layout
from phon.instance.arrow.columns import Column, Storage, columns_of, in_microseconds
from phon.instance.arrow.filling import warn_about
from phon.instance.arrow.library import pa
from phon.instance.arrow.lineage import Fate, Lineage, Place, made_fields, with_fields
from phon.instance.arrow.metadata import followed
from phon.migration.columnar.traced import InputColumn, Traced, list_elements, map_values
from phon.migration.columnar.tracing import Tracer
from phon.migration.plan.passes.base import Pass
from phon.migration.plan.passes.steps import StepsPass
from phon.schema.paths import Each, Segment
from phon.schema.schema import Schema

_DESCRIBES_TYPE: Final = (b"ARROW:extension:", b"_PL_")


@dataclass(frozen=True)
class TablePlan:
    source: Any
    """The input's Arrow schema."""
    schema: Schema
    """Under which the records are read."""
    stored_schema: Schema | None
    """The one to note in the result's metadata."""
    root: Lineage
    selection: Selection | None
    """None where all is read, and checked against a schema that is not the input's own."""
    needs_nodes: bool
    made: Column | None
    """What the builder takes of the kernels' records."""
    retyped: tuple[str, ...]
    """The paths of made columns that have the values of an input's column, but not its type."""
    microseconds: bool
    is_constant: bool
    """The kernels would be given nothing of any row, and make the same of each."""
    constants: Any = None
    """That, as a record batch of one row, where it has taken the place of nodes."""

    def layout(self) -> Layout | None:
        return None if self.made is None else Layout(self.made)

    @property
    def made_schema(self) -> Any:
        return pa.schema(made_fields(self.root))

    def result_schema(self, *, same_rows: bool) -> Any:
        metadata = followed(self.source.metadata or {}, self.source, self.root, same_rows)
        return self.noted(pa.schema(self.root.field.type, metadata))

    def noted(self, columns: Any) -> Any:
        """The result's columns, with phon's schema in their metadata only if it is to be there."""
        if self.stored_schema is not None:
            return schemas.with_phon_schema(columns, self.stored_schema)
        ours = (schemas.SCHEMA_KEY, schemas.OUTLINE_KEY)
        others = {key: text for key, text in (columns.metadata or {}).items() if key not in ours}
        return columns.with_metadata(others) if others else columns.remove_metadata()

    def warn(self) -> None:
        if (layout := self.layout()) is not None:
            layout.warn()
        warn_about("steps rebuild these columns, which lose their Arrow type", list(self.retyped))


def plan_table(
    source: Any,
    schema: Schema,
    target: Schema,
    passes: Sequence[Pass],
    *,
    own_schema: Schema | None = None,
    sealed: Collection[Place] = (),
    checks_unknown: bool = False,
    checks_values: bool = False,
    microseconds: bool = False,
) -> TablePlan | None:
    """None if the records of the input or of the result are not simply its rows.

    No step is followed into a `sealed` column. With `microseconds`, the times that the schema
    has in nanoseconds do not fit that unit. `checks_unknown` says that unknown fields do not pass.
    """
    own_schema = own_schema or schemas.phon_schema(source)
    is_ours = schemas.has_phon_schema(source)
    stored, wanted = columns_of(own_schema), columns_of(schema)
    result = columns_of(target, merge_nulls=not is_ours)
    if schemas.record_field(source) is not None or any(map(schemas.is_wrapped, (wanted, result))):
        return None
    has_unknown = checks_unknown and any(column.is_rest for column in stored.walk())
    checks = checks_values or has_unknown or schema != own_schema
    rows = pa.field("", pa.struct(list(source)), nullable=False)
    tracer = Tracer(InputColumn(rows, (), None, stored, wanted, sealed))
    for each in passes:
        tracer.follow(each)
    joining = _Joining(tracer, is_ours, microseconds)
    root, made = joining.root(result)
    is_chosen = schema != own_schema or not all(isinstance(each, StepsPass) for each in passes)
    return TablePlan(
        source,
        schema,
        target if is_ours or is_chosen else None,
        root,
        None if checks else tracer.selection,
        checks or tracer.needs_nodes,
        made,
        tuple(joining.retyped),
        microseconds,
        made is not None and tracer.only_adds and tracer.selection == {} and not checks,
    )


class _Joining:
    """Walks the traced columns beside those of the target schema, which has the last word."""

    def __init__(self, tracer: Tracer, is_ours: bool, microseconds: bool) -> None:
        self._tracer = tracer
        self._is_ours = is_ours
        self._microseconds = microseconds
        self.retyped: list[str] = []

    def root(self, column: Column) -> tuple[Lineage, Column | None]:
        node = self._tracer.root
        assert node.origin is not None
        if self._is_kept(node, column):
            rows = node.origin.field
            kept = (Lineage(Fate.KEPT, field, (at,)) for at, field in enumerate(rows.type))
            return Lineage(Fate.REBUILT, rows, (), (), tuple(kept)), None
        if self._can_rebuild(node, column):
            return self._rebuilt(node, column, frozenset(), False)
        self._tracer.make(node)
        column = self._in_unit(column)
        made = [self._made(node.children.get(c.name), c, False)[0] for c in column.children]
        rows = node.origin.field.with_type(pa.struct([each.field for each in made]))
        return Lineage(Fate.REBUILT, rows, (), (), tuple(made)), column

    def _column(
        self, node: Traced | None, column: Column, covered: frozenset[Place], in_nullable: bool
    ) -> tuple[Lineage, Column | None]:
        """With what of it the builder makes. The nulls of `covered` are those of a parent."""
        if node is not None and self._is_kept(node, column):
            field, origin, hoisted = self._placed(node, column, covered)
            return Lineage(Fate.KEPT, field, origin, hoisted), None
        if node is not None and self._can_rebuild(node, column):
            return self._rebuilt(node, column, covered, in_nullable)
        if node is not None:
            self._tracer.make(node)
        return self._made(node, self._in_unit(column), in_nullable)

    def _is_kept(self, node: Traced, column: Column) -> bool:
        return _is_untouched(node) and _is_same(node.origin.stored if node.origin else None, column)

    def _can_rebuild(self, node: Traced, column: Column) -> bool:
        if node.is_made or node.is_sealed or column.is_union or not node.children:
            return False
        if not node.is_struct:
            inner = list_elements if Each.ITEM in node.children else map_values
            return inner(column) is not None
        names = {child.name for child in column.children if not child.is_rest}
        is_plain = column.storage == Storage.STRUCT and len(names) == len(column.children)
        return is_plain and all(n in names or c.is_made for n, c in node.children.items())

    def _placed(
        self, node: Traced, column: Column, covered: frozenset[Place]
    ) -> tuple[Any, Place, tuple[Place, ...]]:
        origin = node.origin
        assert origin is not None
        nullable = [c.place for c in origin.ancestry() if c.field.nullable]
        nullable = [place for place in nullable if place not in covered]
        field = origin.field if node.founder is None else pa.field("", origin.field.type)
        field = field.with_nullable(bool(nullable))
        if node.parent is not None and node.parent.is_struct:
            field = field.with_name(column.name)
        if self._is_ours and not column.required:
            field = field.with_metadata(schemas.marks_of(field) | {schemas.ABSENT: b""})
        elif schemas.ABSENT in (marks := schemas.marks_of(field)) and column.required:
            field = field.with_metadata({k: v for k, v in marks.items() if k != schemas.ABSENT})
        return field, origin.place, tuple(place for place in nullable if place != origin.place)

    def _rebuilt(
        self, node: Traced, column: Column, covered: frozenset[Place], in_nullable: bool
    ) -> tuple[Lineage, Column | None]:
        field, origin, hoisted = self._placed(node, column, covered)
        covered = covered.union(hoisted, [origin])
        pairs: list[tuple[Segment, Column]]
        if node.is_struct:
            pairs = [(child.name, child) for child in column.children]
            if not self._is_ours:  # Null is then one with absent, so such a column says nothing.
                idle = {name for name, child in node.children.items() if child.is_always_null}
                pairs = [pair for pair in pairs if pair[0] not in idle] or pairs
        else:
            (segment,) = node.children
            pairs = [(segment, list_elements(column) or column.children[0].children[1])]
        in_nullable = node.is_struct and (in_nullable or field.nullable)
        joined = [self._column(node.children.get(n), c, covered, in_nullable) for n, c in pairs]
        children = tuple(child for child, _ in joined)
        built = tuple(part for _, part in joined if part is not None)
        if built:
            self._tracer.needs_nodes = True
            self._tracer.select_shape(node)
        if pa.types.is_map(field.type):
            keys = Lineage(Fate.KEPT, field.type.key_field, (*origin, 0, 0))
            entries = field.type.field(0).with_type(pa.struct([keys.field, children[0].field]))
            children = (Lineage(Fate.REBUILT, entries, (*origin, 0), (), (keys, *children)),)
            pair = column.children[0]
            built = built and (replace(pair, children=(pair.children[0], *built)),)
        field = field.with_type(with_fields(field.type, [child.field for child in children]))
        made = replace(column, children=built, skips_unknown=True) if built else None
        is_new = node.founder is not None
        return Lineage(Fate.REBUILT, field, origin, hoisted, children, is_new), made

    def _made(
        self, node: Traced | None, column: Column, in_nullable: bool
    ) -> tuple[Lineage, Column]:
        field = self._like(schemas.column_field(column, in_nullable, cast=True), node, column)
        origin = node.origin.place if node and node.origin and node.founder is None else None
        return Lineage(Fate.MADE, field, origin), column

    def _in_unit(self, column: Column) -> Column:
        return in_microseconds(column) if self._microseconds else column

    def _like(self, field: Any, node: Traced | None, column: Column) -> Any:
        """A made field, with as much of its origin's type and metadata as still fits."""
        origin = node.origin if node and node.founder is None else None
        type = self._like_type(field.type, node, column)
        marks = schemas.marks_of(field)
        if not self._is_ours:
            marks = {key: text for key, text in marks.items() if key != schemas.ABSENT}
        if origin is not None:
            is_same = type == origin.field.type
            if not is_same and _is_same(origin.stored, column, deep=False):
                self._note_retyped(origin.field.type, type, column)
            stale = (b"phon.", b"_PL_") if is_same else (b"phon.", *_DESCRIBES_TYPE)
            kept = schemas.marks_of(origin.field).items()
            marks = {key: text for key, text in kept if not key.startswith(stale)} | marks
        nullable = field.nullable or (origin is not None and origin.field.nullable)
        return pa.field(field.name, type, nullable, marks or None)

    def _note_retyped(self, old: Any, new: Any, column: Column) -> None:
        is_ordered = pa.types.is_dictionary(old) and old.ordered
        if (old.id != new.id and not pa.types.is_null(old)) or is_ordered:
            self.retyped.append(f"{column.path} ({old})")

    def _like_type(self, type: Any, node: Traced | None, column: Column) -> Any:
        old = node.origin.field.type if node and node.origin else None
        inner = node.children if node else {}
        if column.storage == Storage.STRUCT:
            pairs = zip(type, column.children, strict=True)
            return pa.struct([self._like(f, inner.get(c.name), c) for f, c in pairs])
        if (elements := list_elements(column)) is not None:
            field = self._like(type.value_field, inner.get(Each.ITEM), elements)
            return pa.large_list(field) if isinstance(old, pa.LargeListType) else pa.list_(field)
        if (values := map_values(column)) is not None:
            keys = type.key_field
            if isinstance(old, pa.MapType) and all(map(schemas.is_text, (old.key_type, keys.type))):
                keys = keys.with_type(old.key_type)
            return pa.map_(keys, self._like(type.item_field, inner.get(Each.VALUE), values))
        return type if old is None else _like_scalar(type, old, column)


def _like_scalar(type: Any, old: Any, column: Column) -> Any:
    if isinstance(old, pa.DictionaryType) and type == pa.string():
        # Steps may make more values than a narrow index can count, and in any order.
        index = old.index_type if old.index_type.bit_width >= 32 else pa.int32()
        return pa.dictionary(index, old.value_type) if schemas.is_text(old.value_type) else type
    if type == pa.string():
        is_uuid = column.is_uuid and isinstance(old, pa.UuidType)
        return old if is_uuid or schemas.is_text(old) else type
    return old if type == pa.binary() and old in (pa.large_binary(), pa.binary_view()) else type


def _is_untouched(node: Traced) -> bool:
    if node.is_made or node.is_open or node.founder is not None or node.origin is None:
        return False
    if node.entered is None:
        return True
    inputs = node.origin.children
    return list(node.entered) == list(inputs) and all(
        child.origin is inputs[name] and _is_untouched(child)
        for name, child in node.entered.items()
    )


def _is_same(old: Column | None, new: Column, *, deep: bool = True) -> bool:
    """Whether the values are stored alike, whichever of them may be missing."""
    if old is None or (old.storage, old.width, old.arrow_type) != (
        new.storage,
        new.width,
        new.arrow_type,
    ):
        return False
    return not deep or (
        [child.name for child in old.children] == [child.name for child in new.children]
        and all(map(_is_same, old.children, new.children))
    )
