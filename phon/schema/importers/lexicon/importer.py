"""From Lexicons to phon types. A definition is named by its id, as `$type` spells it."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterable
from functools import partial
from typing import Any, Final

from phon.errors import SchemaError
from phon.schema import types as t
from phon.schema.definitions import Definitions
from phon.schema.importers.json_schema.exporter import export_json_schema
from phon.schema.importers.json_schema.unions import variant_spelt
from phon.schema.importers.lexicon.catalogue import Catalogue
from phon.schema.lexicon_formats import CONSTRAINTS_OF_FORMAT
from phon.schema.origin import Exact, Origin, unenforced_warning
from phon.schema.schema import Schema
from phon.schema.unify import union_of
from phon.schema.view import graph_of
from phon.text.jsonvalue import describe_value
from phon.text.names import Namer, did_you_mean
from phon.text.place import Place

_TAG: Final = "$type"
_STRING: Final = t.Primitive("string")
_SCALARS: Final = {"boolean": ("bool", bool), "integer": ("i64", int), "string": ("string", str)}
_METHODS: Final = ("query", "procedure", "subscription")
_METHOD_PARTS: Final = ("parameters", "input", "output", "message")
_UNENFORCED: Final = frozenset(
    {
        *("minimum", "maximum", "minLength", "maxLength", "minGraphemes", "maxGraphemes"),
        *("format", "accept", "maxSize"),
    }
)
_FOR_THE_VALIDATOR: Final = ("minGraphemes", "maxGraphemes", "accept", "format")
# Each type's constraints, by their names in a bundled JSON Schema.
_KEYWORDS: Final = {
    "integer": {"minimum": "minimum", "maximum": "maximum"},
    "string": {
        "minLength": "minBytes",
        "maxLength": "maxBytes",
        **{key: key for key in ("minGraphemes", "maxGraphemes")},
    },
    "array": {"minLength": "minItems", "maxLength": "maxItems"},
    "bytes": {"minLength": "minLength", "maxLength": "maxLength"},
    "blob": {"maxSize": "maximum"},
}


def _one_of(name: str, values: Iterable[Any]) -> t.Enum:
    namer = Namer()
    spelt = enumerate(dict.fromkeys(values))
    return t.Enum(name, tuple(variant_spelt(value, index, namer) for index, value in spelt))


def _struct(name: str, members: dict[str, t.Type]) -> t.Struct:
    return t.Struct(name, tuple(t.Field(key, type) for key, type in members.items()))


_LINK: Final = _struct("CidLink", {"$link": _STRING})


def _any_blob(mime_type: t.Type, size: t.Type) -> t.Enum:
    tag = _one_of("BlobType", ["blob"])
    blob = _struct("Blob", {_TAG: tag, "ref": _LINK, "mimeType": mime_type, "size": size})
    legacy = _struct("LegacyBlob", {"cid": _STRING, "mimeType": mime_type})
    return union_of("AnyBlob", [("blob", blob), ("legacy", legacy)])


_ANY_BLOB: Final = _any_blob(_STRING, t.Primitive("i64"))
_BUILT_IN: Final[dict[str, t.Type]] = {
    "cid-link": _LINK,
    # AT Protocol leaves base64 unpadded, which phon's own `bytes` would refuse.
    "bytes": _struct("Bytes", {"$bytes": _STRING}),
    "unknown": t.Map(_STRING, t.Dynamic()),
    "null": t.Primitive("unit"),
}


def import_lexicon(document: Any, file: str, root: str | None = None) -> Schema:
    """The schema of a parsed Lexicon. `root` is one of its definitions, or an id in its tree."""
    first = Place(document, file)
    nsid = first.at("id").expect(str)
    root = root or "main"
    is_own = "." not in root.partition("#")[0]
    return _imported(
        Catalogue.around(first), f"{nsid}#{root.removeprefix('#')}" if is_own else root, file
    )


def import_lexicon_folder(folder: str, root: str | None = None) -> Schema:
    """The schema that `root` names among a folder's Lexicons, or of their only record."""
    catalogue = Catalogue(folder)
    if root is None:
        records = [nsid for nsid, found in catalogue.everything.items() if _is_record(found.value)]
        if not records:
            raise SchemaError("this is a folder, and it holds no Lexicon of a record")
        if len(records) > 1:
            listed = ", ".join(records[:30]) + ", ..." * (len(records) > 30)
            raise SchemaError(f"name one of its records, as in {folder}#{records[0]}: {listed}")
        (root,) = records
    return _imported(catalogue, root, folder)


