from collections.abc import Callable
from typing import Any, Self, final

from phon._core import Batch
from phon._native.json.bindings import LoadedShape
from phon.errors import PhonError

@final
class MessageMigrator:
    def __new__(
        cls,
        shape: LoadedShape,
        new_helpers: Callable[[], tuple[Callable[[Batch], Batch], Callable[[bytes], PhonError]]],
        simplify: Callable[[Any], Any],
    ) -> Self: ...
    def first_text(self, data: str | bytes | bytearray | memoryview) -> bytes | None: ...
    def texts(self, data: str | bytes | bytearray | memoryview) -> list[bytes]: ...
    def values(self, value: Any) -> list[Any]: ...

__test__: dict[str, str]
