from typing import Any

from typing_extensions import Buffer

def read_struct(data: Buffer, start: int = 0) -> tuple[dict[int, Any], int]: ...
def write_struct(fields: dict[int, Any]) -> bytes: ...

__test__: dict[str, str]
