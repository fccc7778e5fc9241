from enum import IntEnum
from typing import Self, final

from phon._core import Buffer

KINDS: tuple[str, ...]

class Link(IntEnum):
    FIELD = 0
    ELEMENTS = 1
    MAP_VALUES = 2

@final
class Counter:
    def __new__(cls, levels: int, most_fields: int) -> Self: ...
    def __len__(self) -> int: ...
    def add(self, lines: Buffer) -> bool: ...
    def positions(
        self,
    ) -> list[
        tuple[int, int, str, int, int, set[str], int, int, int, int, tuple[int, int, bool]]
    ]: ...

__test__: dict[str, str]
