"""The step `remap`."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from phon.errors import MigrationError
from phon.expressions.kinds import ValueKind, kinds_of
from phon.migration.model.arguments import (
    as_names,
)
from phon.migration.model.constants import check_text
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.loss import Coercion
from phon.migration.model.names import Names
from phon.migration.model.operations import Block, Code
from phon.migration.model.reach import Reach, wrong_kind
from phon.migration.model.step import (
    Step,
    Verdict,
    loses,
)
from phon.migration.model.tables import Tables
from phon.migration.model.type_edits import (
    in_turn,
    leads_past,
    removal,
)
from phon.schema import types as t
from phon.schema.describe import spelling
from phon.schema.editing.forms import (
    TypeEdit,
    cases_of,
    edit_along,
    edit_cases,
    elements_in,
)
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import either
from phon.schema.paths import Each, Path
from phon.text.jsonvalue import json_text
from phon.text.names import Namer


@dataclass(frozen=True)
class Remap(Step):
    """Replaces or removes a string, or each string of a list."""

    verb = "remap"
    ends_at = "member"
    table_depths = (2,)

    values: Mapping[str, str] = field(default_factory=dict, hash=False)
    remove: tuple[str, ...] = ()

    def check(self) -> None:
        pairs = self.values.items() if isinstance(self.values, Mapping) else [(None, None)]
        if not all(isinstance(old, str) and isinstance(new, str) for old, new in pairs):
            raise MigrationError("'values' must be a table of strings, such as { old = \"new\" }")
        self._set("values", {check_text(k): check_text(v) for k, v in self.values.items()})
        self._set("remove", as_names("remove", self.remove))
        if not self.values and not self.remove:
            raise MigrationError("remap needs 'values' or 'remove'")
        for text in self.remove:
            if text in self.values:
                raise MigrationError(f"{text!r} is in both 'values' and 'remove'")

    def footprint(self) -> tuple[Path, ...]:
        return (self.path,)

    def moves(self, names: Names) -> None:
        names.hold(self.path)

    def without_removals(self) -> Iterator[Step]:
        if self.values:
            yield replace(self, remove=())

    def lower(self, block: Block) -> None:
        pairs = {**self.values, **dict.fromkeys(self.remove)}
        block.add(self.path, Code.REMAP, pairs=pairs, skips_containers=self._finds_elements)

    @property
    def _finds_elements(self) -> bool:
        """Whether the path also finds the elements of each list that it finds."""
        return next((x for x in self.path.segments[::-1] if x is not Each.ITEM), None) is Each.DEEP

    def on_table(self, tables: Tables) -> None:
        tables.set_column([tables.known_column()])

    def loss(self, known: KnownFields) -> Verdict:
        if self.remove:
            return loses("the strings that it removes")
        back = {new: old for old, new in self.values.items()}
        brought_in = {json_text(new) for new in back if new not in self.values}
        if brought_in:
            found = [known.at(self.path), known.at(self.path / Each.ITEM)]
            vertices = [vertex for values in found for vertex in values.vertices]
            may_be_there = any(v.kind == "string" or brought_in & set(v.literals) for v in vertices)
            if may_be_there or any(values.is_blind for values in found):
                return loses("whether a string had its new value before")
        if len(back) < len(self.values):
            return loses("which of the strings that it merges was there")
        return Verdict(Coercion.ISO, (Remap(self.path, back),))

    def check_types(self, reach: Reach) -> None:
        table, types = reach.table, reach.types(self.path)
        items = (x for case in cases_of(table, types) for x in elements_in(table, case) or ())
        if ValueKind.STRING not in kinds_of(table, [*types, *items]):
            raise wrong_kind(self.path, types, "a string or a list of strings")

    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        def along(path: Path, edit: TypeEdit) -> TypeEdit:
            removals = [removal(table, path, ValueKind.STRING)] if self.remove else []
            return in_turn([*removals, edit_along(table, path.segments, edit)])

        strings = partial(self._strings, table)
        if self._finds_elements:
            return along(self.path, strings)
        return along(self.path, in_turn([strings, along(Path() / Each.ITEM, strings)]))

    def _strings(self, table: TypeTable, type: t.Type) -> t.Type:
        def edit(case: t.Type) -> t.Type:
            if isinstance(case, t.Enum) and case.discriminator is None:
                return self._symbols(case)
            if isinstance(case, t.Primitive) and kinds_of(table, [case]) == ValueKind.STRING:
                return replace(case, name="string") if self.values else case
            return case

        edited = edit_cases(table, type, edit)
        # The names among an untagged enum's variants are out of the edit's reach.
        units = [case for case in cases_of(table, [edited]) if isinstance(case, t.Enum)]
        reached = [edit(case) for case in cases_of(table, [type]) if isinstance(case, t.Enum)]
        missed = [enum for enum in reached if enum not in units]
        return either(table, [edited, *missed], "value")

    def _symbols(self, enum: t.Enum) -> t.Enum:
        values = [json.loads(spelling(v)) if v.shape == "unit" else None for v in enum.variants]
        staying = {v for v in values if isinstance(v, str)}.difference(self.values, self.remove)
        pairs = list(zip(enum.variants, values, strict=True))
        namer = Namer(x.name for x, old in pairs if old in staying or not isinstance(old, str))
        variants, made = [], set(staying)
        for variant, old in pairs:
            if old in staying or not isinstance(old, str):
                variants.append(variant)
            elif (new := self.values.get(old)) is not None and new not in made:
                made.add(new)
                name = namer.take(new or "Empty")
                value = t.MISSING if name == new else new
                variants.append(replace(variant, name=name, value=value))
        return replace(enum, variants=tuple(variants)) if variants else enum

    def may_reenter(self) -> bool:
        return leads_past(self.path)
