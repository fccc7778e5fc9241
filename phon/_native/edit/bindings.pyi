from typing import Any, Self, final

from phon._core import Batch
from phon._native.json.bindings import Anchorer

@final
class LoadedProgram:
    def __new__(
        cls,
        mapping: Any,
        operations: list[Any],
        marks: bytes,
        vertex_count: int,
        edge_count: int,
        step_count: int,
    ) -> Self: ...

@final
class Runner:
    def __new__(cls, program: LoadedProgram) -> Self: ...
    @property
    def hits(self) -> list[int]: ...
    @property
    def filtered(self) -> int: ...
    def run(
        self, batch: Batch, keep_going: bool, anchorer: Anchorer | None = None
    ) -> tuple[Batch, list[tuple[int, int, int, int, str, str, bytes]]]: ...

__test__: dict[str, str]
