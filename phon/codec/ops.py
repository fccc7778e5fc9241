"""The byte code of plans. phon/_native/codec/ops.pxd explains the numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from phon._native.codec.ops import ANY_RANK, MAX_DEPTH, MAX_RANK, Code, Trait
from phon.schema import types as t

__all__ = ["ANY_RANK", "MAX_DEPTH", "MAX_RANK", "Code", "Op", "Trait", "blocks_of"]


@dataclass(eq=False, slots=True)
class Op:
    """How to read one value. Spans are a start and a size in the program's constants."""

    code: Code
    type: t.Type
    """The reader's."""
    members: list[Op] = field(default_factory=list)
    """A block, which every use of the same pair of types shares."""
    traits: int = 0
    min_size: int = 0
    length: int = 0
    first: int = 0
    """Where the block lies in the program."""

    # As a member of a block.
    name: str | None = None
    written_name: str | None = None
    required: bool = True
    key: tuple[int, int] = (0, 0)
    index: int = 0
    target: int = 0
    order: int = 0
    constant: tuple[int, int] = (0, 0)
    text_size: int = 0
    literal_kind: int = 0
    anchor: int = -1
    edge: int = -1

    # For Python values.
    spelling: Any = None
    """The value that stands for a unit variant, or a variant's tag."""
    places: Mapping[Any, int] = field(default_factory=dict)
    """An enum's members by `natives.spelling_key`."""
    dtype: str | None = None
    cls: Any = None
    build: Callable[[Any], Any] | None = None
    fill: Callable[[], Any] | None = None
    """Gives a field's default to the encoder."""

    @property
    def count(self) -> int:
        return len(self.members)

    @property
    def template(self) -> dict[str | None, None]:
        """The reader's fields of a struct, in its order."""
        ordered = (self.members[member.order] for member in self.members)
        return {
            member.name: None
            for member in ordered
            if not member.traits & Trait.SKIPPED
            and not (member.code == Code.NONE and member.traits & Trait.ABSENT)
        }


def blocks_of(roots: list[Op]) -> Iterator[list[Op]]:
    """`roots` and each block that they lead to, once."""
    blocks, seen = [roots], {id(roots)}
    for block in blocks:
        yield block
        for op in block:
            if op.members and id(op.members) not in seen:
                seen.add(id(op.members))
                blocks.append(op.members)
