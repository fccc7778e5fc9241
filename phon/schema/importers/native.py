"""The native schema file: `{"root": TYPE, "types": {NAME: DEFINITION}}`."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from copy import deepcopy
from typing import Any, Final

from phon.errors import SchemaError
from phon.schema import types as t
from phon.schema.checks import BUILT_IN_NAMES, MAX_NESTING
from phon.schema.walk import params_of
from phon.text.jsonvalue import describe_value, expect_json, is_json
from phon.text.names import did_you_mean
from phon.text.paths import format_path

_Path = tuple[str | int, ...]

# A definition's keys are the attributes of its class, so the file follows the type model.
_CLASSES: Final[dict[str, Any]] = {
    cls.__name__.lower(): cls
    for cls in (
        *(t.Struct, t.Enum, t.Tuple, t.List, t.Set, t.Map, t.Array, t.Tensor, t.Option),
        *(t.Dynamic, t.Channel, t.External, t.Ref),
    )
}
# "kind" is taken: it tells the class.
_RENAMED: Final = {(t.External, "kind"): "name"}


def read_native(document: Any) -> tuple[t.Type, dict[str, t.Type]]:
    """The root and the named types of a parsed schema file."""
    _check_keys(_expect(document, dict, ()), ("root",), ("root", "types"), ())
    types = {}
    for key, definition in _expect(document.get("types", {}), dict, ("types",)).items():
        path = ("types", _expect(key, str, ("types",)))
        params = definition.get("params") if isinstance(definition, Mapping) else None
        reader = _Reader(params if isinstance(params, list) else [])
        types[key] = reader.type(definition, path, name=key)
    return _Reader([]).type(document["root"], ("root",)), types


def write_native(root: t.Type, types: Mapping[str, t.Type]) -> dict[str, Any]:
    """The content of a schema file, without the keys that have their default value."""
    table = {key: _written(type, params_of(type)) for key, type in types.items()}
    return {"root": _written(root, ()), **({"types": table} if table else {})}


class _Reader:
    """Reads one definition, inside which its type parameters hide entries of the same name."""

    def __init__(self, params: list[Any]) -> None:
        self._params = params
        self._depth = 0

    def type(self, given: Any, path: _Path, name: str | None = None) -> t.Type:
        if isinstance(given, str):
            if given in BUILT_IN_NAMES:
                return t.Dynamic() if given == "dynamic" else t.Primitive(given)
            return t.Var(given) if given in self._params else t.Ref(given)
        if not isinstance(given, Mapping):
            raise _fault(f"expected a type, found {describe_value(given)}", path)
        if "kind" not in given:
            raise _fault("the key 'kind' is missing", path)
        if self._depth > MAX_NESTING:
            message = f"nested more than {MAX_NESTING} deep; define an inner part in `types`"
            raise _fault(message, path[:2])
        members = dict(given)
        kind = _expect(members.pop("kind"), str, (*path, "kind"))
        if kind in t.PRIMITIVE_NAMES:
            _check_keys(members, (), ("unbounded", "unit"), path)
            cls, members["name"] = t.Primitive, kind
        elif kind in _CLASSES:
            cls = _CLASSES[kind]
        else:
            hint = did_you_mean(kind, [*_CLASSES, *t.PRIMITIVE_NAMES])
            raise _fault(f"unknown kind {kind!r}{hint}", (*path, "kind"))
        if kind in ("struct", "enum") and name is not None:
            members.setdefault("name", name)
        self._depth += 1
        built: t.Type = self._build(cls, members, path)
        self._depth -= 1
        return built

    def _build(self, cls: Any, given: Any, path: _Path) -> Any:
        attributes = {_RENAMED.get((cls, a.name), a.name): a for a in _attributes(cls)}
        needed = tuple(key for key, a in attributes.items() if a.default is dataclasses.MISSING)
        _check_keys(_expect(given, dict, path), needed, tuple(attributes), path)
        values = {}
        for key, value in given.items():
            attribute = attributes[key]
            values[attribute.name] = self._attribute(str(attribute.type), value, (*path, key))
        return cls(**values)

    def _attribute(self, annotation: str, given: Any, path: _Path) -> Any:
        if annotation.endswith(" | None") and given is None:
            return None
        annotation = annotation.removesuffix(" | None")
        if annotation.startswith("tuple["):
            member = annotation.removeprefix("tuple[").removesuffix(", ...]")
            members = enumerate(_expect(given, list, path))
            return tuple([self._attribute(member, value, (*path, at)) for at, value in members])
        match annotation:
            case "Type":
                return self.type(given, path)
            case "Field":
                return self._build(t.Field, given, path)
            case "Variant":
                return self._variant(given, path)
            case "Any" if is_json(given, MAX_NESTING):
                return deepcopy(given)
            case "Any":
                raise _fault("this is not JSON, or is nested too deeply", path)
        return _expect(given, {"bool": bool, "int": int}.get(annotation, str), path)

    def _variant(self, given: Any, path: _Path) -> Any:
        members = {"name": given} if isinstance(given, str) else dict(_expect(given, dict, path))
        members.setdefault("index", path[-1])
        payloads = {"element": "newtype", "elements": "tuple", "fields": "struct"}
        present = [key for key in payloads if key in members]
        if len(present) > 1:
            raise _fault(f"a variant cannot have both {present[0]!r} and {present[1]!r}", path)
        implied = payloads[present[0]] if present else "unit"
        if members.setdefault("shape", implied) != implied:
            found = describe_value(members["shape"])
            message = f"the variant's keys make its shape {implied!r}, not {found}"
            raise _fault(message, (*path, "shape"))
        if implied != "newtype":
            return self._build(t.Variant, members, path)
        element = self.type(members.pop("element"), (*path, "element"))
        return dataclasses.replace(self._build(t.Variant, members, path), elements=(element,))


def _attributes(cls: Any) -> list[dataclasses.Field[Any]]:
    """Those that a file has, which are those that a type's repr shows."""
    return [attribute for attribute in dataclasses.fields(cls) if attribute.repr]


