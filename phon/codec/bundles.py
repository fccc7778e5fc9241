"""Schemas as self-describing bytes, as the other implementations exchange them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Final, TypeGuard

from phon.codec.member_values import (
    bundle_from_value,
    bundle_to_value,
    member_from_value,
    member_to_value,
)
from phon.codec.tagged import decode_tagged, encode_tagged
from phon.errors import DecodeError, SchemaError, UsageError
from phon.limits import get_limits, how_to_raise
from phon.schema import types as t
from phon.schema.checks import MAX_NESTING
from phon.schema.identity import Bundle, bundle_of, id_text, member_ids
from phon.schema.members import Member
from phon.schema.schema import Schema
from phon.schema.walk import children, descendants, map_children, substitute
from phon.text.arguments import expect, expect_each, wrong

MAX_ARRAY_ELEMENTS: Final = 1 << 24
_MAX_EXPANDED_PARTS: Final = 200_000

_Bytes = bytes | bytearray | memoryview

_BUILT_IN: Final = {name: Member((), t.Primitive(name)) for name in t.PRIMITIVE_NAMES}
_PRIMITIVES: Final = {id_text(id): _BUILT_IN[name] for name, id in member_ids(_BUILT_IN).items()}


def encode_schema(schema: Schema) -> bytes:
    """A schema and all that it refers to as one self-describing value, without annotations."""
    return encode_tagged(bundle_to_value(_sendable(schema)))


def encode_members(schema: Schema) -> dict[int, bytes]:
    """Each definition that a peer needs, by its id. Primitives are never sent."""
    bundle = _sendable(schema)
    members = dict(bundle.members)
    if bundle.root.args:
        # No definition holds the root's type arguments, so a tuple of the root carries them.
        holder = Member((), t.Tuple((bundle.root,)))
        members[id_text(member_ids({**_PRIMITIVES, **members, "": holder})[""])] = holder
    return {int(key, 16): encode_tagged(member_to_value(key, it)) for key, it in members.items()}


def decode_schema(data: _Bytes | Iterable[_Bytes], root: int | None = None) -> Schema:
    """The schema in a bundle, or in separate definitions of which `root` is the records' id.

    Ids, closure and array sizes are verified.
    """
    expect("root", root, int | None, "a schema id, which is an int")
    if isinstance(data, _Bytes):
        _check_size(len(data))
        top, received = bundle_from_value(decode_tagged(bytes(data)))
    elif isinstance(data, str) or not isinstance(data, Iterable):
        raise wrong("data", data, "bytes, or a list of them")
    elif root is None:
        raise UsageError("separate definitions need `root`, the id of the records' type")
    else:
        parts = [bytes(part) for part in expect_each("data", data, _Bytes, "bytes")]
        _check_size(sum(map(len, parts)))
        received = [member_from_value(decode_tagged(part)) for part in parts]
    members = dict(_PRIMITIVES)
    for key, member in received:
        if members.setdefault(key, member) != member:
            raise _refusal(f"two different definitions claim the id {key}")
    try:
        if root is not None:
            top = _use_with_id(root, members, [top] if isinstance(data, _Bytes) else [])
        verify(Bundle(top, members))
        return _Expander(members).schema(top)
    except SchemaError as error:
        raise _refusal(error.message) from None


def _use_with_id(id: int, members: Mapping[str, Member], uses: list[t.Ref]) -> t.Ref:
    """A member, or else the use of a generic one, with its arguments, that has this id."""
    if id_text(id) not in members:
        for _, kind in members.values():
            uses += (part for part in children(kind) if isinstance(part, t.Ref) and part.args)
        for use in dict.fromkeys(uses):
            parts = [part for part, _ in descendants(use)]
            if all(isinstance(part, t.Ref) and part.key in members for part in parts):
                named = {part.key: members[part.key] for part in parts if isinstance(part, t.Ref)}
                if Bundle(use, named).id == id:
                    return use
    return t.Ref(id_text(id))


def verify(bundle: Bundle) -> None:
    root, members = bundle
    for params, kind in [Member((), root), *members.values()]:
        if isinstance(kind, t.Array):
            _check_array(kind)
        for part, _ in descendants(kind):
            if isinstance(part, t.Var) and part.name not in params:
                raise SchemaError(f"the type parameter {part.name!r} is not declared")
            if not isinstance(part, t.Ref):
                continue
            if part.key not in members:
                raise SchemaError(f"the schema {part.key} is referred to, but missing")
            if len(part.args) != (wanted := len(members[part.key].params)):
                raise SchemaError(f"{part.key} takes {wanted} type arguments, not {len(part.args)}")
    for key, id in member_ids(members).items():
        if key != id_text(id):
            raise SchemaError(f"the schema that claims the id {key} hashes to {id_text(id)}")


def _check_array(array: t.Array) -> None:
    # A zero further in must not hide the empty rows before it.
    rows = 1
    for size in array.dimensions:
        rows *= size
        if rows > MAX_ARRAY_ELEMENTS:
            raise SchemaError(f"an array has more than {MAX_ARRAY_ELEMENTS:,} elements")


def _sendable(schema: Schema) -> Bundle:
    expect("schema", schema, Schema, "a Schema")
    bundle = bundle_of(schema.root, schema.types)
    verify(bundle)
    members = {key: each for key, each in sorted(bundle.members.items()) if key not in _PRIMITIVES}
    return Bundle(bundle.root, members)


def _check_size(size: int) -> None:
    if size > (limit := get_limits().schema_bytes):
        message = f"the schema is larger than {limit:,} bytes; {how_to_raise('schema_bytes')}"
        raise DecodeError(message, code="limit")


def _refusal(reason: str) -> DecodeError:
    return DecodeError(f"the schema bundle is refused: {reason}", code="bundle")


class _Expander:
    """Makes each member an entry of `types`, under its id.

    Only structs and enums can be generic there, so any other generic member is written in place.
    """

    def __init__(self, members: Mapping[str, Member]) -> None:
        self._members = members
        self._types: dict[str, t.Type] = {}
        self._pending: list[str] = []
        self._parts_left = _MAX_EXPANDED_PARTS

    def schema(self, top: t.Ref) -> Schema:
        root = self._use(top, 0)
        while self._pending:
            key = self._pending.pop()
            params, kind = self._members[key]
            kind = map_children(kind, lambda child: self._use(child, 1))
            self._types[key] = replace(kind, params=params) if _is_named(kind) else kind
        return Schema(root, self._types)

    def _use(self, use: t.Type, depth: int) -> t.Type:
        self._parts_left -= 1
        if depth > MAX_NESTING or self._parts_left < 0:
            raise SchemaError("its generic containers expand without bound")
        if not isinstance(use, t.Ref):
            return use
        params, kind = self._members[use.key]
        if isinstance(kind, t.Primitive | t.Dynamic):
            return kind
        if params and not _is_named(kind):
            filled = substitute(kind, dict(zip(params, use.args, strict=True)))
            return map_children(filled, lambda child: self._use(child, depth + 1))
        if use.key not in self._types:
            self._types[use.key] = kind
            self._pending.append(use.key)
        return map_children(use, lambda argument: self._use(argument, depth + 1))


def _is_named(kind: t.Type) -> TypeGuard[t.Struct | t.Enum]:
    return isinstance(kind, t.Struct | t.Enum)
