from typing import Self, final

@final
class Assembler:
    def __new__(cls) -> Self: ...

__test__: dict[str, str]
