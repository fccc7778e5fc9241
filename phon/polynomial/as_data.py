"""Field transforms, schemas and graphs as JSON data, for the record of a migration."""

from __future__ import annotations

from dataclasses import asdict, fields
from typing import Any, Final, get_args

from phon.errors import UsageError
from phon.migration.mapping.transforms import CaseTransform, FieldTransform, PathTransform
from phon.schema.graph import Alternative, Edge, HyperEdge, SchemaGraph, Vertex, has_named_root
from phon.schema.schema import Schema

_TRANSFORMS: Final = {cls.__name__: cls for cls in get_args(FieldTransform)}
_MALFORMED: Final = (TypeError, KeyError, ValueError, AttributeError)


def transform_data(transform: FieldTransform) -> dict[str, Any]:
    """Its arguments by name, and that of its class under `kind`."""
    data = {each.name: getattr(transform, each.name) for each in fields(transform)}
    if isinstance(transform, PathTransform):
        data["transform"] = transform_data(transform.transform)
    elif isinstance(transform, CaseTransform):
        data["branches"] = [[when, [*map(transform_data, x)]] for when, x in transform.branches]
    return {"kind": type(transform).__name__, **data}


def transform_from(data: Any) -> FieldTransform:
    try:
        arguments = {**data}
        cls = _TRANSFORMS[arguments.pop("kind")]
        if cls is PathTransform:
            arguments["transform"] = transform_from(data["transform"])
        elif cls is CaseTransform:
            arguments["branches"] = [
                (when, [*map(transform_from, x)]) for when, x in data["branches"]
            ]
        transform: FieldTransform = cls(**arguments)
    except _MALFORMED:
        raise UsageError(f"{data!r:.80} is not a field transform as `curry` writes one") from None
    return transform


def schema_data(schema: Schema | SchemaGraph | None) -> dict[str, Any] | None:
    if isinstance(schema, SchemaGraph):
        return asdict(schema) | {"root": schema.root if has_named_root(schema) else None}
    return None if schema is None else schema.to_dict()


def schema_from(data: Any) -> Schema | SchemaGraph | None:
    if not (isinstance(data, dict) and "vertices" in data):
        return None if data is None else Schema.from_dict(data)
    try:
        return SchemaGraph(
            [*map(_vertex_from, data["vertices"])],
            [Edge(**each) for each in data["edges"]],
            [HyperEdge(x["name"], x["parent"], dict(x["slots"])) for x in data["hyper_edges"]],
            data["root"],
        )
    except _MALFORMED as error:
        raise UsageError(f"a `target` is not a graph as `curry` writes one: {error}") from None


def _with_tuples(value: Any) -> Any:
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value


def _vertex_from(data: dict[str, Any]) -> Vertex:
    arguments = {key: _with_tuples(value) for key, value in data.items()}
    arguments["alternatives"] = tuple(Alternative(**each) for each in data["alternatives"])
    return Vertex(**arguments)
