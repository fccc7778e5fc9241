"""From a compatible pair of types to byte code."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Hashable, Iterable
from copy import copy
from functools import cache, partial
from typing import Any, Final, NamedTuple

from phon._native.codec.bindings import NodeEncoder, Program
from phon.codec import faults, natives
from phon.codec.classes import builder_of
from phon.codec.defaults import completed
from phon.codec.ops import ANY_RANK, MAX_RANK, Code, Op, Trait, blocks_of
from phon.codec.sizes import measure
from phon.errors import SchemaError
from phon.instance.layout import Kind
from phon.instance.tree import Tree
from phon.schema import types as t
from phon.schema.compare import match_names
from phon.schema.describe import spelt_value
from phon.schema.schema import Schema
from phon.schema.view import is_key_type, is_literal, wraps_some
from phon.schema.walk import variant_payload
from phon.text.jsonvalue import json_text

_UNIT: Final = t.Primitive("unit")
_HANDLE: Final = t.Primitive("u64")
_WORD_KINDS: Final = {"null": Kind.NULL, "false": Kind.FALSE, "true": Kind.TRUE}


class ByteCode(NamedTuple):
    roots: list[Op]
    """The plan's root, and the writer's root read as it is."""
    constants: bytes

    def load(self) -> Program:
        rows: list[Op] = []
        starts = {}
        for block in blocks_of(self.roots):
            starts[id(block)] = len(rows)
            rows += block
        for op in rows:
            op.first = starts.get(id(op.members), 0)
        return Program(rows, self.constants, natives, faults)


def lower(writer: Schema, reader: Schema, root: t.Type | None = None) -> ByteCode:
    """`planning.findings` must have found nothing. `root` stands in for both schemas' roots."""
    lowering = _Lowering()
    written, wanted = root or writer.root, root or reader.root
    roots = [lowering.op(_Sides(writer, reader), written, wanted)]
    roots.append(lowering.op(_Sides(writer, writer), written, written))
    while lowering.pending:
        block, members = lowering.pending.popleft()
        block += members()
    measure(roots)
    return ByteCode(roots, bytes(lowering.constants))


class _Sides(NamedTuple):
    writer: Schema
    reader: Schema


