"""Building a schema from types whose defaults may not fit them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from phon.schema import types as t
from phon.schema.checks import check_schema, misfit_defaults
from phon.schema.definitions import Definitions
from phon.schema.walk import fields_of


def without_misfit_defaults(root: t.Type, types: Mapping[str, t.Type]) -> Definitions:
    """The schema, less those defaults of its entries that are not of their type."""

    def with_defaults(keeps: Callable[[t.Field], bool]) -> Definitions:
        def edited(fields: tuple[t.Field, ...]) -> tuple[t.Field, ...]:
            return tuple(f if keeps(f) else replace(f, default=t.MISSING) for f in fields)

        definitions = dict(types)
        for key, type in types.items():
            if isinstance(type, t.Struct):
                definitions[key] = replace(type, fields=edited(type.fields))
            elif isinstance(type, t.Enum):
                variants = tuple(replace(v, fields=edited(v.fields)) for v in type.variants)
                definitions[key] = replace(type, variants=variants)
        return Definitions(root, definitions)

    fields = [f for type in types.values() for f in fields_of(type) if f.default is not t.MISSING]
    if not fields:
        return Definitions(root, types)
    bare = with_defaults(lambda field: field.default is t.MISSING)
    check_schema(bare)
    misfits = {id(fields[at]) for at, _ in misfit_defaults(bare, fields)}
    return with_defaults(lambda field: id(field) not in misfits)
