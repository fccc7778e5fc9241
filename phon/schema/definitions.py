"""A root type and the named types that it uses, whether or not they have been checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from phon.errors import SchemaError
from phon.schema import types as t
from phon.schema.walk import substitute
from phon.text.arguments import expect


@dataclass(frozen=True)
class Definitions:
    """What importers make and checks look at. A `Schema` is one that has passed."""

    root: t.Type
    types: Mapping[str, t.Type]

    def resolve(self, type: t.Type) -> t.Type:
        """The definition that a reference leads to, with its type arguments filled in."""
        while isinstance(type, t.Ref):
            if type.key not in self.types:
                raise SchemaError(f"unknown type {type.key!r}")
            found = self.types[type.key]
            if isinstance(found, t.Struct | t.Enum) and type.args:
                arguments = dict(zip(found.params, type.args, strict=True))
                found = substitute(replace(found, params=()), arguments)
            type = found
        expect("type", type, t.Type, "a type of phon.types")
        if isinstance(type, t.Var):
            raise SchemaError(f"type parameter {type.name!r} has no argument")
        return type