class _Lowering:
    """Makes each op when it is met and fills in its block later, so nothing recurses."""

    def __init__(self) -> None:
        self.constants = bytearray(b"nullfalsetrue ")
        self.pending: deque[tuple[list[Op], Callable[[], Iterable[Op]]]] = deque()
        self._shared: dict[Hashable, Op] = {}

    def op(self, sides: _Sides, written: t.Type, wanted: t.Type) -> Op:
        if not isinstance(written, t.Ref) and not isinstance(wanted, t.Ref):
            return self._new_op(sides, written, wanted)
        pair = (id(sides.writer), id(sides.reader), written, wanted)
        if pair not in self._shared:
            old, new = sides.writer.resolve(written), sides.reader.resolve(wanted)
            self._shared[pair] = self._new_op(sides, old, new)
        return copy(self._shared[pair])

    def _store(self, data: bytes) -> tuple[int, int]:
        self.constants += data
        return len(self.constants) - len(data), len(data)

    def _container(self, op: Op, sides: _Sides, *pairs: tuple[t.Type, t.Type]) -> Op:
        self.pending.append((op.members, lambda: [self.op(sides, *pair) for pair in pairs]))
        return op

    def _new_op(self, sides: _Sides, written: t.Type, wanted: t.Type) -> Op:
        old: Any = _on_the_wire(written)
        match new := _on_the_wire(wanted):
            case t.Primitive():
                return Op(Code[new.name.upper()], new)
            case t.Struct():
                return self._struct(sides, old, new)
            case t.Enum():
                return self._enum(sides, old, new)
            case t.Tuple():
                pairs = zip(old.elements, new.elements, strict=True)
                return self._container(Op(Code.TUPLE, new), sides, *pairs)
            case t.Map():
                traits = Trait.KEYED * is_key_type(sides.reader, new.key)
                traits |= Trait.PAIRS * (not _is_hashable(sides.reader, new.key))
                op = Op(Code.MAP, new, traits=traits)
                return self._container(op, sides, (old.key, new.key), (old.value, new.value))
            case t.Option():
                op = Op(Code.OPTION, new, traits=Trait.WRAPS * wraps_some(sides.reader, new))
            case t.List() | t.Set():
                op = Op(Code.LIST if isinstance(new, t.List) else Code.SET, new)
            case t.Tensor():
                rank = ANY_RANK if new.rank is None else min(new.rank, MAX_RANK + 1)
                op = _numeric(Op(Code.TENSOR, new, length=rank), sides.reader.resolve(new.element))
            case t.Array():
                op = Op(Code.ARRAY, new, length=new.dimensions[0])
                _numeric(op, sides.reader.resolve(new.element))
                if inner := new.dimensions[1:]:
                    rows = t.Array(old.element, inner), t.Array(new.element, inner)
                    return self._container(op, sides, rows)
            case _:
                return Op(Code.DYNAMIC, new)
        return self._container(op, sides, (old.element, new.element))

    def _struct(self, sides: _Sides, old: t.Struct, new: t.Struct) -> Op:
        op = Op(Code.STRUCT, new)
        matched = match_names(old.fields, new.fields)
        taken = [matched[field.name].name for field in old.fields if field.name in matched]
        present = set(taken)
        if taken != [field.name for field in new.fields if field.name in present]:
            op.traits = Trait.REORDERED
        if (cls := sides.reader.classes.get(new.name)) is not None:
            op.cls = None if issubclass(cls, dict) else cls
            op.build = builder_of(cls, sides.reader.classes)
        self.pending.append((op.members, partial(self._fields, sides, old, new)))
        return op

    def _fields(self, sides: _Sides, old: t.Struct, new: t.Struct) -> list[Op]:
        matched = match_names(old.fields, new.fields)
        places = {field.name: at for at, field in enumerate(new.fields)}
        taken = {field.name for field in matched.values()}
        unwritten = deque(field for field in new.fields if field.name not in taken)
        block = []
        for field in old.fields:
            if (wanted := matched.get(field.name)) is None:
                op = self.op(_Sides(sides.writer, sides.writer), field.type, field.type)
                op.name, op.traits = field.name, op.traits | Trait.SKIPPED
            else:
                while unwritten and places[unwritten[0].name] < places[wanted.name]:
                    block.append(self._unwritten(sides.reader, unwritten.popleft()))
                op = self._field(self.op(sides, field.type, wanted.type), sides.reader, wanted)
            op.written_name = field.name
            block.append(op)
        block += (self._unwritten(sides.reader, field) for field in unwritten)
        ranks = [-1 if op.traits & Trait.SKIPPED else places[op.name or ""] for op in block]
        return _in_order(block, ranks)

    def _field(self, op: Op, reader: Schema, field: t.Field) -> Op:
        op.name, op.required = field.name, field.required
        op.key = self._store(json_text(field.name).encode())
        if isinstance(op.type, t.Option) and op.type.absent:
            op.traits = Trait.ABSENT
        if field.default is not t.MISSING:
            op.fill = cache(partial(_default_value, reader, field))
        return op

    def _unwritten(self, reader: Schema, field: t.Field) -> Op:
        found = reader.resolve(field.type)
        if (data := _default_of(reader, field)) is None:
            op = Op(Code.NONE if isinstance(found, t.Option) else Code.UNSET, found)
            return self._field(op, reader, field)
        value = self.op(_Sides(reader, reader), field.type, field.type)
        op = self._field(
            Op(Code.DEFAULT, found, [value], constant=self._store(data)), reader, field
        )
        if op.traits & Trait.ABSENT:
            # The field is there, so only its bytes tell that it might not have been.
            op.traits, value.traits = 0, Trait.ABSENT
        return op

    def _enum(self, sides: _Sides, old: t.Enum, new: t.Enum) -> Op:
        op = Op(Code.ENUM, new, cls=sides.reader.classes.get(new.name))
        if is_literal(new):
            op.traits = Trait.LITERAL
        elif new.discriminator is not None or new.untagged:
            op.traits = Trait.UNTAGGED if new.untagged else Trait.DISCRIMINATED
        written = sorted(old.variants, key=lambda variant: variant.index)
        matched = match_names(old.variants, new.variants)
        op.places = {
            natives.spelling_key(spelt_value(matched[variant.name])): at
            for at, variant in enumerate(written)
            if variant.name in matched and (variant.shape == "unit" or new.discriminator)
        }

        def variants() -> list[Op]:
            declared = {variant.name: at for at, variant in enumerate(old.variants)}
            block = [self._variant(sides, op, case, matched.get(case.name)) for case in written]
            return _in_order(block, [declared[case.name] for case in written])

        self.pending.append((op.members, variants))
        return op

    def _variant(self, sides: _Sides, of: Op, written: t.Variant, wanted: t.Variant | None) -> Op:
        if wanted is None:
            return Op(Code.WRITER_ONLY, _UNIT, name=written.name, index=written.index)
        enum = of.type
        assert isinstance(enum, t.Enum)
        if wanted.shape == "unit":
            op = Op(Code.UNIT, _UNIT, traits=Trait.BARE)
        else:
            op = self.op(sides, variant_payload(written), variant_payload(wanted))
        op.name, op.written_name = wanted.name, written.name
        op.index, op.target = written.index, wanted.index
        op.key = self._store(json_text(enum.discriminator or wanted.name).encode())
        if isinstance(op.type, t.Struct) and enum.discriminator in [f.name for f in op.type.fields]:
            op.traits |= Trait.OWN_TAG
        op.traits |= Trait.TAGLESS * (wanted.name == enum.default_variant)
        value = spelt_value(wanted)
        op.spelling = value if of.cls is None else of.cls[wanted.name]
        op.constant = self._store(json_text(value).encode())
        if isinstance(value, str):
            op.literal_kind = Kind.STRING
            op.text_size = self._store(value.encode(errors="surrogatepass"))[1]
        else:
            op.literal_kind = _WORD_KINDS.get(json_text(value), Kind.NUMBER)
        self._store(b" ")
        return op


