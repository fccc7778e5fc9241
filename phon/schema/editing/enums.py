"""Edits to the objects of tagged enums. An enum whose tags do not survive becomes untagged."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import replace

from phon.schema import types as t
from phon.schema.describe import spelling
from phon.schema.editing.named_types import TypeTable
from phon.schema.editing.objects import (
    ANY_OBJECT,
    STRING,
    Member,
    ObjectType,
    is_literal,
    shape_of,
    type_of,
)
from phon.schema.walk import variant_payload
from phon.text.names import Namer


def with_payload(variant: t.Variant, payload: t.Type) -> t.Variant:
    if isinstance(payload, t.Tuple) and variant.shape == "tuple":
        return replace(variant, elements=payload.elements)
    if isinstance(payload, t.Struct) and payload == t.Struct("", payload.fields):
        return replace(variant, shape="struct", elements=(), fields=payload.fields)
    return replace(variant, shape="newtype", elements=(payload,), fields=())


def variant_shapes(table: TypeTable, enum: t.Enum) -> list[ObjectType]:
    """The objects of a tagged enum's known variants."""
    if enum.discriminator is None:
        return [_wrapper(variant) for variant in enum.variants if variant.shape != "unit"]
    return [_tagged_shape(table, enum, variant)[0] for variant in enum.variants]


def edit_variants(
    table: TypeTable, enum: t.Enum, change: Callable[[ObjectType], ObjectType]
) -> t.Enum:
    if enum.discriminator is None:
        return _edit_wrappers(table, enum, change)
    edited, tag_keys = [], []
    for variant in enum.variants:
        shape, tag = _tagged_shape(table, enum, variant)
        edited.append(change(shape))
        # The tag's type is a fresh object, so identity tells where the edit left the tag.
        tag_keys.append(next((m.name for m in edited[-1].members if m.type is tag), None))
    if len(set(tag_keys)) == 1 and (key := tag_keys[0]):
        variants = (
            _without_own_tag(table, variant, shape, enum.discriminator, key)
            for variant, shape in zip(enum.variants, edited, strict=True)
        )
        return replace(enum, variants=tuple(variants), discriminator=key)
    return _retagged(table, enum, edited) or _untagged(table, enum, edited)


def _retagged(table: TypeTable, enum: t.Enum, shapes: list[ObjectType]) -> t.Enum | None:
    """The enum with other tags, if the edit has left each variant a tag of its own."""
    key, variants = enum.discriminator or "", []
    for variant, shape in zip(enum.variants, shapes, strict=True):
        match shape.get(key):
            case Member(type=t.Enum(variants=[tag]) as literal, optional=False) if is_literal(
                literal
            ):
                is_declared = key in _payload_shape(table, variant).names
                edited = _with_shape(table, variant, shape if is_declared else shape.without([key]))
                if spelling(tag) != spelling(variant):
                    edited = replace(edited, name=tag.name, value=tag.value)
                variants.append(edited)
            case _:
                return None
    distinct = min(len({*map(spelling, variants)}), len({variant.name for variant in variants}))
    # An unknown variant's tag could be one of the new ones.
    if enum.open or distinct < len(variants):
        return None
    return replace(enum, variants=tuple(variants), default_variant=None)


def _wrapper(variant: t.Variant) -> ObjectType:
    return ObjectType((Member(variant.name, variant_payload(variant)),), closed=True)


def _edit_wrappers(
    table: TypeTable, enum: t.Enum, change: Callable[[ObjectType], ObjectType]
) -> t.Enum:
    """Edit the `{name: payload}` objects of an enum without a discriminator."""
    tagged, untagged = [], []
    for variant in enum.variants:
        if variant.shape == "unit":
            tagged.append(variant)
            untagged.append(variant)
            continue
        shape = change(_wrapper(variant))
        untagged.append(with_payload(variant, type_of(table, shape, t.Struct("", ()))))
        match shape:
            case ObjectType([Member(optional=False) as only], closed=True):
                tagged.append(replace(with_payload(variant, only.type), name=only.name))
    if len({variant.name for variant in tagged}) == len(enum.variants):
        return replace(enum, variants=tuple(tagged))
    return replace(enum, variants=tuple(untagged), untagged=True)


def _payload_shape(table: TypeTable, variant: t.Variant) -> ObjectType:
    return shape_of(table, table.resolve(variant_payload(variant))) or ANY_OBJECT


def _tagged_shape(table: TypeTable, enum: t.Enum, variant: t.Variant) -> tuple[ObjectType, t.Type]:
    """The variant's object with its tag as a member, and the type of that member."""
    key = enum.discriminator or ""
    only = t.Variant(variant.name, 0, value=json.loads(spelling(variant)))
    tag = Member(key, t.Enum(table.new_name(key), (only,)), variant.name == enum.default_variant)
    shape = _payload_shape(table, variant)
    if key in shape.names:
        return shape.with_member(tag), tag.type
    return replace(shape, members=(tag, *shape.members)), tag.type


def _without_own_tag(
    table: TypeTable, variant: t.Variant, shape: ObjectType, old_key: str, key: str
) -> t.Variant:
    """The variant with an edited shape, which declares the tag only as the payload did."""
    before = _payload_shape(table, variant)
    declared = [replace(member, name=key) for member in before.members if member.name == old_key]
    shape = shape.replacing([key], declared)
    return variant if shape == before else _with_shape(table, variant, shape)


def _with_shape(table: TypeTable, variant: t.Variant, shape: ObjectType) -> t.Variant:
    payload = variant_payload(variant)
    edited = type_of(table, shape, table.resolve(payload))
    if isinstance(payload, t.Ref):
        edited = payload if edited == table.resolve(payload) else table.copy(payload, edited)
    return with_payload(variant, edited)


def _untagged(table: TypeTable, enum: t.Enum, shapes: list[ObjectType]) -> t.Enum:
    variants = [
        replace(_with_shape(table, variant, shape), value=t.MISSING)
        for variant, shape in zip(enum.variants, shapes, strict=True)
    ]
    if enum.open:
        name = Namer(variant.name for variant in variants).take("Unknown")
        index = max((variant.index + 1 for variant in variants), default=0)
        variants.append(t.Variant(name, index, "newtype", (t.Map(STRING, t.Dynamic()),)))
    return t.Enum(enum.name, tuple(variants), untagged=True, aliases=enum.aliases)
