"""What several targets need."""

import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest import mock

import phon
from phon.codec.batches import BatchEncoder
from phon.formats import base as format_base
from phon.instance.json_text import JsonWriter

_SCRATCH = tempfile.TemporaryDirectory(prefix="phon-fuzz-")
FOLDER = Path(_SCRATCH.name)
RECORD = {"a": [1, -2.5, {}], "b": {"c": None, "d": "é ü"}, "n": 7, "s": "Ab, c", "t": True}
STEPS_BY_KEY = (
    phon.Migration()
    .rename("a", "z")
    .drop("b.c")
    .flatten("b", "b_")
    .nest("$", ["n", "s"], "o")
    .move("t", "o.t")
    .add("z[].v", [1])
)
STEPS = STEPS_BY_KEY.compute("copy", "o").compile()


def decode_three_ways(plan: phon.Plan, message: bytes) -> None:
    with suppress(phon.PhonError):
        tree = plan.decode_tree(message)
        JsonWriter(allow_nan=True).write(tree.batch)
        BatchEncoder(plan.reader).encode(tree.batch)
    with suppress(phon.PhonError):
        phon.encode(plan.decode(message), plan.reader)
    try:
        transcoded = plan.transcode(message)
    except phon.PhonError:
        return
    assert phon.plan(plan.reader).transcode(transcoded) == transcoded


def chunks_of(size: int | None) -> mock._patch:
    """Small chunks put their boundaries inside a short input."""
    return mock.patch.object(format_base, "CHUNK_BYTES", size or 1 << 16)


def is_compressed(content: bytes) -> bool:
    starts = (b"\x1f\x8b", b"\x28\xb5", b"BZh", b"\xfd7z")
    return content.startswith(starts) or content[1:3] == b"\x2a\x4d"


def undone(name: str, content: bytes, steps: Any, **options: Any) -> bytes | None:
    """The output of a migration whose undo file gives the content back. None if it is refused."""
    source, output, back = (FOLDER / f"{role}-{name}" for role in ("in", "out", "back"))
    source.write_bytes(content)
    try:
        phon.migrate(source, output, steps, undo=FOLDER / "undo", threads=1, **options)
    except phon.PhonError:
        return None
    phon.undo(output, FOLDER / "undo", back)
    assert is_compressed(content) or back.read_bytes() == content
    return output.read_bytes()
