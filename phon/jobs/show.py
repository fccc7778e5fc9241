"""Any file that phon knows to what it holds: `phon show`."""

from __future__ import annotations

import os
import warnings
from collections import Counter
from contextlib import suppress
from typing import Any, Final, Unpack

from phon.errors import PhonError, PhonWarning, SchemaError, UsageError
from phon.formats.base import Summary
from phon.formats.registry import FORMATS, input_format, instance_format, split_extensions
from phon.run.execution import Run
from phon.run.inputs import Decoding, check_inputs
from phon.run.undo import file as undo_file
from phon.run.undo import folder_file
from phon.schema.importers.loading import AVRO_KINDS, is_schema, load_schema, split_root
from phon.storage.datasets import find_files, is_glob
from phon.storage.location import locate, unreadable
from phon.text.documents import YAML_SUFFIXES, parse_document
from phon.text.files import parse_json, read_text
from phon.text.urls import is_url

_SCHEMA_TYPES: Final = (
    *AVRO_KINDS,
    *("object", "array", "string", "number", "integer", "boolean", "null"),
)


def summarise_file(path: str, root: str | None = None, **decoding: Unpack[Decoding]) -> Summary:
    file, named = split_root(path)
    if not (named or root) and _is_dataset(path):
        return _records(path, **decoding)
    extension, compression = split_extensions(file)
    if named or root or os.path.isdir(file) or extension == ".avsc":
        if not os.path.isdir(file) and extension not in (".json", ".avsc", "", *YAML_SUFFIXES):
            raise UsageError("only a schema file has a root to pick", file=file)
        return _schema(path, root)
    location = locate(file)
    if location.head(len(undo_file.MAGIC)) == undo_file.MAGIC:
        return _undo(file)
    if location.head(len(folder_file.MAGIC)) == folder_file.MAGIC:
        members = len(list(folder_file.read_members(location)))
        return Summary(
            {"format": "undo file of a folder", "files": members, "bytes": location.size()}
        )
    if summary := (instance_format(location) or input_format(location)).summary(location):
        return summary
    if extension in YAML_SUFFIXES and compression is None:
        is_schema_file = is_schema(parse_document(read_text(file), file))
        return _schema(file, None) if is_schema_file else _migration(file)
    if extension == ".toml":
        return _migration(file)
    if extension in (".jd", ".wire"):
        command = "compose" if extension == ".jd" else "wire draw"
        raise UsageError(f"`phon {command}` shows a {extension} file", file=file)
    if extension == ".json" and compression is None:
        match document := _small_document(file):
            case {"steps": list(), **others} if not others:
                return _migration(file)
            case dict() | list() if document and is_schema(document):
                if not _is_data(document):
                    return _schema(file, None)
                message = f"{file}: shown as a record, since no schema has its `type`"
                warnings.warn(message, PhonWarning, stacklevel=2)
    return _records(file, **decoding)


def _is_dataset(path: str) -> bool:
    """A folder of nothing but .json files is one of Lexicons."""
    if not os.path.isdir(path):
        return is_url(path) or is_glob(path) or path.lower().endswith(".zip")
    with suppress(UsageError):
        formats = {split_extensions(each.location)[0] for each in find_files(path)}
        return bool(formats.intersection(FORMATS) - {".json"}) or formats == {""}
    return False


def _small_document(path: str) -> Any:
    """None for whatever no schema or migration can be. Reading it as records says what is wrong."""
    with suppress(SchemaError):
        return parse_json(read_text(path), path) if os.path.isfile(path) else None
    return None


def _is_data(document: Any) -> bool:
    """Records often have a `type` or `properties` too, as GeoJSON does."""
    kind = document.get("type") if isinstance(document, dict) else None
    return isinstance(kind, str) and kind not in _SCHEMA_TYPES and "$schema" not in document


def _schema(path: str, root: str | None) -> Summary:
    from phon.schema.identity import id_text

    schema = load_schema(path, root)
    schema_id = None
    with suppress(SchemaError):  # A tangled schema has no id, and is no less usable.
        schema_id = id_text(schema.id)
    return Summary({"format": "schema", "schema_id": schema_id}, schema)


def _migration(path: str) -> Summary:
    from phon.migration.migration import Migration

    return Summary({"format": "migration"}, steps=Migration.load(path).steps)


def _records(path: str, **decoding: Unpack[Decoding]) -> Summary:
    from phon.jobs.infer import infer_inputs
    from phon.jobs.validate import validate_files

    inputs = check_inputs(path, None, **decoding)
    schema = inputs.options.schema
    damage: list[dict[str, Any]] = []
    if schema is None:
        schema, report = infer_inputs(Run(), inputs)
    else:
        report = validate_files(
            path, None, lambda violation: damage.append(violation._asdict()), **decoding
        )
    facts = {
        "format": "records",
        "records": report.read,
        "bytes": report.bytes_read if inputs.size is None else inputs.size,
        "schema_source": "inferred" if inputs.options.schema is None else "the file",
        "damage": damage,
    }
    return Summary(facts, schema)


def _undo(path: str) -> Summary:
    facts: dict[str, Any] = {"format": "undo file"}
    counts: Counter[undo_file.Frame] = Counter()
    try:
        with open(path, "rb") as file:
            facts["version"] = undo_file.read_version(file)
            for kind, payload in undo_file.read_frames(file, facts["version"]):
                counts[kind] += 1
                if kind == undo_file.Frame.RUN:
                    run = undo_file.frame_fields(payload, input=str, output=str)
                    facts |= {"input_format": run["input"], "output_format": run["output"]}
                elif kind == undo_file.Frame.END:
                    end = undo_file.frame_fields(payload, read=int, written=int)
                    facts |= {"input_records": end["read"], "output_records": end["written"]}
            size = file.tell()
    except OSError as error:
        raise unreadable(path, error) from None
    except PhonError as error:
        error.file = path
        raise
    return Summary({**facts, "blocks": counts[undo_file.Frame.BLOCK], "bytes": size})
