"""The oracle of the codec: a recursive executor that walks the two schemas themselves.

`read` gives a neutral value in the reader's shape. `write`, `PythonForm` and `JsonForm` turn that
into what the interpreter's three targets must give.
"""

import base64
import math
import re
import struct
from typing import Any, NamedTuple

from phon.codec.natives import FROM_TEXT, Char, Some
from phon.codec.tagged import Tag
from phon.schema import types as t
from phon.schema.describe import spelt_value
from phon.schema.formats import FORMATS
from phon.schema.view import is_key_type, is_literal, wraps_some
from phon.schema.walk import variant_payload

U64 = t.Primitive("u64")
FLOAT_FORMATS = {"f32": "<f", "f64": "<d"}
YEAR = r"^[-0-9][0-9]{3,11}(?=-)"
TEXTS = ("string", "bytes", "datetime", "uuid", "qname")


class RefusedError(Exception):
    """With the error's code and offset."""


class Scalar(NamedTuple):
    name: str
    data: bytes


class Dynamic(NamedTuple):
    data: bytes
    value: Any
    """A Scalar, or one of "list", "set" and "map" with its members."""


def wire_type(schema, type):
    match found := schema.resolve(type):
        case t.Channel():
            return U64
        case t.External(_, metadata):
            rest = [t.Field("metadata", metadata)] if metadata else []
            return t.Struct("", (t.Field("handle", U64), *rest))
    return found


def row_type(array):
    return t.Array(array.element, array.dimensions[1:]) if array.dimensions[1:] else array.element


def payload_type(variant):
    return t.Primitive("unit") if variant.shape == "unit" else variant_payload(variant)


