"""What makes a schema well-formed."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Final

from phon.errors import SchemaError
from phon.limits import get_limits, how_to_raise
from phon.schema import types as t
from phon.schema.arguments import argument_faults
from phon.schema.definitions import Definitions
from phon.schema.describe import describe_type, spelling, spelt_value
from phon.schema.units import MEASURABLE
from phon.schema.values import check_value
from phon.schema.view import graph_of
from phon.schema.walk import descendants, fields_of, params_of, variant_payload
from phon.text.jsonvalue import equality_key, is_json
from phon.text.names import did_you_mean
from phon.text.paths import quote_key

BUILT_IN_NAMES: Final = frozenset({*t.PRIMITIVE_NAMES, "dynamic"})
MAX_NESTING: Final = 64
"""How deep one definition may be. Through references there is no limit."""
_MAX_ARGUMENT_PARTS: Final = 256


def check_schema(schema: Definitions) -> None:
    """Raise a SchemaError for the first fault."""
    for key in schema.types:
        if key in BUILT_IN_NAMES:
            raise SchemaError(f"{key!r} is a built-in type and cannot be defined")
    for entry, definition in [(None, schema.root), *schema.types.items()]:
        for fault in _definition_faults(definition, entry, schema.types):
            raise SchemaError(f"{_place(entry)}: {fault}")
    _check_alias_cycles(schema.types)
    defaulted: list[tuple[str | None, t.Field]] = []
    for entry, part in _concrete_parts(schema):
        if isinstance(part, t.Enum):
            for fault in _payload_faults(part, schema):
                raise SchemaError(f"{_place(entry)}: {fault}")
        defaulted += [(entry, f) for f in fields_of(part) if f.default is not t.MISSING]
    for at, fault in misfit_defaults(schema, [field for _, field in defaulted]):
        raise SchemaError(f"{_place(defaulted[at][0])}: {fault}")


def misfit_defaults(schema: Definitions, fields: Sequence[t.Field]) -> Iterator[tuple[int, str]]:
    """The index of each field whose default is not of its type, and what is wrong."""
    # One made-up record holds them all, so that one graph serves.
    members = tuple(t.Field(str(at), field.type, False) for at, field in enumerate(fields))
    graph = graph_of(schema, t.Struct("defaults", members))
    targets = graph.edges_from(graph.root)
    for at, (field, edge) in enumerate(zip(fields, targets, strict=True)):
        if field.default is None and isinstance(schema.resolve(field.type), t.Option):
            continue  # null stands for none here, even where records spell none by absence
        for violation in check_value(graph, field.default, at=edge.target)[:1]:
            place = quote_key(field.name) + violation.path.removeprefix("$")
            yield at, f"the default of {place} does not fit: {violation.message}"


def _place(entry: str | None) -> str:
    return "the root type" if entry is None else f"type {quote_key(entry)}"


def _definition_faults(
    definition: t.Type, entry: str | None, types: Mapping[str, t.Type]
) -> Iterator[str]:
    yield from argument_faults(definition)
    params = params_of(definition)
    yield from _repeats("type parameter", params)
    for name in BUILT_IN_NAMES.intersection(params):
        yield f"type parameter {name!r} has the name of a built-in type"
    for part, depth in descendants(definition):
        if depth:
            yield from argument_faults(part)
        if depth > MAX_NESTING:
            yield f"nested more than {MAX_NESTING} deep; define an inner part in `types`"
        if params_of(part) and (depth or entry is None):
            yield "only an entry of `types` can have type parameters"
        yield from _part_faults(part, params, types)


def _part_faults(
    part: t.Type, params: tuple[str, ...], types: Mapping[str, t.Type]
) -> Iterator[str]:
    match part:
        case t.Primitive():
            if part.name not in t.PRIMITIVE_NAMES:
                yield f"unknown primitive {part.name!r}"
            if part.unbounded and part.name not in t.INTEGER_BOUNDS:
                yield f"only an integer can be unbounded, not {part.name}"
            if part.unit is not None and part.name not in MEASURABLE:
                yield f"only a number or a string can have a unit, not {part.name}"
            if part.unit is not None and not (part.unit and part.unit.isprintable()):
                yield f"a unit is printable text, not {part.unit!r}"
        case t.Ref() if part.key not in types:
            known = [*types, *params, *sorted(BUILT_IN_NAMES)]
            yield f"unknown type {part.key!r}{did_you_mean(part.key, known)}"
        case t.Ref() if len(part.args) != (wanted := len(params_of(types[part.key]))):
            yield f"{part.key!r} takes {wanted} type arguments, but is given {len(part.args)}"
        case t.Var() if part.name not in params:
            yield f"{part.name!r} is not one of its type parameters"
        case t.Struct():
            yield from _field_faults(part.fields)
            if part.closed and part.extra is not None:
                yield f"struct {part.name!r} cannot be closed and have `extra` keys"
        case t.Enum():
            yield from (f"enum {part.name!r}: {fault}" for fault in _enum_faults(part))
        case t.Array() if not part.dimensions or not all(0 <= n < 2**63 for n in part.dimensions):
            yield "an array needs one or more dimensions, each from 0 to 2^63 - 1"
        case t.Tensor(rank=int(rank)) if not 0 <= rank < 2**32:
            yield "the rank of a tensor must be from 0 to 2^32 - 1"
        case t.Channel() if part.direction not in ("tx", "rx"):
            yield f"the direction of a channel is 'tx' or 'rx', not {part.direction!r}"
        case _ if not isinstance(part, t.Type):
            yield f"expected a type, found {part!r}"


def _field_faults(fields: tuple[t.Field, ...]) -> Iterator[str]:
    yield from _repeats("field", (field.name for field in fields))
    for field in fields:
        if field.default is not t.MISSING and not is_json(field.default, MAX_NESTING):
            yield f"the default of field {field.name!r} is not JSON, or is nested too deeply"


def _enum_faults(enum: t.Enum) -> Iterator[str]:
    names = [variant.name for variant in enum.variants]
    tagged = enum.discriminator is not None
    yield from _repeats("variant", names)
    yield from _repeats("variant index", (variant.index for variant in enum.variants))
    if enum.discriminator == "":
        yield "the discriminator cannot be empty"
    if tagged and enum.untagged:
        yield "it cannot be untagged and have a discriminator"
    if not tagged and (enum.open or enum.default_variant is not None):
        yield "`open` and `default_variant` need a discriminator"
    if enum.default_variant is not None and enum.default_variant not in names:
        yield f"no variant {enum.default_variant!r}{did_you_mean(enum.default_variant, names)}"
    spelt: dict[Hashable, str] = {}
    for variant in enum.variants:
        yield from (f"variant {variant.name!r} {fault}" for fault in _variant_faults(variant))
        yield from _field_faults(variant.fields)
        if tagged or variant.shape == "unit":
            first = spelt.setdefault(equality_key(spelt_value(variant)), variant.name)
            if first != variant.name:
                yield f"variants {first!r} and {variant.name!r} are both spelt {spelling(variant)}"
        elif variant.value is not t.MISSING:
            yield f"variant {variant.name!r} has a payload, so its `value` needs a discriminator"


def _variant_faults(variant: t.Variant) -> Iterator[str]:
    fits = {
        "unit": not variant.elements and not variant.fields,
        "newtype": len(variant.elements) == 1 and not variant.fields,
        "tuple": not variant.fields,
        "struct": not variant.elements,
    }
    if not fits.get(variant.shape):
        yield f"does not have the payload of the shape {variant.shape!r}"
    if not 0 <= variant.index < 2**32:
        yield "needs an index from 0 to 2^32 - 1"
    if variant.value is not t.MISSING and not is_json(variant.value, depth=0):
        yield "needs a JSON scalar as its value"


def _repeats(what: str, names: Iterable[Hashable]) -> Iterator[str]:
    seen = set()
    for name in names:
        if name in seen:
            yield f"{what} {name!r} is given twice"
        seen.add(name)


def _check_alias_cycles(types: Mapping[str, t.Type]) -> None:
    sound: set[str] = set()
    for key in types:
        chain: dict[str, None] = {}
        while key not in sound and isinstance(alias := types[key], t.Ref):
            if key in chain:
                cycle = " -> ".join(map(quote_key, [*chain, key]))
                raise SchemaError(f"{_place(key)} is defined as itself: {cycle}")
            chain[key] = None
            key = alias.key
        sound.update(chain)


def _concrete_parts(schema: Definitions) -> Iterator[tuple[str | None, t.Type]]:
    """Every part of every definition, a generic one once for each way in which it is used."""
    pending: list[tuple[str | None, t.Type]] = [(None, schema.root)]
    for key, definition in schema.types.items():
        if params := params_of(definition):
            definition = t.Ref(key, (t.Dynamic(),) * len(params))
        pending.append((key, definition))
    instantiated: set[t.Ref] = set()
    while pending:
        entry, definition = pending.pop()
        for part, _ in descendants(definition):
            yield entry, part
            if not isinstance(part, t.Ref) or not part.args:
                continue
            if _is_oversized(part):
                message = "its type arguments keep growing as it is expanded"
                raise SchemaError(f"{_place(part.key)}: {message}")
            if part not in instantiated:
                instantiated.add(part)
                pending.append((part.key, schema.resolve(part)))
            most = get_limits().generic_expansion
            if len(instantiated) > most + len(schema.types):
                message = f"generics expand to more than {most} types"
                advice = how_to_raise("generic_expansion")
                raise SchemaError(f"{_place(part.key)}: {message}; {advice}", code="limit")


def _is_oversized(use: t.Ref) -> bool:
    depths = [depth for _, depth in islice(descendants(use), _MAX_ARGUMENT_PARTS + 1)]
    return len(depths) > _MAX_ARGUMENT_PARTS or max(depths) > MAX_NESTING // 2


def _payload_faults(enum: t.Enum, schema: Definitions) -> Iterator[str]:
    if enum.discriminator is None:
        return
    for variant in enum.variants:
        payload = variant_payload(variant)
        match schema.resolve(payload):
            case t.Struct() | t.Dynamic():
                pass
            case t.Map(key=key) if schema.resolve(key) == t.Primitive("string"):
                pass
            case _:
                yield (
                    f"variant {variant.name!r} holds {describe_type(payload)}, "
                    f"which has no room for the discriminator {enum.discriminator!r}"
                )
