from enum import IntEnum
from typing import Any, Self, final

from typing_extensions import Buffer

from phon._core import Batch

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

@final
class Anchorer:
    def __new__(cls, shape: LoadedShape, names_key: bytes) -> Self: ...
    @property
    def met_span(self) -> bool: ...
    def anchor(self, batch: Batch) -> None: ...

@final
class Writer:
    def write(
        self, batch: Batch, allow_nan: bool, as_elements: bool = False
    ) -> tuple[memoryview, list[int]]: ...

class Walked(IntEnum):
    WANTS_MORE = 0
    AT_RECORDS = 100
    NOT_A_LIST = 101

@final
class Walker:
    def __new__(cls, path: list[tuple[bool, bytes | None]], max_depth: int) -> Self: ...
    @property
    def has_found(self) -> bool: ...
    @property
    def keys(self) -> bytes: ...
    def walk(self, text: Buffer, is_final: bool) -> tuple[int, int, bytes]: ...

@final
class Indenter:
    def __new__(cls, width: int, depth: int = 0) -> Self: ...
    def indent(self, tokens: Buffer, after_records: bool = False) -> memoryview: ...

def restore_anchors(source: Batch, edited: Batch) -> None: ...

__test__: dict[str, str]