def width(name):
    return (
        {"unit": 0, "bool": 1, "char": 4, "never": 1}.get(name)
        if name.isalpha()
        else (int(name[1:]) // 8)
    )


def least_size(schema, type):
    match found := wire_type(schema, type):
        case t.Primitive(name):
            return 4 if name in TEXTS else width(name)
        case t.Struct():
            return sum(least_size(schema, field.type) for field in found.fields)
        case t.Tuple(elements):
            return sum(least_size(schema, element) for element in elements)
        case t.Array(element, dimensions):
            return math.prod(dimensions) and math.prod(dimensions) * least_size(schema, element)
        case t.Tensor(element, int(rank)):
            return 8 * rank or least_size(schema, element)
    return 1 if isinstance(found, t.Option | t.Dynamic) else 4


def is_well_formed(name, text):
    if name == "qname":
        return not text.startswith("{") or "}" in text
    if name == "datetime" and (year := re.match(YEAR, text)) and -(2**31) <= int(year[0]) < 2**31:
        text = str(int(year[0]) % 400 + 2000) + text[year.end() :]
    return FORMATS.get(name, FORMATS[None])[1](text)


def identity(value):
    """Equal for values that a set cannot hold both of."""
    match value:
        case Scalar(name, data) if name in FLOAT_FORMATS:
            return "float", struct.pack("<d", struct.unpack(FLOAT_FORMATS[name], data)[0] + 0.0)
        case Scalar(name) if name in t.INTEGER_BOUNDS:
            return "int", scalar_value(value)
        case Scalar("uuid", data):
            return "uuid", data.lower()
        case Scalar("datetime", data):
            text = re.sub(r"[+-]00:00$", "Z", data.decode().upper())
            text = re.sub(r"\.\d+", lambda found: found[0].rstrip("0").rstrip("."), text)
            return "datetime", re.sub(YEAR, lambda found: str(int(found[0])), text)
        case Scalar():
            return value
        case Dynamic():
            return identity(value.value)
        case ("set" | "map" as kind, members):
            return kind, frozenset(map(identity, members))
        case dict():
            return tuple(map(identity, value.values()))
        case list() | tuple():
            return tuple(map(identity, value))
    return value


def read(data, writer, reader):
    executor = Executor(data)
    value = executor.value(writer, writer.root, reader, reader.root)
    if executor.at != len(data):
        raise RefusedError("trailing", executor.at)
    return value


class Executor:
    def __init__(self, data):
        self.data, self.at, self.budget = data, 0, 2**24

    def take(self, size, start=None):
        if size > len(self.data) - self.at:
            raise RefusedError("truncated", self.at if start is None else start)
        self.at += size
        return self.data[self.at - size : self.at]

    def count(self):
        return int.from_bytes(self.take(4), "little")

    def admit(self, count, size):
        if count * size > len(self.data) - self.at:
            raise RefusedError("length", self.at)
        self.budget -= 0 if size else count
        if self.budget < 0:
            raise RefusedError("zero-sized", self.at)
        return range(count)

    def scalar(self, name, aligned=True):
        start = self.at
        if name == "never":
            raise RefusedError("never", start)
        if name not in TEXTS:
            padding = -self.at % width(name) if aligned and width(name) else 0
            data = self.take(padding + width(name))[padding:]
            number = int.from_bytes(data, "little")
            if name == "bool" and number > 1:
                raise RefusedError("flag", start)
            if name == "char" and (number > 0x10FFFF or 0xD800 <= number <= 0xDFFF):
                raise RefusedError("char", start)
            return Scalar(name, data)
        data = self.take(self.count(), start)
        try:
            if name != "bytes" and not is_well_formed(name, data.decode()):
                raise RefusedError("format", start)
        except UnicodeDecodeError:
            raise RefusedError("text", start) from None
        return Scalar(name, data)

    def shape(self, rank):
        start = self.at
        if (rank := self.count() if rank is None else rank) > 64:
            raise RefusedError("dimensions", start)
        shape = struct.unpack(f"<{rank}Q", self.take(8 * rank))
        if any(math.prod(shape[: end + 1]) >= 2**64 for end in range(rank)):
            raise RefusedError("dimensions", start)
        return shape

    def distinct(self, kind, places, read_key, read_value=None):
        start = self.at
        members = [(read_key(), read_value and read_value()) for _ in places]
        if len({identity(key) for key, _ in members}) < len(members):
            raise RefusedError("duplicate", start)
        return kind, [key for key, _ in members] if kind == "set" else members

    def dynamic(self):
        if (code := self.take(1)[0]) > 29:
            raise RefusedError("tag", self.at - 1)
        match name := Tag(code).name.lower():
            case "some":
                return self.dynamic()
            case "list" | "tuple":
                return "list", [self.dynamic() for _ in self.admit(self.count(), 1)]
            case "array" | "tensor":
                return "list", [self.dynamic() for _ in self.admit(math.prod(self.shape(None)), 1)]
            case "set" | "map":
                places = self.admit(self.count(), 1)
                return self.distinct(name, places, self.dynamic, name == "map" and self.dynamic)
            case "struct" | "enum":
                places = (
                    [0]
                    if name == "enum"
                    else self.scalar("string") and (self.admit(self.count(), 1))
                )
                return self.distinct("map", places, lambda: self.scalar("string"), self.dynamic)
        return self.scalar("unit" if name == "none" else name, aligned=False)

    def value(self, writer, written, reader, wanted):
        old, new, start = wire_type(writer, written), wire_type(reader, wanted), self.at

        def inner(written, wanted):
            return lambda: self.value(writer, written, reader, wanted)

        match old:
            case t.Primitive(name):
                return self.scalar(name)
            case t.Dynamic():
                value = self.dynamic()
                return Dynamic(self.data[start : self.at], value)
            case t.Option():
                return [inner(old.element, new.element)()] if self.scalar("bool").data[0] else []
            case t.Struct():
                return self.fields(writer, old, reader, new)
            case t.Tuple():
                return [inner(*pair)() for pair in zip(old.elements, new.elements, strict=True)]
            case t.Enum():
                index = self.count()
                case = next((case for case in old.variants if case.index == index), None)
                if case is None:
                    raise RefusedError("variant", start)
                if (match := matches(old.variants, new.variants).get(case.name)) is None:
                    raise RefusedError("writer-only-variant", start)
                return match, inner(payload_type(case), payload_type(match))()
            case t.Array():
                places = self.admit(old.dimensions[0], least_size(writer, row_type(old)))
                return [inner(row_type(old), row_type(new))() for _ in places]
            case t.Tensor():
                shape = self.shape(old.rank)
                places = self.admit(math.prod(shape), least_size(writer, old.element))
                return shape, [inner(old.element, new.element)() for _ in places]
            case t.List():
                places = self.admit(self.count(), least_size(writer, old.element))
                return [inner(old.element, new.element)() for _ in places]
            case t.Set():
                places = self.admit(self.count(), size := least_size(writer, old.element))
                places = places if size else places[:2]
                return self.distinct("set", places, inner(old.element, new.element))
        size = least_size(writer, old.key) + least_size(writer, old.value)
        places = self.admit(self.count(), size)
        places = places if size else places[:2]
        return self.distinct("map", places, inner(old.key, new.key), inner(old.value, new.value))

    def fields(self, writer, old, reader, new):
        """A field that the writer lacks must be an option, or a string with a default."""
        matched, found = matches(old.fields, new.fields), {}
        for field in old.fields:
            if match := matched.get(field.name):
                found[match.name] = self.value(writer, field.type, reader, match.type)
            else:
                self.value(writer, field.type, writer, field.type)
        for field in new.fields:
            if field.name not in found:
                is_option = field.default is t.MISSING
                found[field.name] = [] if is_option else Scalar("string", field.default.encode())
        return {field.name: found[field.name] for field in new.fields}


def matches(written, wanted):
    found = {old.name: new for old in written for new in wanted if old.name == new.name}
    for new in wanted:
        for alias in new.aliases:
            if new not in found.values() and alias in {old.name for old in written} - set(found):
                found[alias] = new
    return found


def write(schema, type, value, out):
    def count(number):
        out.extend(number.to_bytes(4, "little"))

    members = []
    match found := wire_type(schema, type):
        case t.Primitive(name):
            if name in TEXTS:
                count(len(value.data))
            elif value.data:
                out.extend(bytes(-len(out) % len(value.data)))
            out.extend(value.data)
        case t.Dynamic():
            out.extend(value.data)
        case t.Struct():
            members = [(field.type, value[field.name]) for field in found.fields]
        case t.Tuple():
            members = zip(found.elements, value, strict=True)
        case t.Enum():
            count(value[0].index)
            members = [(payload_type(value[0]), value[1])]
        case t.Map():
            count(len(value[1]))
            members = [pair for k, v in value[1] for pair in ((found.key, k), (found.value, v))]
        case t.Array():
            members = [(row_type(found), row) for row in value]
        case _:
            elements = value if isinstance(value, list) else value[1]
            if isinstance(found, t.Option):
                out.append(len(value))
            elif isinstance(found, t.Tensor):
                if found.rank is None:
                    count(len(value[0]))
                out.extend(struct.pack(f"<{len(value[0])}Q", *value[0]))
            else:
                count(len(elements))
            members = [(found.element, element) for element in elements]
    for member in members:
        write(schema, *member, out)
    return out


def scalar_value(scalar):
    name, data = scalar
    if name in t.INTEGER_BOUNDS:
        return int.from_bytes(data, "little", signed=name[0] == "i")
    if name in FLOAT_FORMATS:
        return struct.unpack(FLOAT_FORMATS[name], data)[0]
    if name in ("unit", "bool"):
        return bool(data[0]) if data else None
    return data if name == "bytes" else data.decode("utf-32-le" if name == "char" else "utf-8")


class NoFormError(Exception):
    """A discriminated variant whose dynamic payload is no object."""


class JsonForm:
    """What `Tree.to_python` gives."""

    def __init__(self, schema):
        self.schema = schema

    def scalar(self, scalar):
        return scalar_value(scalar)

    def dynamic(self, value):
        if isinstance(value, Scalar):
            return self.scalar(value)
        if value[0] != "map":
            return list(map(self.dynamic, value[1]))
        pairs = [[self.dynamic(key), self.dynamic(member)] for key, member in value[1]]
        return dict(pairs) if all(key[0] == "string" for key, _ in value[1]) else pairs

    def some(self, option, value):
        return [value] if wraps_some(self.schema, option) else value

    def map(self, type, pairs):
        if not is_key_type(self.schema, type.key):
            return [list(pair) for pair in pairs]
        return {
            base64.b64encode(k).decode() if isinstance(k, bytes) else str(k): v for k, v in pairs
        }

    def tensor(self, shape, elements):
        return {"shape": list(shape), "data": elements}

    def unit_variant(self, variant):
        return spelt_value(variant)

    def tuple(self, elements):
        return elements

    def variant(self, enum, variant, payload):
        if enum.discriminator is not None:
            if variant.shape != "unit" and not isinstance(payload, dict):
                raise NoFormError
            fields = getattr(self.schema.resolve(payload_type(variant)), "fields", ())
            if any(field.name == enum.discriminator for field in fields):
                return payload
            return {enum.discriminator: spelt_value(variant), **(payload or {})}
        if variant.shape != "unit":
            return payload if enum.untagged else {variant.name: payload}
        is_plain = enum.untagged or is_literal(enum)
        return spelt_value(variant) if is_plain else self.unit_variant(variant)

    def of(self, type, value):
        match found := wire_type(self.schema, type):
            case t.Primitive():
                return self.scalar(value)
            case t.Dynamic():
                return self.dynamic(value.value)
            case t.Option():
                return self.some(found, self.of(found.element, value[0])) if value else None
            case t.Struct():
                fields = {}
                for field in found.fields:
                    option, member = self.schema.resolve(field.type), value[field.name]
                    if not getattr(option, "absent", False):
                        fields[field.name] = self.of(field.type, member)
                    elif member:
                        fields[field.name] = self.of(option.element, member[0])
                return fields
            case t.Tuple():
                return self.tuple([self.of(*p) for p in zip(found.elements, value, strict=True)])
            case t.Enum():
                return self.variant(found, value[0], self.of(payload_type(value[0]), value[1]))
            case t.Map():
                pairs = [(self.of(found.key, k), self.of(found.value, v)) for k, v in value[1]]
                return self.map(found, pairs)
            case t.Array():
                return [self.of(row_type(found), row) for row in value]
            case t.Tensor():
                return self.tensor(value[0], [self.of(found.element, v) for v in value[1]])
        return [self.of(found.element, v) for v in (value if isinstance(value, list) else value[1])]


class PythonForm(JsonForm):
    """What `Plan.decode` gives, with a tensor as its shape and elements and an array as lists."""

    def scalar(self, scalar):
        is_rich = scalar.name in ("datetime", "uuid", "qname")
        value = scalar_value(scalar)
        return FROM_TEXT[Tag[scalar.name.upper()]](value) if is_rich else value

    def dynamic(self, value):
        if value[0] == "char":
            return Char(self.scalar(value))
        if value[0] != "map":
            return super().dynamic(value)
        pairs = [(self.dynamic(key), self.dynamic(member)) for key, member in value[1]]
        if any(isinstance(key, list | dict) for key, _ in pairs) or len(dict(pairs)) < len(pairs):
            return pairs
        return dict(pairs)

    def some(self, option, value):
        return Some(value) if value is None or isinstance(value, Some) else value

    def is_hashable(self, type, outer=()):
        match found := wire_type(self.schema, type):
            case t.Tuple() | t.Option():
                parts = found.elements if isinstance(found, t.Tuple) else [found.element]
                return found in outer or all(self.is_hashable(p, (*outer, found)) for p in parts)
            case t.Enum(_, variants):
                return is_literal(found) and len(set(map(spelt_value, variants))) == len(variants)
        return isinstance(found, t.Primitive)

    def map(self, type, pairs):
        return (
            dict(pairs) if self.is_hashable(type.key) and len(dict(pairs)) == len(pairs) else pairs
        )

    def unit_variant(self, variant):
        return {variant.name: None}

    def tuple(self, elements):
        return tuple(elements)
