from typing import final

@final
class Pattern:
    def __new__(cls, source: bytes, groups: int, names: dict[str, int]) -> Pattern: ...
