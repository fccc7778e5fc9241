"""Loading a schema file, whose language is told by its content."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable
from typing import Any, Final, TypeAlias

from phon.errors import PhonWarning, SchemaError
from phon.schema import types as t
from phon.schema.importers.native import read_native
from phon.schema.origin import Document
from phon.schema.schema import Schema
from phon.text.arguments import PATH, expect, expect_text
from phon.text.documents import parse_document
from phon.text.files import parse_json, read_text
from phon.text.jsonvalue import describe_value
from phon.text.names import did_you_mean

_Load: TypeAlias = Callable[[Any, str, str | None], Schema]

# JSON Schema has none of these as a `type`.
AVRO_KINDS: Final = ("record", "error", "enum", "fixed", "map")


def load_schema(path: str | os.PathLike[str], root: str | None = None) -> Schema:
    """Read a native schema file, a JSON Schema, an Avro schema, or a Lexicon or a folder of them.

    `root` picks a named type as the type of the records. So does a path that ends in `#NAME`.
    """
    schema = read_schema(path, root)
    if schema.origin.unenforced:
        warnings.warn(schema.origin.unenforced, PhonWarning, stacklevel=2)
    return schema


def read_schema(path: str | os.PathLike[str], root: str | None = None) -> Schema:
    """As `load_schema`, for those who go on to enforce every keyword and so need no warning."""
    expect_text("root", root, optional=True)
    file, named = split_root(os.fspath(expect("path", path, PATH, "a path")))
    root = named or root
    try:
        if os.path.isdir(file):
            return _load_lexicon_folder(file, root)
        document, load = _read_document(file)
        return load(document, file, root)
    except SchemaError as fault:
        fault.file = fault.file or file
        raise


def read_all_named(file: str) -> Document:
    """A bundle with a property for each schema that a JSON Schema or an OpenAPI file names."""
    from phon.schema.importers.json_schema.importer import bundle_of_all

    return bundle_of_all(_read_document(file)[0], file)


def _read_document(file: str) -> tuple[Any, _Load]:
    from phon.schema.importers.json_schema.keywords import asks_something

    document = parse_document(read_text(file), file)
    # An Avro array or primitive reads as JSON Schema too, with another meaning.
    is_avro = file.lower().endswith(".avsc")
    if _is_registry_export(document):
        language = document.get("schemaType")
        if language not in (None, "AVRO", "JSON"):
            raise SchemaError(
                f"a registry's schema of the type {describe_value(language)} cannot be read"
            )
        try:
            document = parse_json(document["schema"], file)
        except SchemaError as fault:
            raise SchemaError(fault.message, path="$.schema") from None
        # A registry leaves the type out for Avro, but so does many a script for JSON Schema.
        is_avro = language == "AVRO" or (language is None and not _is_json_schema(document))
    if is_avro and not _is_native(document):
        return document, _load_avro
    for recognises, load in (*_LANGUAGES, (asks_something, _load_json_schema)):
        if recognises(document):
            return document, load
    raise SchemaError(
        'not a schema: expected a native one (with "root"), a JSON Schema (with "$schema", '
        '"type" or the like), an Avro schema or a Lexicon'
    )


def _is_registry_export(document: Any) -> bool:
    has_text = isinstance(document, dict) and isinstance(document.get("schema"), str)
    return has_text and not is_schema(document)


def split_root(path: str) -> tuple[str, str | None]:
    """The file and the name in `FILE#NAME`. A file that has `#` in its own name comes first."""
    if not os.path.exists(path):
        for mark in reversed(list(re.finditer("#", path))):
            if os.path.exists(file := path[: mark.start()]):
                name = path[mark.end() :]
                return file, f"#{name}" if name.startswith("/") else name or None
    return path, None


def is_schema(document: Any) -> bool:
    """Whether parsed JSON looks like a schema in any of the languages."""
    return any(recognises(document) for recognises, _ in _LANGUAGES)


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


def _is_lexicon(document: Any) -> bool:
    return isinstance(document, dict) and "lexicon" in document


def _load_lexicon(document: Any, file: str, root: str | None) -> Schema:
    from phon.schema.importers.lexicon.importer import import_lexicon

    return import_lexicon(document, file, root)


def _load_lexicon_folder(folder: str, root: str | None) -> Schema:
    from phon.schema.importers.lexicon.importer import import_lexicon_folder

    return import_lexicon_folder(folder, root)


def _is_avro(document: Any) -> bool:
    match document:
        case {"$schema": _}:
            return False
        case {"type": "array", "items": items}:
            return _is_avro_definition(items)
        case list():
            return any(map(_is_avro_definition, document))
    return _is_avro_definition(document)


def _is_avro_definition(document: Any) -> bool:
    return (
        isinstance(document, dict)
        and document.get("type") in AVRO_KINDS
        and not document.keys().isdisjoint(("fields", "symbols", "size", "values"))
    )


def _load_avro(document: Any, file: str, root: str | None) -> Schema:
    from phon.schema.importers.avro.importer import import_avro

    return import_avro(document, file, root)


def _is_json_schema(document: Any) -> bool:
    from phon.schema.importers.json_schema.keywords import is_json_schema

    return is_json_schema(document)


def _load_json_schema(document: Any, file: str, root: str | None) -> Schema:
    from phon.schema.importers.json_schema.importer import import_json_schema

    found, origin = import_json_schema(document, file, root)
    return Schema(found.root, found.types, origin=origin)


# The first language that recognises a document loads it.
_LANGUAGES: Final[tuple[tuple[Callable[[Any], bool], _Load], ...]] = (
    (_is_native, _load_native),
    (_is_lexicon, _load_lexicon),
    (_is_avro, _load_avro),
    (_is_json_schema, _load_json_schema),
)
