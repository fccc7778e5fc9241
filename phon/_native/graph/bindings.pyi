from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Ids: TypeAlias = NDArray[np.uint32]
_Numbers: TypeAlias = NDArray[np.int32]

DROPPED: Final[int]

def restrict_graph(
    nodes: tuple[_Ids, _Numbers],
    arcs: tuple[_Ids | None, _Numbers, _Numbers, _Numbers],
    vertex_images: _Numbers,
    edge_images: _Numbers,
    threads: int = 1,
) -> tuple[tuple[_Ids, _Numbers], tuple[_Ids, _Numbers, _Numbers, _Numbers]]: ...
def push_forward(numbers: _Numbers, table: _Numbers) -> _Numbers: ...

__test__: dict[str, str]
