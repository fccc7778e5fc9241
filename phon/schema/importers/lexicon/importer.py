"""From Lexicons to phon types. A definition is named by its id, as `$type` spells it."""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Iterable
from typing import Any, Final

from phon.errors import PhonWarning, SchemaError
from phon.schema import types as t
from phon.schema.importers.json_schema.unions import variant_spelt
from phon.schema.importers.lexicon.catalogue import Catalogue
from phon.schema.schema import Schema
from phon.schema.unify import union_of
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


def _one_of(name: str, values: Iterable[Any]) -> t.Enum:
    namer = Namer()
    spelt = enumerate(dict.fromkeys(values))
    return t.Enum(name, tuple(variant_spelt(value, index, namer) for index, value in spelt))


def _struct(name: str, members: dict[str, t.Type]) -> t.Struct:
    return t.Struct(name, tuple(t.Field(key, type) for key, type in members.items()))


_LINK: Final = _struct("CidLink", {"$link": _STRING})
_BLOB: Final = _struct(
    "Blob",
    {
        _TAG: _one_of("BlobType", ["blob"]),
        "ref": _LINK,
        "mimeType": _STRING,
        "size": t.Primitive("i64"),
    },
)
_LEGACY_BLOB: Final = _struct("LegacyBlob", {"cid": _STRING, "mimeType": _STRING})
_ANY_BLOB: Final = union_of("AnyBlob", [("blob", _BLOB), ("legacy", _LEGACY_BLOB)])
_BUILT_IN: Final[dict[str, t.Type]] = {
    "cid-link": _LINK,
    # AT Protocol leaves base64 unpadded, which phon's own `bytes` would refuse.
    "bytes": _struct("Bytes", {"$bytes": _STRING}),
    "unknown": t.Dynamic(),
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
    importer = _Importer(catalogue)
    try:
        schema = importer.schema(root)
    except RecursionError:
        raise SchemaError("the schema is nested too deeply", file=file) from None
    if importer.unenforced:
        listed = ", ".join(sorted(importer.unenforced))
        message = f"{file}: these Lexicon constraints are not enforced: {listed}"
        warnings.warn(message, PhonWarning, stacklevel=5)
    return schema


class _Importer:
    def __init__(self, catalogue: Catalogue) -> None:
        self.unenforced: set[str] = set()
        self._catalogue = catalogue
        self._definitions: dict[str, Place] = {}
        self._pending: deque[str] = deque()
        self._types: dict[str, t.Type] = {}

    def schema(self, root: str) -> Schema:
        top = self._use(root)
        while self._pending:
            key = self._pending.popleft()
            self._types[key] = self._type(self._definitions[key], key.partition("#")[0], key)
        return Schema(top, self._types)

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
                return t.List(self._type(place.at("items"), nsid, name))
            case "ref":
                return self._follow(place.at("ref"), nsid)
            case "union":
                return self._union(place, nsid, name)
            case "token":
                return _one_of(name, [name])
            case _ if kind in _SCALARS:
                return _scalar(place, name, *_SCALARS[kind])
            case _ if kind in _BUILT_IN:
                return _BUILT_IN[kind]
            case "blob":
                self._types[_ANY_BLOB.name] = _ANY_BLOB
                return t.Ref(_ANY_BLOB.name)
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


def _scalar(place: Place, name: str, primitive: str, wanted: type) -> t.Type:
    """`knownValues` restricts nothing, so only `const` and `enum` make an enum."""
    if place.has("const"):
        return _one_of(name, [place.at("const").expect(wanted)])
    if place.has("enum"):
        return _one_of(name, [each.expect(wanted) for each in place.at("enum").elements()])
    return t.Primitive(primitive)