def _in_order(block: list[Op], ranks: list[int]) -> list[Op]:
    for op, place in zip(block, sorted(range(len(block)), key=ranks.__getitem__), strict=True):
        op.order = place
    return block


def _on_the_wire(type: t.Type) -> t.Type:
    if isinstance(type, t.External):
        metadata = () if type.metadata is None else (t.Field("metadata", type.metadata),)
        return t.Struct("", (t.Field("handle", _HANDLE), *metadata))
    return _HANDLE if isinstance(type, t.Channel) else type


def _numeric(op: Op, element: t.Type) -> Op:
    if isinstance(element, t.Primitive) and element.name in natives.DTYPES:
        op.traits, op.dtype = Trait.NUMERIC, natives.DTYPES[element.name]
    return op


def _is_hashable(schema: Schema, key: t.Type) -> bool:
    """Whether values of the type can be the keys of a dict, and stay distinct there."""
    pending, seen = [key], set()
    while pending:
        if (part := pending.pop()) in seen:
            continue
        seen.add(part)
        match found := schema.resolve(part):
            case t.Tuple():
                pending += found.elements
            case t.Option():
                pending.append(found.element)
            case t.Enum() if is_literal(found):
                spelt = {spelt_value(variant) for variant in found.variants}
                if len(spelt) < len(found.variants):
                    return False
            case _ if not isinstance(found, t.Primitive | t.Channel):
                return False
    return True


def _default_of(schema: Schema, field: t.Field) -> bytes | None:
    """The compact bytes of a field's default, unless it has none or that is an option's none."""
    if field.default is t.MISSING:
        return None
    if field.default is None and isinstance(found := schema.resolve(field.type), t.Option):
        takes_null = wraps_some(schema, found) or schema.resolve(found.element) == t.Dynamic()
        if not (found.absent and takes_null):
            return None
    # A struct of one field has the field's bytes, and takes `absent` into account.
    holder = t.Struct("", (t.Field("default", field.type),))
    record = Tree.from_python([completed(schema, holder, {"default": field.default})])
    data, refused = NodeEncoder(lower(schema, schema, holder).load()).encode(record.batch)
    for _, error in refused:
        raise SchemaError(f"the default of {field.name!r} has no binary form: {error.message}")
    return bytes(data)


def _default_value(schema: Schema, field: t.Field) -> Any:
    data = _default_of(schema, field)
    return None if data is None else lower(schema, schema, field.type).load().decode(data)
