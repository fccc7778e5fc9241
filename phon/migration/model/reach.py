"""Following a step's path through a schema, to see that it leads somewhere."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from phon.errors import MigrationError
from phon.expressions.faults import suggest
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.editing.forms import TypeEdit, cases_of, elements_in, shapes_in
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import ObjectType
from phon.schema.paths import Each, Path
from phon.text.paths import quote_key


@dataclass(frozen=True)
class Reach:
    """The types that paths lead to. A path that leads nowhere raises a MigrationError."""

    table: TypeTable
    starts: Sequence[t.Type]
    unknown_variants: bool = False
    """Those of an open enum could hold anything, which would hide every misspelling."""

    def after(self, edit: TypeEdit) -> Reach:
        return replace(self, starts=[*map(edit, self.starts)])

    def types(self, path: Path) -> Sequence[t.Type]:
        """The types that values at the path may have."""
        if path.last is None:
            return self.starts
        if path.last is Each.ITEM:
            return self._elements(path.parent)
        if path.last is Each.DEEP:
            return self._all_below(self.types(path.parent))
        if isinstance(path.last, str):
            return self.fields(path.parent, [path.last])
        shapes = self.objects(path.parent)
        extras = [shape.extra for shape in shapes if shape.extra is not None]
        return [member.type for shape in shapes for member in shape.members] + extras

    def fields(self, path: Path, keys: Iterable[str]) -> list[t.Type]:
        """The types of these fields of the objects at the path."""
        shapes, types = self.objects(path), list[t.Type]()
        for key in keys:
            found = [member.type for shape in shapes if (member := shape.get(key))]
            if not found:
                advice = suggest(key, (name for shape in shapes for name in shape.names))
                message = f"{_subject(path)} has no field {quote_key(key)}{advice}"
                raise MigrationError(message, code="path")
            types += found
        return types

    def objects(self, path: Path) -> list[ObjectType]:
        types = self.types(path)
        cases = cases_of(self.table, types)
        shapes = [
            shape
            for case in cases
            for shape in shapes_in(self.table, case, unknown_variants=self.unknown_variants)
        ]
        if not shapes:
            is_list = any(elements_in(self.table, case) for case in cases)
            advice = f"; its elements are {path / Each.ITEM}" if is_list else ""
            raise wrong_kind(path, types, f"an object{advice}")
        return shapes

    def lacks(self, path: Path) -> bool:
        """Whether no value of the starts can have this field."""
        if Each.VALUE in path.segments or path.is_deep:
            return False
        shapes = replace(self, unknown_variants=True).objects(path.parent)
        return not any(shape.get(str(path.last)) for shape in shapes)

    def _all_below(self, types: Iterable[t.Type]) -> list[t.Type]:
        found = list(dict.fromkeys(types))
        seen = set(found)
        for type in found:
            for case in cases_of(self.table, [type]):
                inner = [*(elements_in(self.table, case) or ())]
                for shape in shapes_in(self.table, case, unknown_variants=self.unknown_variants):
                    inner += [
                        *(member.type for member in shape.members),
                        *filter(None, [shape.extra]),
                    ]
                found += (each for each in dict.fromkeys(inner) if each not in seen)
                seen.update(inner)
        return found

    def _elements(self, path: Path) -> list[t.Type]:
        types = self.types(path)
        cases = cases_of(self.table, types)
        lists = [found for case in cases if (found := elements_in(self.table, case)) is not None]
        if not lists:
            is_map = any(isinstance(case, t.Map) for case in cases)
            advice = f"; its values are {path / Each.VALUE}" if is_map else ""
            raise wrong_kind(path, types, f"a list{advice}")
        return [element for elements in lists for element in elements]


def wrong_kind(path: Path, types: Iterable[t.Type], wanted: str) -> MigrationError:
    found = " or ".join(list(dict.fromkeys(map(describe_type, types)))[:4]) or "always absent"
    return MigrationError(f"{_subject(path)} is {found}, not {wanted}", code="path")


def _subject(path: Path) -> str:
    return "the record" if path == Path() else str(path)
