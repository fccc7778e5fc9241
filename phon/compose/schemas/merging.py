"""Merging schemas, with the migration that brings each source's records to the result."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Literal, TypeAlias

from phon.compose.model import Model
from phon.compose.operator import apply
from phon.compose.schemas.equivalences import Renaming, renamings
from phon.compose.schemas.operators import AssembleSchemas, MergeSchemas, RefineSchema
from phon.compose.schemas.parts import ROOT
from phon.compose.schemas.to_model import model_of
from phon.compose.schemas.to_schema import schema_of
from phon.errors import MigrationError, OperatorError, OutputError, UsageError
from phon.migration.migration import Migration
from phon.migration.steps import Add, Rename
from phon.schema.importers.loading import load_schema, split_root
from phon.schema.paths import Each, Path
from phon.schema.schema import Schema
from phon.text.arguments import PATH, expect, expect_each, expect_mapping, expect_text
from phon.text.names import Namer

_Source: TypeAlias = Schema | str | os.PathLike[str]


@dataclass(frozen=True)
class Merged:
    """A merged schema, and by the name of each source the migration for its records."""

    schema: Schema
    migrations: Mapping[str, Migration]
    files: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The file of each source that was read from one."""

    def save(self, folder: str | os.PathLike[str]) -> list[str]:
        """Write `schema.json` and each `NAME.migration.json`, all or none. Returns their paths."""
        from phon.storage.outputs import Outputs

        expect("folder", folder, PATH, "a path")
        documents = {"schema.json": self.schema.to_dict()}
        for name, migration in self.migrations.items():
            if os.path.basename(name) != name or "\0" in name:
                raise UsageError(f"the source's name {name!r} cannot name a file")
            documents[f"{name}.migration.json"] = migration.to_dict()
        try:
            os.makedirs(folder, exist_ok=True)
        except (OSError, ValueError) as fault:
            reason = getattr(fault, "strerror", fault)
            raise OutputError(f"cannot make the folder: {reason}", file=os.fspath(folder)) from None
        paths = [os.path.join(folder, name) for name in documents]
        with Outputs(split_root(file)[0] for file in self.files.values()) as outputs:
            for path, document in zip(paths, documents.values(), strict=True):
                text = json.dumps(document, indent=2, ensure_ascii=False)
                outputs.open(path).write(f"{text}\n".encode(errors="backslashreplace"))
        return paths


def merge(
    sources: Iterable[_Source] | Mapping[str, _Source],
    *,
    equivalences: Mapping[str, str] | None = None,
    conflicts: Literal["error", "union"] = "error",
    refine: str | None = None,
    assemble: str | None = None,
) -> Merged:
    """One schema for the records of all the sources, which are schemas or their files.

    Types and fields match by name, or as `equivalences` says: `{"b:user.mail": "email"}`. Types
    that conflict raise a MergeConflictError, or with `conflicts="union"` become a union.

    With `refine`, the second schema takes the place of that dynamic field of the first. With
    `assemble`, the result is a union of the sources, told apart by a new field of that name.
    """
    for name, text in (("refine", refine), ("assemble", assemble)):
        expect_text(name, text, optional=True)
    if equivalences is not None:
        equivalences = expect_mapping("equivalences", equivalences, keys=object)
    if expect_text("conflicts", conflicts) not in ("error", "union"):
        raise UsageError(f"conflicts must be 'error' or 'union', not {conflicts!r}")
    is_overlay = bool(equivalences) or conflicts != "error"
    if (refine is not None) + (assemble is not None) + is_overlay > 1:
        raise UsageError(
            "refine and assemble go with neither each other nor the options of a merge"
        )
    named = _named(sources)
    files = {name: os.fspath(s) for name, s in named.items() if not isinstance(s, Schema)}
    schemas = {name: s if isinstance(s, Schema) else load_schema(s) for name, s in named.items()}
    models = [model_of(name, schema) for name, schema in schemas.items()]
    if refine is not None:
        schema, migrations = _refined(models, refine)
    elif assemble is not None:
        schema, migrations = _assembled(models, assemble)
    else:
        schema, migrations = _overlaid(models, equivalences or {}, conflicts == "union")
    for name, migration in migrations.items():
        try:
            if migration.steps:
                migration.compile(schemas[name])
        except MigrationError as fault:
            raise OperatorError(f"the records of {name} cannot be migrated: {fault}") from None
    return Merged(schema, migrations, files)


