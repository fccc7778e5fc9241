"""Each library's way to turn one record into one message, and back without two of its fields."""

from __future__ import annotations

import io
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import fastavro
import msgspec
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory

import phon
from benchmarks.generated import Record
from phon.schema import types as t

DROPPED = ("url", "detail")
_AVRO = {"string": "string", "i64": "long", "f64": "double", "bool": "boolean"}
_Field = descriptor_pb2.FieldDescriptorProto
_PROTOBUF = {
    "string": _Field.TYPE_STRING,
    "i64": _Field.TYPE_SINT64,
    "f64": _Field.TYPE_DOUBLE,
    "bool": _Field.TYPE_BOOL,
}


class Codec(NamedTuple):
    """Each function is given all the records, or all the messages."""

    encode: Callable[[list[Record]], list[bytes]]
    decode: Callable[[list[bytes]], list[Record]]
    drops: bool = True
    """Whether it has a reader's schema, with which to leave the two fields out."""


def narrowed(schema: phon.Schema) -> phon.Schema:
    def narrow(type: t.Type) -> t.Type:
        if not isinstance(type, t.Struct):
            return type
        return replace(type, fields=tuple(f for f in type.fields if f.name not in DROPPED))

    return phon.Schema(schema.root, {key: narrow(type) for key, type in schema.types.items()})


def phon_functions(writer: phon.Schema) -> Codec:
    encode, decode, reader = phon.encode, phon.decode, narrowed(writer)
    return Codec(
        lambda records: [encode(record, writer) for record in records],
        lambda messages: [decode(message, writer, reader) for message in messages],
    )


def phon_plan(writer: phon.Schema) -> Codec:
    return _each(phon.plan(writer).encode, phon.plan(writer, narrowed(writer)).decode)


def msgspec_msgpack(_: phon.Schema) -> Codec:
    codec = _each(msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder().decode)
    return codec._replace(drops=False)


def fastavro_schemaless(schema: phon.Schema) -> Codec:
    writer, reader = (fastavro.parse_schema(_avro(s, s.root)) for s in (schema, narrowed(schema)))

    def encode(record: Record) -> bytes:
        fastavro.schemaless_writer(out := io.BytesIO(), writer, record)
        return out.getvalue()

    return _each(encode, lambda data: fastavro.schemaless_reader(io.BytesIO(data), writer, reader))


def protobuf(schema: phon.Schema, *, by_library: bool = False) -> Codec:
    """Its dicts come from `MessageToDict`, or else from a quicker loop over the fields."""
    writer, reader = _message_class(schema, ()), _message_class(schema, DROPPED)
    to_dict: Any = partial(json_format.MessageToDict, preserving_proto_field_name=True)
    to_dict = to_dict if by_library else _fields_of
    return _each(
        lambda record: writer(**record).SerializeToString(),
        lambda data: to_dict(reader.FromString(data)),
    )


def _each(encode: Callable[[Any], bytes], decode: Callable[[bytes], Any]) -> Codec:
    return Codec(
        lambda records: [encode(record) for record in records],
        lambda messages: [decode(message) for message in messages],
    )


def _avro(schema: phon.Schema, type: t.Type) -> Any:
    match schema.resolve(type):
        case t.Struct(name, fields):
            members = [{"name": f.name, "type": _avro(schema, f.type)} for f in fields]
            return {"type": "record", "name": name, "fields": members}
        case t.Option(element):
            return ["null", _avro(schema, element)]
        case t.List(element):
            return {"type": "array", "items": _avro(schema, element)}
        case t.Primitive(name):
            return _AVRO[name]
    return "null"


def _message_class(schema: phon.Schema, without: tuple[str, ...]) -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="records.proto", syntax="proto2")
    for name, struct in schema.types.items():
        assert isinstance(struct, t.Struct)
        message = file.message_type.add(name=name)
        for number, field in enumerate(struct.fields, 1):
            if field.name in without:
                continue
            added = message.field.add(name=field.name, number=number, label=_Field.LABEL_OPTIONAL)
            type = getattr(field.type, "element", field.type)
            if isinstance(field.type, t.List):
                added.label, added.options.packed = _Field.LABEL_REPEATED, True
            if isinstance(type, t.Ref):
                added.type, added.type_name = _Field.TYPE_MESSAGE, f".{type.key}"
            else:
                added.type = _PROTOBUF[getattr(type, "name", "string")]
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    assert isinstance(schema.root, t.Ref)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(schema.root.key))


def _fields_of(message: Any) -> Record:
    return {
        field.name: _fields_of(value)
        if field.message_type
        else value[:]
        if field.is_repeated
        else value
        for field, value in message.ListFields()
    }
