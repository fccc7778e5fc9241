from collections.abc import Callable
from typing import Self, final

from typing_extensions import Buffer

@final
class Rewriter:
    lessons: int
    def __new__(
        cls,
        migrate: Callable[[bytes], bytes | None],
        entered: frozenset[bytes],
        in_array: bool,
        as_elements: bool,
        max_depth: int,
        most_bytes: int,
    ) -> Self: ...
    def rewrite(self, text: Buffer, most_unknown: int) -> tuple[memoryview, int, int] | None: ...

__test__: dict[str, str]