def _named(sources: Iterable[_Source] | Mapping[str, _Source]) -> dict[str, _Source]:
    given = sources.values() if isinstance(sources, Mapping) else _several(sources)
    listed = expect_each("sources", given, (Schema, PATH), "a Schema or a path")
    if len(listed) < 2:
        raise UsageError(f"a merge takes two or more schemas, not {len(listed)}")
    if isinstance(sources, Mapping):
        return {str(name): source for name, source in sources.items()}
    namer = Namer()
    return {namer.take(_default_name(s, at)): s for at, s in enumerate(listed, start=1)}


def _several(sources: Iterable[_Source] | _Source) -> Iterable[_Source]:
    return [sources] if isinstance(sources, Schema | str | os.PathLike) else sources


def _default_name(source: _Source, position: int) -> str:
    if isinstance(source, Schema):
        return f"source{position}"
    return os.path.splitext(os.path.basename(source))[0].removesuffix(".schema")


def _overlaid(
    models: list[Model], equivalences: Mapping[str, str], allow_conflicts: bool
) -> tuple[Schema, dict[str, Migration]]:
    renamed = renamings(models, equivalences)
    names = {id: renaming.name for id, renaming in renamed.items()}
    merged = apply(MergeSchemas(names), "Merged", models)
    root = merged.resolve(f"{models[0].name}:{ROOT}")
    schema = schema_of(merged, root, allow_conflicts=allow_conflicts)
    return schema, {model.name: _migration(model, merged, renamed) for model in models}


def _migration(source: Model, merged: Model, renamed: Mapping[str, Renaming]) -> Migration:
    """A rename for each field whose alias leads to a field of another name."""
    labels = {element.id: element.label for element in merged.elements}
    steps: dict[Rename, None] = {}
    for element in source.elements:
        id = f"{source.name}:{element.id}"
        label = labels[merged.resolve(id)]
        if id in renamed and renamed[id].path.segments and label != element.label:
            steps[Rename(renamed[id].path, label)] = None
    # Paths use the source's names, so a key is renamed after every step that passes through it,
    # and a name is taken after it is given up.
    order: TopologicalSorter[Rename] = TopologicalSorter()
    for step in steps:
        order.add(step, *(other for other in steps if _must_precede(other, step)))
    try:
        return Migration(order.static_order())
    except CycleError as error:
        circle = "; ".join(map(str, error.args[1][:-1]))
        raise OperatorError(
            f"in {source.name}, each of these waits for another: {circle}"
        ) from None


def _must_precede(first: Rename, then: Rename) -> bool:
    one, other = first.path, then.path
    above = one.segments[:-1]
    if one.type_name == other.type_name and Each.VALUE not in (*above, *other.segments):
        passes = above[: len(other.segments)] == other.segments
        return passes or (first.key == then.to and one.parent == other.parent)
    # Paths that are spelt differently may still meet, unless each stays in its own type.
    if one.type_name and other.type_name and len(one.segments) == len(other.segments) == 1:
        return False
    return first != then and (then.key in above or then.to in one.segments)


def _refined(models: list[Model], hook: str) -> tuple[Schema, dict[str, Migration]]:
    if len(models) != 2:
        raise OperatorError(f"refine takes two schemas, not {len(models)}")
    base = models[0]
    merged = apply(RefineSchema(base, Path.parse(hook)), "Refined", models)
    return schema_of(merged, f"{base.name}:{ROOT}"), {base.name: Migration()}


def _assembled(models: list[Model], tag: str) -> tuple[Schema, dict[str, Migration]]:
    if not tag:
        raise OperatorError("the tag needs a name")
    merged = apply(AssembleSchemas(), "Assembled", models, {"tag": tag})
    migrations = {model.name: Migration([Add(Path() / tag, model.name)]) for model in models}
    return schema_of(merged, ROOT), migrations
