from collections.abc import Iterable
from typing import Any, TypeVar

from phon.errors import PhonError

_Entry = TypeVar("_Entry", bound=tuple[Any, ...])

def locate_records(
    text: bytes,
    records: Iterable[tuple[int, int, PhonError, bool]],
    column: int,
    whole_lines: bool,
    file: str,
    hints: dict[str, tuple[type[PhonError], str]],
    entry: type[_Entry],
) -> list[_Entry]: ...
def spell_rejects(
    rejects: Iterable[tuple[int | None, tuple[Any, ...]]], records: int, lines: int
) -> memoryview: ...

__test__: dict[str, str]
