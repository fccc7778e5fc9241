"""The specification's `Schema` type, to and from tagged values."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Final, NamedTuple

from phon.codec.tagged import Tag, Tagged
from phon.errors import DecodeError
from phon.schema import types as t
from phon.schema.identity import Bundle, id_text
from phon.schema.members import Member


class _Form(NamedTuple):
    """How one part of a schema is written, and read back."""

    write: Callable[[Any], Tagged]
    read: Callable[[Tagged], Any]


def member_to_value(key: str, member: Member) -> Tagged:
    return _MEMBER.write((key, member))


def member_from_value(value: Tagged) -> tuple[str, Member]:
    found: tuple[str, Member] = _MEMBER.read(value)
    return found


def bundle_to_value(bundle: Bundle) -> Tagged:
    return _BUNDLE.write((bundle.root, bundle.members.items()))


def bundle_from_value(value: Tagged) -> tuple[t.Ref, list[tuple[str, Member]]]:
    """The root and the members. A lone `Schema` is a bundle of one."""
    if value.tag == Tag.STRUCT and value.value[0] == "Schema":
        key, member = member_from_value(value)
        return t.Ref(key), [(key, member)]
    root, members = _BUNDLE.read(value)
    if not isinstance(root, t.Ref):
        raise _malformed("a concrete root")
    return root, list(members)


def _malformed(expected: str) -> DecodeError:
    return DecodeError(f"this is not a schema: expected {expected}", code="bundle")


def _body(value: Tagged, tag: Tag) -> Any:
    if value.tag != tag:
        raise _malformed(f"the tag {tag.name.lower()}, found {value.tag.name.lower()}")
    return value.value


def _scalar(tag: Tag) -> _Form:
    return _Form(lambda given: Tagged(tag, given), lambda value: _body(value, tag))


def _mapped(form: _Form, before: Callable[[Any], Any], after: Callable[[Any], Any]) -> _Form:
    return _Form(lambda given: form.write(before(given)), lambda value: after(form.read(value)))


def _list(element: _Form) -> _Form:
    return _Form(
        lambda given: Tagged(Tag.LIST, list(map(element.write, given))),
        lambda value: tuple(map(element.read, _body(value, Tag.LIST))),
    )


def _option(element: _Form) -> _Form:
    return _Form(
        lambda given: Tagged(Tag.NONE) if given is None else Tagged(Tag.SOME, element.write(given)),
        lambda value: None if value.tag == Tag.NONE else element.read(_body(value, Tag.SOME)),
    )


def _struct(name: str, /, **fields: _Form) -> _Form:
    """For a tuple with a member for each field."""

    def write(given: Iterable[Any]) -> Tagged:
        pairs = zip(fields.items(), given, strict=True)
        return Tagged(Tag.STRUCT, (name, {key: form.write(part) for (key, form), part in pairs}))

    def read(value: Tagged) -> tuple[Any, ...]:
        _, found = _body(value, Tag.STRUCT)
        if found.keys() != fields.keys():
            raise _malformed(f"a {name} with the fields {', '.join(fields)}")
        return tuple(form.read(found[key]) for key, form in fields.items())

    return _Form(write, read)


def _record(cls: Any, /, **fields: _Form) -> _Form:
    """For a class of the type model, whose attributes come in the order of the fields."""
    attributes = cls.__match_args__[: len(fields)]
    return _mapped(
        _struct(cls.__name__, **fields),
        lambda given: [getattr(given, attribute) for attribute in attributes],
        lambda parts: cls(*parts),
    )


def _enum(what: str, variant_of: Callable[[Any], str], variants: dict[str, _Form]) -> _Form:
    def write(given: Any) -> Tagged:
        name = variant_of(given)
        return Tagged(Tag.ENUM, (name, variants[name].write(given)))

    def read(value: Tagged) -> Any:
        name, payload = _body(value, Tag.ENUM)
        if name not in variants:
            raise _malformed(f"{what}, found {name!r:.40}")
        return variants[name].read(payload)

    return _Form(write, read)


def _constant(constant: Any) -> _Form:
    return _mapped(_scalar(Tag.UNIT), lambda _: None, lambda _: constant)


def _word(what: str, words: Iterable[str]) -> _Form:
    return _enum(what, str, {word: _constant(word) for word in words})


_STRING: Final = _scalar(Tag.STRING)
_ID: Final = _mapped(_scalar(Tag.U64), lambda key: int(key, 16), id_text)
_ARGUMENT: Final = _Form(lambda given: _REF.write(given), lambda value: _REF.read(value))
_REF: Final[_Form] = _enum(
    "a reference",
    lambda given: "Var" if isinstance(given, t.Var) else "Concrete",
    {
        "Concrete": _mapped(
            _struct("Concrete", id=_ID, args=_list(_ARGUMENT)),
            lambda ref: (ref.key, ref.args),
            lambda parts: t.Ref(*parts),
        ),
        "Var": _record(t.Var, name=_STRING),
    },
)
_FIELDS: Final = _list(_record(t.Field, name=_STRING, schema=_REF, required=_scalar(Tag.BOOL)))
_PAYLOAD: Final = _enum(
    "a variant's payload",
    lambda variant: variant.shape.title(),
    {
        "Unit": _constant(("unit",)),
        "Newtype": _mapped(_REF, lambda v: v.elements[0], lambda ref: ("newtype", (ref,))),
        "Tuple": _mapped(_list(_REF), lambda v: v.elements, lambda refs: ("tuple", refs)),
        "Struct": _mapped(_FIELDS, lambda v: v.fields, lambda fields: ("struct", (), fields)),
    },
)
_VARIANT: Final = _mapped(
    _struct("Variant", name=_STRING, index=_scalar(Tag.U32), payload=_PAYLOAD),
    lambda variant: (variant.name, variant.index, variant),
    lambda parts: t.Variant(parts[0], parts[1], *parts[2]),
)
_KIND: Final = _enum(
    "a kind of schema",
    lambda kind: type(kind).__name__,
    {
        "Primitive": _mapped(
            _word("a primitive", t.PRIMITIVE_NAMES), lambda kind: kind.name, t.Primitive
        ),
        "Struct": _record(t.Struct, name=_STRING, fields=_FIELDS),
        "Enum": _record(t.Enum, name=_STRING, variants=_list(_VARIANT)),
        "Tuple": _record(t.Tuple, elements=_list(_REF)),
        "List": _record(t.List, element=_REF),
        "Set": _record(t.Set, element=_REF),
        "Map": _record(t.Map, key=_REF, value=_REF),
        "Array": _record(t.Array, element=_REF, dimensions=_list(_scalar(Tag.U64))),
        "Tensor": _record(t.Tensor, element=_REF, rank=_option(_scalar(Tag.U32))),
        "Option": _record(t.Option, element=_REF),
        "Channel": _record(t.Channel, direction=_word("a direction", ["tx", "rx"]), element=_REF),
        "Dynamic": _constant(t.Dynamic()),
        "External": _record(t.External, kind=_STRING, metadata=_option(_REF)),
    },
)
_MEMBER: Final = _mapped(
    _struct("Schema", id=_ID, type_params=_list(_STRING), kind=_KIND),
    lambda entry: (entry[0], *entry[1]),
    lambda parts: (parts[0], Member(*parts[1:])),
)
_BUNDLE: Final = _struct("Bundle", root=_REF, schemas=_list(_MEMBER))
