from typing import Self, final

FAULTS: dict[str, int]
TYPES: list[str]

@final
class SharedJson:
    def __new__(cls, text: bytes) -> Self: ...
    @property
    def text(self) -> bytes: ...

@final
class Assembler:
    def __new__(cls) -> Self: ...

__test__: dict[str, str]
