from collections.abc import Iterable
from typing import final

from typing_extensions import Buffer

from phon._doors.arrow import Builder

def last_row_end(text: Buffer, delimiter: int) -> int: ...

@final
class Parser:
    def __new__(
        cls, delimiter: int, headings: Iterable[tuple[bytes, bool, int]] = (), spaced: bool = False
    ) -> Parser: ...
    def parse(self, text: bytes) -> tuple[memoryview, int]: ...
    def row(self, index: int) -> tuple[int, int, int, int, int]: ...

def write_rows(builder: Builder, delimiter: int, guard: bool) -> memoryview: ...

__test__: dict[str, str]
