"""Schema ids: BLAKE3 of the canonical encoding, with cycles unfolded."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Final, NamedTuple

from blake3 import blake3

from phon.errors import SchemaError
from phon.schema import types as t
from phon.schema.members import Member, flatten
from phon.schema.walk import map_children

MAX_UNFOLDING_STEPS: Final = 2_000_000
"""Unfolding follows every path through a cycle, and paths multiply."""

# An encoding is bytes, with the key of a member wherever one is referred to.
_Encoding = Sequence[bytes | str]


class Bundle(NamedTuple):
    """A root and all the members that it needs, each under its id as `id_text` spells it."""

    root: t.Ref
    members: Mapping[str, Member]

    @property
    def id(self) -> int:
        """The root member's id. With type arguments, the hash of the whole reference."""
        if not self.root.args:
            return int(self.root.key, 16)
        (whole,) = _joined(_reference(self.root), {key: int(key, 16) for key in self.members})
        assert isinstance(whole, bytes)
        return int.from_bytes(blake3(whole).digest(8), "little")


def id_text(id: int) -> str:
    return f"{id:016x}"


def bundle_of(root: t.Type, types: Mapping[str, t.Type]) -> Bundle:
    top, members = flatten(root, types)
    ids = member_ids(members)

    def renamed(type: t.Type) -> t.Type:
        if not isinstance(type, t.Ref):
            return type
        return t.Ref(id_text(ids[type.key]), tuple(map(renamed, type.args)))

    return Bundle(
        t.Ref(id_text(ids[top.key]), tuple(map(renamed, top.args))),
        {
            id_text(ids[key]): Member(params, map_children(kind, renamed))
            for key, (params, kind) in members.items()
        },
    )


def member_ids(members: Mapping[str, Member]) -> dict[str, int]:
    """The id of each member of a table that holds all it refers to."""
    return _Hasher(members).ids()


def encode_text(text: str) -> bytes:
    """A string as ids and schema bytes have it."""
    try:
        data = text.encode()
    except UnicodeEncodeError:
        raise SchemaError(f"the name {text!r} has a lone surrogate, which UTF-8 lacks") from None
    return encode_count(len(data)) + data


def encode_count(count: int) -> bytes:
    return struct.pack("<I", count)


