from typing import Self, final

FAULTS: dict[str, int]

@final
class Assembler:
    def __new__(cls) -> Self: ...

__test__: dict[str, str]
