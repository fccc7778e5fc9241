"""Whole batches of nodes: from JSON and to it, and as numpy arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING

from phon._core import Batch
from phon.instance.anchoring import full_plan
from phon.instance.interrupts import interruptible
from phon.instance.json_text import Framing, JsonReader, JsonWriter
from phon.instance.layout import NODE_BYTES, NODE_FIELDS
from phon.instance.read_plan import Spared
from phon.schema.graph import DYNAMIC_GRAPH, SchemaGraph
from phon.schema.values import Unknown
from phon.text.arguments import expect_text, wrong

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


def read_json(
    data: str | bytes | bytearray | memoryview,
    graph: SchemaGraph = DYNAMIC_GRAPH,
    unknown: Unknown = None,
    *,
    allow_nan: bool = False,
    spared: Spared | None = None,
) -> Batch:
    """The frozen batch of JSON values that each start on a new line."""
    text = data.encode(errors="surrogatepass") if isinstance(data, str) else byte_view(data, "text")
    expect_text("unknown", unknown, optional=True)
    reader = JsonReader(full_plan(graph, unknown).changed(allow_nan=allow_nan, spared=spared or {}))
    parsed = interruptible(len(text), reader.read, text, Framing.VALUES)
    for bad in parsed.rejected:
        bad.error.line = bytes(text[: bad.error.offset]).count(b"\n") + 1
        raise bad.error
    return parsed.batch.freeze()


def write_json(batch: Batch, *, allow_nan: bool = False) -> bytes:
    return bytes(interruptible(size_of(batch), JsonWriter(allow_nan=allow_nan).write, batch))


def byte_view(data: object, also: str = "") -> memoryview:
    """The argument `data` as bytes, without a copy. `also` is what else the caller takes."""
    try:
        view = memoryview(data)  # type: ignore[arg-type]
    except TypeError:
        raise wrong("data", data, f"{also} or bytes" if also else "bytes") from None
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())


def size_of(batch: Batch) -> int:
    """The bytes of its source text and its nodes."""
    return len(batch.text) + NODE_BYTES * batch.node_count


def nodes_of(batch: Batch) -> NDArray[np.void]:
    """The nodes of a frozen batch, without a copy."""
    import numpy as np

    return np.frombuffer(memoryview(batch), dtype=np.dtype(NODE_FIELDS))


def parents_of(batch: Batch) -> NDArray[np.int32]:
    """The position of each node's parent; -1 for a root."""
    import numpy as np

    parents = np.empty(batch.node_count, np.int32)
    batch.fill_parents(parents)
    parents.flags.writeable = False
    return parents


def children_of(batch: Batch) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The offsets and the children, in CSR form."""
    import numpy as np

    offsets, children = (np.empty(batch.node_count + 1, np.int32) for _ in range(2))
    batch.fill_children(offsets, children)
    offsets.flags.writeable = children.flags.writeable = False
    return offsets, children[: offsets[-1]]
