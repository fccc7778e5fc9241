"""Going through the parts of a type. References are not followed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from phon.schema import types as t


def fields_of(type: t.Type) -> tuple[t.Field, ...]:
    """The fields of a struct, or of all the variants of an enum."""
    if isinstance(type, t.Enum):
        return tuple(field for variant in type.variants for field in variant.fields)
    return type.fields if isinstance(type, t.Struct) else ()


def children(type: t.Type) -> tuple[t.Type, ...]:
    """The types written directly inside this one, in the order that `map_children` takes."""
    match type:
        case t.Ref():
            return type.args
        case t.Struct():
            extra = () if type.extra is None else (type.extra,)
            return (*(field.type for field in type.fields), *extra)
        case t.Enum():
            return tuple(
                child
                for variant in type.variants
                for child in (*variant.elements, *(field.type for field in variant.fields))
            )
        case t.Tuple():
            return type.elements
        case t.Map():
            return (type.key, type.value)
        case t.Option() | t.List() | t.Set() | t.Array() | t.Tensor() | t.Channel():
            return (type.element,)
        case t.External() if type.metadata is not None:
            return (type.metadata,)
    return ()


def map_children(type: t.Type, fn: Callable[[t.Type], t.Type]) -> t.Type:
    """The same type with each of its children replaced by `fn(child)`."""

    def mapped(fields: tuple[t.Field, ...]) -> tuple[t.Field, ...]:
        return tuple(replace(field, type=fn(field.type)) for field in fields)

    match type:
        case t.Ref():
            return replace(type, args=tuple(map(fn, type.args)))
        case t.Struct():
            fields = mapped(type.fields)
            return replace(type, fields=fields, extra=type.extra and fn(type.extra))
        case t.Enum():
            variants = tuple(
                replace(case, elements=tuple(map(fn, case.elements)), fields=mapped(case.fields))
                for case in type.variants
            )
            return replace(type, variants=variants)
        case t.Tuple():
            return t.Tuple(tuple(map(fn, type.elements)))
        case t.Map():
            return replace(type, key=fn(type.key), value=fn(type.value))
        case t.Option() | t.List() | t.Set() | t.Array() | t.Tensor() | t.Channel():
            return replace(type, element=fn(type.element))
        case t.External() if type.metadata is not None:
            return replace(type, metadata=fn(type.metadata))
    return type


def descendants(type: t.Type) -> Iterator[tuple[t.Type, int]]:
    """The type and all that is written inside it, each with its depth, parents first."""
    pending = [(type, 0)]
    while pending:
        type, depth = pending.pop()
        yield type, depth
        if not isinstance(type, t.Primitive):
            pending += [(child, depth + 1) for child in reversed(children(type))]


def substitute(type: t.Type, arguments: Mapping[str, t.Type]) -> t.Type:
    """The type with these arguments in place of its type parameters."""
    if isinstance(type, t.Var):
        return arguments.get(type.name, type)
    return map_children(type, lambda child: substitute(child, arguments))


def params_of(type: t.Type) -> tuple[str, ...]:
    return type.params if isinstance(type, t.Struct | t.Enum) else ()


def variant_payload(variant: t.Variant) -> t.Type:
    """What a variant holds. The struct of a struct variant is no type of its own: it is unnamed."""
    if variant.shape == "newtype":
        return variant.elements[0]
    return t.Tuple(variant.elements) if variant.shape == "tuple" else t.Struct("", variant.fields)