def _is_record(document: Any) -> bool:
    match document:
        case {"defs": {"main": {"type": "record"}}}:
            return True
    return False


def _imported(catalogue: Catalogue, root: str, file: str) -> Schema:
    importer = _Importer(catalogue, constrained=False)
    try:
        found = importer.schema(root)
    except RecursionError:
        raise SchemaError("the schema is nested too deeply", file=file) from None
    warning = unenforced_warning(file, "Lexicon constraints", importer.unenforced, binding=True)
    origin = Origin("json", unenforced=warning, exact=partial(_exact, catalogue, root))
    return Schema(found.root, found.types, origin=origin)


def _exact(catalogue: Catalogue, root: str) -> Exact:
    importer = _Importer(catalogue, constrained=True)
    found = importer.schema(root)
    document = export_json_schema(found, graph_of(found, found.root))
    return Exact(document, found, not importer.unenforced.isdisjoint(_FOR_THE_VALIDATOR))


class _Importer:
    def __init__(self, catalogue: Catalogue, *, constrained: bool) -> None:
        self.unenforced: set[str] = set()
        self._catalogue, self._constrained = catalogue, constrained
        self._definitions: dict[str, Place] = {}
        self._pending: deque[str] = deque()
        self._types: dict[str, t.Type] = {}

    def schema(self, root: str) -> Definitions:
        top = self._use(root)
        while self._pending:
            key = self._pending.popleft()
            self._types[key] = self._type(self._definitions[key], key.partition("#")[0], key)
        return Definitions(top, self._types)

    def _constraints(self, place: Place) -> t.Constraints:
        keywords = _KEYWORDS.get(place.value["type"], {}) if self._constrained else {}
        given = (key for key in keywords if place.value.get(key) is not None)
        own = tuple((keywords[k], place.get(k, int)) for k in given)
        format = place.get("format", str, "") if keywords is _KEYWORDS["string"] else ""
        return own + CONSTRAINTS_OF_FORMAT.get(format, ())

    def _blob(self, place: Place) -> t.Type:
        size: t.Constraints = self._constraints(place)
        accepted = place.strings("accept") if self._constrained else []
        if not (size or accepted):
            self._types[_ANY_BLOB.name] = _ANY_BLOB
            return t.Ref(_ANY_BLOB.name)
        pattern = "|".join(re.escape(each).replace(r"\*", ".*") for each in accepted)
        mime_type = t.Primitive("string", constraints=(("pattern", f"^(?:{pattern or '.*'})$"),))
        return _any_blob(mime_type, t.Primitive("i64", constraints=size))

    def _use(self, reference: str) -> t.Ref:
        key = reference.removesuffix("#main")
        if key not in self._definitions:
            self._definitions[key] = self._look_up(key)
            self._pending.append(key)
        return t.Ref(key)

    def _look_up(self, key: str) -> Place:
        nsid, _, name = key.partition("#")
        name = name or "main"
        document = self._catalogue.find(nsid)
        if document is None:
            hint = did_you_mean(nsid, self._catalogue.everything)
            raise SchemaError(f"there is no Lexicon {nsid!r} under {self._catalogue.folder}{hint}")
        if (version := document.at("lexicon")).expect(int) != 1:
            raise version.fault(f"expected version 1, found {describe_value(version.value)}")
        defs = document.at("defs")
        named = {each: defs.at(each) for each in defs.expect(dict)}
        if "main" in named and named["main"].at("type").value in _METHODS:
            method = named.pop("main")
            for part in filter(method.has, _METHOD_PARTS):
                body = method.at(part)
                if part == "parameters" or body.has("schema"):
                    named.setdefault(part, body if part == "parameters" else body.at("schema"))
        if name not in named:
            hint = did_you_mean(name, named) or f"; it has {', '.join(named) or 'none'}"
            raise SchemaError(f"{nsid} has no type {name!r}{hint}")
        return named[name]

    def _follow(self, reference: Place, nsid: str) -> t.Ref:
        text = reference.expect(str)
        try:
            return self._use(nsid + text if text.startswith("#") else text)
        except SchemaError as fault:
            raise (fault if fault.file else reference.fault(fault.message)) from None

    def _type(self, place: Place, nsid: str, name: str) -> t.Type:
        kind = place.at("type").expect(str)
        self.unenforced |= _UNENFORCED.intersection(place.value)
        match kind:
            case "record":
                return self._object(place.at("record"), nsid, name, is_record=True)
            case "object" | "params":
                return self._object(place, nsid, name)
            case "array":
                element = self._type(place.at("items"), nsid, name)
                return t.List(element, constraints=self._constraints(place))
            case "ref":
                return self._follow(place.at("ref"), nsid)
            case "union":
                return self._union(place, nsid, name)
            case "token":
                return _one_of(name, [name])
            case _ if kind in _SCALARS:
                return _scalar(place, name, *_SCALARS[kind], self._constraints(place))
            case "bytes" if sizes := self._constraints(place):
                return _struct("Bytes", {"$bytes": _base64_of(dict(sizes))})
            case _ if kind in _BUILT_IN:
                return _BUILT_IN[kind]
            case "blob":
                return self._blob(place)
        known = [
            *_SCALARS,
            *_BUILT_IN,
            "record",
            "object",
            "array",
            "ref",
            "union",
            "token",
            "blob",
        ]
        raise place.at("type").fault(f"{kind!r} is no type of data{did_you_mean(kind, known)}")

    def _object(self, place: Place, nsid: str, name: str, *, is_record: bool = False) -> t.Struct:
        required, nullable = set(place.strings("required")), set(place.strings("nullable"))
        properties = place.get("properties", dict, {})
        fields = []
        if is_record and _TAG not in properties:
            tag = t.Option(_one_of("RecordType", [name]), absent=True)
            fields.append(t.Field(_TAG, tag, False))
        for key in properties:
            member = place.at("properties").at(key)
            type = self._type(member, nsid, f"{name}:{key}")
            type = t.Option(type) if key in nullable else type
            type = type if key in required else t.Option(type, absent=True)
            default = member.value.get("default", t.MISSING)
            fields.append(t.Field(key, type, key in required, default=default))
        fields += [t.Field(key, t.Dynamic()) for key in sorted(required - properties.keys())]
        return t.Struct(name, tuple(fields))

    def _union(self, place: Place, nsid: str, name: str) -> t.Enum:
        variants: list[t.Variant] = []
        for use in dict.fromkeys(self._follow(ref, nsid) for ref in place.at("refs").elements()):
            if self._definitions[use.key].at("type").value == "token":
                variants.append(t.Variant(use.key, len(variants)))
            else:
                variants.append(t.Variant(use.key, len(variants), "newtype", (use,)))
        is_open = not place.get("closed", bool, False)
        return t.Enum(name, tuple(variants), discriminator=_TAG, open=is_open)


def _scalar(
    place: Place, name: str, primitive: str, wanted: type, constraints: t.Constraints
) -> t.Type:
    """`knownValues` restricts nothing, so only `const` and `enum` make an enum."""
    if place.has("const"):
        return _one_of(name, [place.at("const").expect(wanted)])
    if place.has("enum"):
        return _one_of(name, [each.expect(wanted) for each in place.at("enum").elements()])
    return t.Primitive(primitive, constraints=constraints)


def _base64_of(sizes: dict[str, Any]) -> t.Type:
    """Text for so many bytes, without padding."""
    lengths = {key: -(-size * 4 // 3) for key, size in sizes.items()}
    return t.Primitive("string", constraints=tuple(lengths.items()))
