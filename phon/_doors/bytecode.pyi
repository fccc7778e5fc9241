from typing import Self, final

@final
class Assembler:
    def __new__(cls) -> Self: ...
