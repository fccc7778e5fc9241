from typing import Any, Self, final

@final
class LoadedShape:
    def __new__(
        cls,
        vertices: list[Any],
        keys: list[Any],
        slots: list[Any],
        choices: list[tuple[int, int]],
        text: bytes,
        root: tuple[int, ...],
        max_depth: int,
    ) -> Self: ...

__test__: dict[str, str]
