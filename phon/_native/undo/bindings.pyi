from collections.abc import Iterable
from typing import final

from phon._core import Batch, Buffer

@final
class DeltaMaker:
    def make(
        self, result: Batch, output: Buffer, left_out: Iterable[int], start: int, stop: int
    ) -> tuple[memoryview, bytes]: ...

def padded(text: bytes) -> memoryview: ...
def restore(delta: bytes, spacing: bytes, output: bytes, most: int) -> memoryview: ...

__test__: dict[str, str]