class _Hasher:
    def __init__(self, members: Mapping[str, Member]) -> None:
        self._members = members
        self._steps_left = MAX_UNFOLDING_STEPS

    def ids(self) -> dict[str, int]:
        ids: dict[str, int] = {}
        encodings = {key: _joined(_kind(*member), ids) for key, member in self._members.items()}
        edges = {key: _targets(encoding) for key, encoding in encodings.items()}
        for group in _components(edges):
            inner = {key: _joined(encodings[key], ids) for key in group}
            ids.update({key: self._unfold(key, inner) for key in group})
        return ids

    def _unfold(self, root: str, encodings: Mapping[str, _Encoding]) -> int:
        hasher = blake3()
        depths = {root: 0}
        path = [iter(encodings[root])]
        while path:
            for part in path[-1]:
                if isinstance(part, bytes):
                    # A step is about 64 bytes of hashing, so that long names buy no extra work.
                    self._spend(1 + len(part) // 64, encodings)
                    hasher.update(part)
                elif part in depths:
                    hasher.update(_BACKREF + encode_count(depths[part]))
                else:
                    hasher.update(_INLINE)
                    depths[part] = len(path)
                    path.append(iter(encodings[part]))
                    break
            else:
                path.pop()
                depths.popitem()
        return int.from_bytes(hasher.digest(8), "little")

    def _spend(self, steps: int, group: Iterable[str]) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            kinds = [self._members[key].kind for key in group]
            names = sorted({kind.name for kind in kinds if isinstance(kind, t.Struct | t.Enum)})
            raise SchemaError(
                f"the schema has no id: {len(kinds)} types refer to each other in too many ways "
                f"to unfold ({', '.join(names[:5]) or 'all of them containers'})",
                code="too-recursive",
            )


def _components(edges: Mapping[str, Sequence[str]]) -> Iterator[list[str]]:
    """The strongly connected components, each after all that it reaches (Gabow's algorithm)."""
    open_nodes: list[str] = []
    starts: list[int] = []
    places: dict[str, int] = {}
    closed: set[str] = set()
    walk = [("", iter(edges))]
    while True:
        node, targets = walk[-1]
        for target in targets:
            if target not in places:
                places[target] = len(open_nodes)
                starts.append(len(open_nodes))
                open_nodes.append(target)
                walk.append((target, iter(edges[target])))
                break
            while target not in closed and starts[-1] > places[target]:
                starts.pop()
        else:
            walk.pop()
            if not walk:
                return
            if starts[-1] == places[node]:
                group = open_nodes[starts.pop() :]
                del open_nodes[places[node] :]
                closed.update(group)
                yield group


def _targets(encoding: _Encoding) -> list[str]:
    return [part for part in encoding if isinstance(part, str)]


def _joined(parts: Iterable[bytes | str], ids: Mapping[str, int]) -> _Encoding:
    """With the known ids in place of their keys, and each run of bytes in one piece."""
    joined: list[bytes | str] = []
    run: list[bytes] = []
    for part in parts:
        if isinstance(part, bytes):
            run.append(part)
        elif part in ids:
            run.append(_CONCRETE + struct.pack("<Q", ids[part]))
        else:
            joined += [b"".join(run), part]
            run.clear()
    return [*joined, b"".join(run)]


def _kind(params: tuple[str, ...], kind: t.Type) -> Iterator[bytes | str]:
    yield encode_text(kind.name if isinstance(kind, t.Primitive) else type(kind).__name__.lower())
    if isinstance(kind, t.Struct | t.Enum):
        yield from (encode_text(kind.name), encode_count(len(params)), *map(encode_text, params))
    match kind:
        case t.Struct():
            yield from _fields(kind.fields)
        case t.Enum():
            yield encode_count(len(kind.variants))
            for variant in kind.variants:
                yield from _variant(variant)
        case t.Tuple():
            yield from _references(kind.elements)
        case t.List() | t.Set() | t.Option():
            yield from _reference(kind.element)
        case t.Map():
            yield from (*_reference(kind.key), *_reference(kind.value))
        case t.Array():
            yield from _reference(kind.element)
            yield struct.pack(f"<I{len(kind.dimensions)}Q", len(kind.dimensions), *kind.dimensions)
        case t.Tensor():
            yield from _reference(kind.element)
            yield b"\0" if kind.rank is None else b"\1" + encode_count(kind.rank)
        case t.Channel():
            yield from (encode_text(kind.direction), *_reference(kind.element))
        case t.External():
            yield encode_text(kind.kind)
            yield from [b"\0"] if kind.metadata is None else [b"\1", *_reference(kind.metadata)]


def _variant(variant: t.Variant) -> Iterator[bytes | str]:
    yield encode_text(variant.name) + encode_count(variant.index) + encode_text(variant.shape)
    match variant.shape:
        case "newtype":
            yield from _reference(variant.elements[0])
        case "tuple":
            yield from _references(variant.elements)
        case "struct":
            yield from _fields(variant.fields)


def _fields(fields: Sequence[t.Field]) -> Iterator[bytes | str]:
    yield encode_count(len(fields))
    for field in fields:
        yield encode_text(field.name) + bytes([field.required])
        yield from _reference(field.type)


def _references(references: Sequence[t.Type]) -> Iterator[bytes | str]:
    yield encode_count(len(references))
    for reference in references:
        yield from _reference(reference)


def _reference(reference: t.Type) -> Iterator[bytes | str]:
    if isinstance(reference, t.Var):
        yield encode_text("var") + encode_text(reference.name)
    else:
        assert isinstance(reference, t.Ref)
        yield reference.key
        yield from _references(reference.args)


_CONCRETE: Final = encode_text("concrete")
_INLINE: Final = encode_text("inline")
_BACKREF: Final = encode_text("backref")
