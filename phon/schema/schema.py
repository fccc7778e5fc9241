"""A root type together with the named types that it uses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any

from phon.schema import types as t
from phon.schema.checks import check_schema
from phon.schema.definitions import Definitions
from phon.schema.describe import describe_type
from phon.schema.graph import SchemaGraph
from phon.schema.importers.native import read_native, write_native
from phon.schema.origin import Document, Origin
from phon.schema.view import graph_of
from phon.text.arguments import expect_mapping


@dataclass(frozen=True, init=False, repr=False)
class Schema(Definitions):
    """The type of a record. It is checked when built, and immutable."""

    root: t.Type
    types: Mapping[str, t.Type]
    classes: Mapping[str, type[Any]] = field(compare=False)
    """The Python class of each struct or enum that `from_type` made from one, by its name."""
    origin: Origin = field(compare=False)

    def __init__(
        self,
        root: t.Type,
        types: Mapping[str, t.Type] = MappingProxyType({}),
        classes: Mapping[str, type[Any]] = MappingProxyType({}),
        origin: Origin | None = None,
    ) -> None:
        object.__setattr__(self, "root", root)
        object.__setattr__(self, "types", MappingProxyType(expect_mapping("types", types)))
        object.__setattr__(self, "classes", MappingProxyType(dict(classes)))
        object.__setattr__(self, "origin", origin or Origin())
        check_schema(self)

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Schema:
        """The schema that a native schema file, parsed as JSON, describes."""
        return cls(*read_native(document))

    @classmethod
    def from_type(cls, annotation: Any) -> Schema:
        """The schema of a dataclass, or of any other type annotation."""
        from phon.schema.importers.python import read_annotation

        return cls(*read_annotation(annotation))

    def to_dict(self) -> dict[str, Any]:
        """The content of a native schema file."""
        return write_native(self.root, self.types)

    def to_json_schema(self) -> dict[str, Any]:
        """A JSON Schema, of draft 2020-12, that takes the JSON which this schema takes."""
        from phon.schema.importers.json_schema.exporter import export_json_schema

        return export_json_schema(self, self.graph)

    @cached_property
    def id(self) -> int:
        """The 64-bit content hash, the same in every implementation. Annotations are no part."""
        from phon.schema.identity import bundle_of

        return bundle_of(self.root, self.types).id

    @cached_property
    def graph(self) -> SchemaGraph:
        """The positions in a record, and what JSON may stand at each."""
        return graph_of(self, self.root)

    resolve = Definitions.resolve

    @cached_property
    def _document(self) -> Document:
        return self.origin.exact.document if self.origin.exact else self.to_json_schema()

    @cached_property
    def _constrained(self) -> Schema:
        found = self.origin.exact.constrained if self.origin.exact else self
        if (found.root, dict(found.types)) == (self.root, dict(self.types)):
            return self
        return Schema(found.root, found.types, origin=self.origin)

    def __hash__(self) -> int:
        return hash((self.root, frozenset(self.types.items())))

    def __reduce__(self) -> tuple[Any, ...]:
        return Schema, (self.root, dict(self.types), dict(self.classes), self.origin)

    def __repr__(self) -> str:
        return f"<Schema {describe_type(self.root)}: {len(self.types)} named types>"


def document_of(schema: Schema) -> Document:
    """A JSON Schema that says all that is known of valid records."""
    return schema._document


def constrained(schema: Schema) -> Schema:
    """The schema with the bounds, lengths and counts of its file, which the reader then checks."""
    return schema._constrained
