"""Loading a schema file, whose language is told by its content."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any, Final

from phon.errors import SchemaError
from phon.schema import types as t
from phon.schema.names import did_you_mean
from phon.schema.native import read_native
from phon.schema.schema import Schema
from phon.schema.textfile import parse_json, read_text


def load_schema(path: str | os.PathLike[str], root: str | None = None) -> Schema:
    """Read a native schema file or a JSON Schema.

    `root` picks one of the file's named types as the type of the records.
    """
    file = os.fspath(path)
    document = parse_json(read_text(file), file)
    try:
        for recognises, load in _LANGUAGES:
            if recognises(document):
                return load(document, file, root)
        raise SchemaError(
            'not a schema: expected a native one (with "root") '
            'or a JSON Schema (with "$schema", "type" or the like)'
        )
    except SchemaError as fault:
        fault.file = fault.file or file
        raise


def _is_native(document: Any) -> bool:
    keys = document if isinstance(document, dict) else {}
    return ("root" in keys or "types" in keys) and "$schema" not in keys


def _load_native(document: Any, file: str, root: str | None) -> Schema:
    if root is None:
        return Schema.from_dict(document)
    _, types = read_native({"root": "dynamic", **document})
    if root not in types:
        raise SchemaError(f"there is no type {root!r}{did_you_mean(root, types)}")
    return Schema(t.Ref(root), types)


def _is_json_schema(document: Any) -> bool:
    from phon.schema.json_schema.keywords import is_json_schema

    return is_json_schema(document)


def _load_json_schema(document: Any, file: str, root: str | None) -> Schema:
    from phon.schema.json_schema.importer import import_json_schema

    return import_json_schema(document, file, root)


# The first language that recognises a document loads it.
_LANGUAGES: Final[
    tuple[tuple[Callable[[Any], bool], Callable[[Any, str, str | None], Schema]], ...]
] = (
    (_is_native, _load_native),
    (_is_json_schema, _load_json_schema),
)
