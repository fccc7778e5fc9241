from collections.abc import Iterable
from typing import Any, Self, TypeVar, final

from typing_extensions import Buffer

from phon._core import Batch
from phon.errors import PhonError

_Entry = TypeVar("_Entry", bound=tuple[Any, ...])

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

@final
class Reader:
    def __new__(
        cls,
        shape: LoadedShape,
        allow_nan: bool = False,
        wording: Any = None,
        entry: type[tuple[Any, ...]] = ...,
    ) -> Self: ...
    def read(
        self, data: Buffer, framing: int, keep_going: bool
    ) -> tuple[Batch, list[Any], int, int]: ...

def locate_records(
    text: bytes,
    records: Iterable[tuple[int, int, PhonError, bool]],
    column: int,
    whole_lines: bool,
    file: str,
    hints: dict[str, tuple[type[PhonError], str]],
    entry: type[_Entry],
) -> list[_Entry]: ...

@final
class Anchorer:
    def __new__(cls, shape: LoadedShape, names_key: bytes) -> Self: ...
    @property
    def met_span(self) -> bool: ...
    def anchor(self, batch: Batch) -> None: ...

@final
class Writer:
    def write(self, batch: Batch, allow_nan: bool) -> tuple[memoryview, list[int]]: ...

def restore_anchors(source: Batch, edited: Batch) -> None: ...

__test__: dict[str, str]
