from collections.abc import Callable
from typing import Any, Self, final

from phon._core import Batch
from phon._native.json.bindings import Anchorer
from phon.errors import PhonError

@final
class LoadedProgram:
    def __new__(
        cls,
        mapping: Any,
        operations: list[Any],
        marks: bytes,
        vertex_count: int,
        edge_count: int,
        counter_count: int,
    ) -> Self: ...
    @property
    def counter_count(self) -> int: ...
    @property
    def explodes(self) -> bool: ...
    def blamed(self, operation: int, instruction: int) -> tuple[int, str, str]: ...

@final
class Runner:
    def __new__(cls, program: LoadedProgram, anchorer: Anchorer | None = None) -> Self: ...
    @property
    def hits(self) -> list[int]: ...
    @property
    def origins(self) -> memoryview: ...
    @property
    def filtered(self) -> memoryview: ...
    def withdraw(self, is_gone: bytes) -> None: ...
    def start(self, batch: Batch, indexes: bytes | None = None) -> None: ...
    def restrict_one(self, wording: Any, source: Batch) -> Batch: ...
    def next_stretch(
        self, wording: Any, keep_going: bool, budget: int, check: Callable[[], object] | None = None
    ) -> tuple[Batch, list[tuple[int, PhonError]], int, int, bool]: ...

@final
class KeySurvey:
    @property
    def paths(self) -> list[tuple[bytes | None, ...]]: ...
    def add(self, batch: Batch) -> None: ...

__test__: dict[str, str]
