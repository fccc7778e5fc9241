from collections.abc import Iterable
from typing import Any, Self, final

from typing_extensions import Buffer

from phon._core import Batch
from phon._native.columns.bindings import Builder

def last_row_end(text: Buffer, delimiter: int, quotes_are_data: bool = False) -> int: ...

@final
class Parser:
    def __new__(
        cls, delimiter: int, headings: Iterable[tuple[bytes, bool, int]] = (), spaced: bool = False
    ) -> Self: ...
    def split(self, text: Buffer, quotes_are_data: bool = False) -> int: ...
    def as_json(self) -> memoryview: ...
    def row(self, index: int) -> tuple[int, int, int, int, int]: ...
    def cells(self, index: int) -> list[bytes]: ...

@final
class Writer:
    @property
    def left_blank(self) -> int: ...
    def rows(self, builder: Builder, given: Any) -> memoryview: ...
    def copy(
        self, parser: Parser, columns: list[int], given: Any
    ) -> tuple[memoryview, int] | None: ...
    def results(
        self,
        parser: Parser,
        parsed: Batch,
        batch: Batch,
        builder: Builder,
        origins: list[int | None],
        is_last: bool,
        given: Any,
    ) -> tuple[memoryview, list[int]]: ...

__test__: dict[str, str]
