"""Differences that a plan gets over, but that cost data or fail on some records."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import Literal, NamedTuple

from phon.codec.planning import match_names
from phon.schema import types as t
from phon.schema.schema import Schema
from phon.schema.walk import children, variant_payload
from phon.text.paths import quote_key


class Drift(NamedTuple):
    path: str
    rule: Literal["writer-only-field", "reader-only-field", "writer-only-variant"]
    member: t.Field | t.Variant
    lacking: t.Struct | t.Enum
    """The type, on the other side, that has no such member."""


_Pair = tuple[str, t.Type, t.Type]


def drifts(writer: Schema, reader: Schema) -> Iterator[Drift]:
    """The members that only one side has. Paths are spelt as those of `findings` are."""
    seen: set[tuple[t.Type, t.Type]] = set()
    pending: deque[_Pair] = deque([("$", writer.root, reader.root)])
    while pending:
        path, written, wanted = pending.popleft()
        if isinstance(written, t.Ref) or isinstance(wanted, t.Ref):
            if (written, wanted) in seen:
                continue
            seen.add((written, wanted))
        for found in _compare(path, writer.resolve(written), reader.resolve(wanted)):
            if isinstance(found, Drift):
                yield found
            else:
                pending.append(found)


def _compare(path: str, old: t.Type, new: t.Type) -> Iterator[Drift | _Pair]:
    def place(member: t.Field | t.Variant) -> str:
        return f"{path}.{quote_key(member.name)}"

    if isinstance(old, t.Struct) and isinstance(new, t.Struct):
        fields = match_names(old.fields, new.fields)
        for field in old.fields:
            if field.name in fields:
                yield place(fields[field.name]), field.type, fields[field.name].type
            else:
                yield Drift(place(field), "writer-only-field", field, new)
        taken = {field.name for field in fields.values()}
        for field in new.fields:
            if field.name not in taken:
                yield Drift(place(field), "reader-only-field", field, old)
    elif isinstance(old, t.Enum) and isinstance(new, t.Enum):
        variants = match_names(old.variants, new.variants)
        for variant in old.variants:
            if (other := variants.get(variant.name)) is None:
                yield Drift(place(variant), "writer-only-variant", variant, new)
            elif other.shape == variant.shape:
                yield place(other), variant_payload(variant), variant_payload(other)
    elif type(old) is type(new):
        for at, (written, wanted) in enumerate(zip(children(old), children(new), strict=False)):
            yield path + _step(old, at), written, wanted


def _step(container: t.Type, at: int) -> str:
    match container:
        case t.Option():
            return ""
        case t.Tuple():
            return f"[{at}]"
        case t.Map():
            return ("{}", ".*")[at]
        case t.External():
            return ".metadata"
    return "[]"
