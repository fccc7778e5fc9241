"""The field transforms of a `CompiledMigration` that is built by hand."""

from phon.migration.mapping.transforms import (
    AddField,
    ApplyExpr,
    CaseTransform,
    ComputeField,
    DropField,
    FieldTransform,
    KeepFields,
    MapReferences,
    PathTransform,
    RenameField,
)

__all__ = [
    "AddField",
    "ApplyExpr",
    "CaseTransform",
    "ComputeField",
    "DropField",
    "FieldTransform",
    "KeepFields",
    "MapReferences",
    "PathTransform",
    "RenameField",
]
