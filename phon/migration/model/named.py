"""Steps whose path starts at `@Name`, and so edit every use of that type."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

from phon.errors import MigrationError
from phon.migration.model.step import Step
from phon.schema import types as t
from phon.schema.editing.enums import with_payload
from phon.schema.editing.forms import TypeEdit
from phon.schema.editing.named_types import TypeTable, name_of
from phon.schema.editing.objects import some_of
from phon.schema.walk import fields_of, map_children, variant_payload
from phon.text.paths import quote_key

_Holder = TypeVar("_Holder", t.Struct, t.Variant)


def edit_everywhere(
    table: TypeTable, root: t.Type, step: Step, edit: TypeEdit, injective: bool
) -> t.Type:
    """The new root. The table's entries change in place."""
    name = step.path.type_name or ""
    # Records are edited from the inside out, but a recursive type has no innermost use, so types
    # are edited from the outside in. That comes to the same unless the two edits meet.
    if not step.may_reenter():
        table.barred_name = name
    root = _Rewriter(table, name, edit, injective).run(root)
    table.barred_name = None
    return root


def unfindable_names(source: TypeTable) -> set[str | None]:
    """The unions that are a case of another: reading notes only the innermost case."""
    names = set(source.schema.origin.merged)
    for part in source.parts(source.schema.root):
        for variant in part.variants if isinstance(part, t.Enum) and part.untagged else ():
            case = source.resolve(variant_payload(variant))
            found = source.resolve(some_of(source, case)) if isinstance(case, t.Option) else case
            names.update([found.name] if isinstance(found, t.Enum) else ())
    return names


class _Rewriter:
    def __init__(self, table: TypeTable, name: str, edit: TypeEdit, injective: bool) -> None:
        self._table = table
        self._name = name
        self._edit = edit
        self._injective = injective
        self._pending: list[str] = []
        self._enclosing: list[t.Type] = []

    def run(self, root: t.Type) -> t.Type:
        root = self._rewrite(root)
        rewritten: dict[str, t.Type] = {}
        while self._pending:
            if (key := self._pending.pop()) not in rewritten:
                rewritten[key] = self._rewrite(self._table.definition(key))
        self._table.redefine(rewritten)
        return root

    def _is_affected(self, type: t.Type) -> bool:
        return self._table.holds(type, [self._name])

    def _rewrite(self, type: t.Type) -> t.Type:
        if name_of(type) != self._name:
            return self._rewrite_inside(type)
        if type in self._enclosing:
            # The edit has pulled a recursive type up into itself, which only an entry can express.
            return self._follow(self._table.copy(t.Ref(self._name), type))
        self._enclosing.append(type)
        rewritten = self._rewrite_inside(self._edited(type))
        self._enclosing.pop()
        return rewritten

    def _rewrite_inside(self, type: t.Type) -> t.Type:
        match type:
            case t.Ref():
                return self._follow(type)
            case t.Set() if not self._injective and self._is_affected(type):
                type = t.List(type.element)
            case t.Map() if self._may_merge_keys(type):
                type = t.List(t.Tuple((type.key, type.value)))
            case t.Struct():
                type = self._without_stale_defaults(type)
            case t.Enum():
                self._check_tags(type)
                variants = tuple(map(self._without_stale_defaults, type.variants))
                type = replace(type, variants=variants)
        return map_children(type, self._rewrite)

    def _follow(self, use: t.Ref) -> t.Ref:
        if use.args:
            if not self._is_affected(use):
                return use
            # The edit may reach into the arguments, so each instantiation becomes an entry.
            use = self._table.copy(use, self._table.resolve(use))
        self._pending.append(use.key)
        return use

    def _edited(self, type: t.Type) -> t.Type:
        return _renamed(self._edit(_renamed(type, "")), self._name)

    def _may_merge_keys(self, mapping: t.Map) -> bool:
        if self._injective or self._table.is_object(mapping):
            return False
        return self._is_affected(mapping.key)

    def _without_stale_defaults(self, holder: _Holder) -> _Holder:
        fields = (
            replace(field, default=t.MISSING)
            if isinstance(field.default, dict | list)
            and field.default != []
            and self._is_affected(field.type)
            else field
            for field in holder.fields
        )
        return replace(holder, fields=tuple(fields))

    def _check_tags(self, enum: t.Enum) -> None:
        """Refuse to change the discriminator of an enum through the type of one payload."""
        key = enum.discriminator
        for variant in enum.variants if key else ():
            payload = self._table.resolve(variant_payload(variant))
            if name_of(payload) != self._name:
                continue
            alone = replace(enum, name="", variants=(with_payload(variant, _renamed(payload, "")),))
            edited = self._edit(alone)
            declared = [
                any(field.name == key for field in fields_of(type))
                for type in (payload, self._edited(payload))
            ]
            edited_key = edited.discriminator if isinstance(edited, t.Enum) else None
            if edited_key != key or declared[0] != declared[1]:
                owner = quote_key(enum.name)
                raise MigrationError(
                    f"{quote_key(key or '')} is the discriminator of {owner}, and cannot change "
                    f"in one variant alone; start the path at @{owner}"
                )


def _renamed(type: t.Type, name: str) -> t.Type:
    return replace(type, name=name) if isinstance(type, t.Struct | t.Enum) else type
