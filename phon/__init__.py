"""Fast, checked and reversible schema migrations for batches of nested records."""

from __future__ import annotations

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Public names by the module that defines them; __init__.pyi repeats them for type checkers. Each
# is imported on first use, so that the command line starts quickly.
_EXPORTS = {
    "phon.jobs.arrow": ("read_arrow",),
    "phon.jobs.infer": ("infer",),
    "phon.jobs.instance_files": ("read_graph", "read_tables", "write_graph", "write_tables"),
    "phon.jobs.migrate": ("convert", "migrate"),
    "phon.run.report": ("Report",),
    "phon.jobs.read": ("read", "scan", "write"),
    "phon.jobs.undo": ("undo",),
    "phon.jobs.validate": ("validate",),
    "phon.codec.bundles": ("decode_schema", "encode_members", "encode_schema"),
    "phon.codec.compatibility": ("Compatibility", "compatibility"),
    "phon.schema.rules.finding": ("Finding",),
    "phon.codec.natives": ("Char", "DateTime", "QName", "Some"),
    "phon.codec.plans": ("Plan", "decode", "encode", "plan"),
    "phon.compose.schemas.merging": ("Merged", "merge"),
    "phon.errors": (
        "AmbiguousEdgeError",
        "Conflict",
        "DecodeError",
        "EncodeError",
        "IncompatibleError",
        "MergeConflictError",
        "MigrationError",
        "NoEdgeError",
        "OperatorError",
        "OutputError",
        "PhonError",
        "PhonWarning",
        "RestrictError",
        "RootPrunedError",
        "SchemaError",
        "UsageError",
        "ValidationError",
        "Violation",
        "WriterOnlyVariantError",
    ),
    "phon.instance.fans": ("Fan",),
    "phon.instance.graphs.graph": ("Graph",),
    "phon.instance.layout": ("Kind",),
    "phon.instance.tables.relation": ("ForeignKey",),
    "phon.instance.tables.table": ("Table",),
    "phon.instance.tree": ("Node", "Tree"),
    "phon.limits": ("Limits", "get_limits", "set_limits"),
    "phon.migration.model.loss": ("Coercion",),
    "phon.migration.plan.compiled": ("CompiledMigration",),
    "phon.migration.mapping.complement": ("Complement",),
    "phon.expressions.faults": ("StepError",),
    "phon.migration.mapping.matching": ("mapping",),
    "phon.migration.migration": ("Migration",),
    "phon.migration.mapping.tracing": ("trace",),
    "phon.text.diagnostics": ("Diagnostic", "Location", "ProgramError"),
    "phon.schema.graph": ("Edge", "HyperEdge", "SchemaGraph", "Vertex"),
    "phon.schema.importers.loading": ("load_schema",),
    "phon.schema.schema": ("Schema",),
    "phon.wire.faults": ("NodeError",),
    "phon.wire.pure.builtins": ("EvaluationError",),
}
_MODULES = ("compose", "polynomial", "transforms", "types", "wire")
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"phon.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'phon' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