def _fault(message: str, path: _Path) -> SchemaError:
    return SchemaError(message, path=format_path(path))


def _expect(given: Any, wanted: type, path: _Path) -> Any:
    return expect_json(given, wanted, lambda message: _fault(message, path))


def _check_keys(
    given: Mapping[str, Any], needed: tuple[str, ...], allowed: tuple[str, ...], path: _Path
) -> None:
    for key in given:
        if key not in allowed:
            raise _fault(f"unknown key {key!r}{did_you_mean(str(key), allowed)}", path)
    for key in needed:
        if key not in given:
            raise _fault(f"the key {key!r} is missing", path)


def _written(part: Any, params: tuple[str, ...]) -> Any:
    match part:
        case t.Primitive():
            annotations = {"unbounded": part.unbounded, "unit": part.unit}
            given = {key: value for key, value in annotations.items() if value}
            return {"kind": part.name, **given} if given else part.name
        case t.Dynamic():
            return "dynamic"
        case t.Var():
            return part.name
        case t.Ref(args=()) if part.key not in params:
            return part.key
        case tuple():
            return [_written(member, params) for member in part]
        case _ if not dataclasses.is_dataclass(part):
            return deepcopy(part)
    cls: Any = type(part)
    written = {} if isinstance(part, t.Field | t.Variant) else {"kind": cls.__name__.lower()}
    for attribute in _attributes(cls):
        value = getattr(part, attribute.name)
        if value != attribute.default:
            written[_RENAMED.get((cls, attribute.name), attribute.name)] = _written(value, params)
    return _with_payload(written) if isinstance(part, t.Variant) else written


def _with_payload(variant: dict[str, Any]) -> dict[str, Any]:
    match variant.get("shape"):
        case "newtype":
            variant["element"] = variant.pop("elements")[0]
        case "tuple":
            variant.setdefault("elements", [])
        case "struct":
            variant.setdefault("fields", [])
    return variant
