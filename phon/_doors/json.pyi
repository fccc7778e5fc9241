from typing import Self, final

from typing_extensions import Buffer

from phon._core import Batch
from phon._doors.shape import LoadedShape

@final
class Reader:
    def __new__(cls, shape: LoadedShape, allow_nan: bool = False) -> Self: ...
    def read(
        self, data: Buffer, framing: int, keep_going: bool
    ) -> tuple[Batch, list[tuple[int, bool, int, int, int]], int, int]: ...

@final
class Anchorer:
    def __new__(cls, shape: LoadedShape, names_key: bytes) -> Self: ...
    @property
    def met_span(self) -> bool: ...
    def anchor(self, batch: Batch) -> None: ...

@final
class Writer:
    def write(self, batch: Batch, allow_nan: bool) -> tuple[memoryview, list[int]]: ...

__test__: dict[str, str]
