"""Undo: the kernels that apply a delta and a spacing, those that make them, and whole files."""

import io
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

import phon
from fuzz.common import FOLDER, RECORD, STEPS, chunks_of, undone
from phon._native.undo.bindings import restore
from phon.run.undo import file as undo_file
from tests.reference.undo import apply_delta, apply_spacing

_LINES = f"{json.dumps(RECORD)}\nbad\n{json.dumps(RECORD, separators=(',', ':'))}\r\n".encode()
_SEPARATOR = b"\xfe\xfd\xfc"


def _recorded(name: str, content: bytes, output: str, steps: Any, **options: Any) -> tuple:
    """The names of an input and of its output, and the frames of their undo file."""
    source, undo = FOLDER / f"undo-{name}", FOLDER / "seed.undo"
    source.write_bytes(content)
    phon.migrate(source, FOLDER / output, steps, rejects=os.devnull, undo=undo, **options)
    with undo.open("rb") as file:
        frames = undo_file.read_frames(file, undo_file.read_version(file))
        return name, output, _SEPARATOR.join(bytes([kind]) + payload for kind, payload in frames)


def _parquet_bytes() -> bytes:
    file = io.BytesIO()
    pq.write_table(pa.table({"a": ["x" * 60, "y"], "b": [1, 2]}), file, store_schema=False)
    return file.getvalue()


_RENAME = phon.Migration().rename("a", "z")
_RUNS = [
    _recorded("a.jsonl", _LINES, "0.jsonl", STEPS),
    _recorded("a.json", json.dumps([RECORD], indent=1).encode("utf-16"), "1.json", STEPS),
    _recorded("b.json", json.dumps({"r": [RECORD]}).encode(), "2.json", STEPS, records="r[]"),
    _recorded("b.jsonl", b'{"a":1.0,"b":"x"}\n', "3.phon", _RENAME),
    _recorded("a.csv", b'a,b\r\n1,"x"\r\n', "4.csv", _RENAME),
    _recorded("a.parquet", _parquet_bytes(), "5.parquet", _RENAME),
]
_OUTPUT = (FOLDER / "0.jsonl").read_bytes()


def _apply(data: bytes) -> None:
    delta, _, spacing = data.partition(_SEPARATOR)
    with suppress(phon.PhonError):
        restored = restore(delta, spacing, _OUTPUT, 1000)
        compact = apply_delta(delta, _OUTPUT)
        assert len(restored) <= 1000
        assert restored == (apply_spacing(spacing, compact) if spacing else compact)
    with suppress(phon.PhonError):
        file = io.BytesIO(data)
        list(undo_file.read_frames(file, undo_file.read_version(file)))


def _undo(name: str, output: str, frames: bytes) -> None:
    """Sizes and checksums are put in here, since no changed byte would get past them."""
    with Path(FOLDER, "fuzzed.undo").open("wb") as file:
        writer = undo_file.FrameWriter(file.write)
        for frame in filter(None, frames.split(_SEPARATOR)):
            writer.add(frame[0], frame[1:])
    with suppress(phon.PhonError):
        phon.undo(FOLDER / output, file.name, FOLDER / f"back-{name}")


def run(data: bytes) -> None:
    choice, rest = sum(data[:1]), data[1:]
    if choice < len(_RUNS):
        _undo(*_RUNS[choice][:2], rest)
    elif choice < len(_RUNS) + 2:
        with chunks_of(40 if choice % 2 else None):
            undone("a.jsonl", rest, STEPS, rejects=os.devnull)
    else:
        _apply(rest)


def seeds() -> Iterable[bytes]:
    yield from (bytes([at]) + frames for at, (_, _, frames) in enumerate(_RUNS))
    yield bytes([len(_RUNS)]) + _LINES
    yield bytes([len(_RUNS) + 1]) + json.dumps([RECORD] * 2, indent=2).encode()
    yield b"\xff\x03ab\x02\x02\x01\x00"
    yield b"\xff" + undo_file.copying(60) + _SEPARATOR + b"\x00\x00\x01{ "
    yield b"\xff" + (FOLDER / "seed.undo").read_bytes()
