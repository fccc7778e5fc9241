"""Small files and runs for the tests of formats, batch runs and commands."""

import json

import pytest

from phon.formats import base, text_input

LEGS = {
    "root": {
        "kind": "struct",
        "name": "Trip",
        "fields": [{"name": "legs", "type": {"kind": "list", "element": "Leg"}}],
    },
    "types": {
        "Leg": {
            "kind": "struct",
            "name": "Leg",
            "fields": [
                {"name": "km", "type": "i32"},
                {"name": "toll", "type": "bool", "required": False},
            ],
        }
    },
}


def compact(record):
    return json.dumps(record, ensure_ascii=False, separators=(",", ":"))


def as_lines(records):
    return "".join(f"{compact(record)}\n" for record in records).encode()


def records_in(path):
    return [json.loads(line) for line in path.read_bytes().splitlines()]


def put(folder, name, content):
    """Write bytes or text as they are, and anything else as JSON."""
    if not isinstance(content, bytes):
        content = (content if isinstance(content, str) else json.dumps(content)).encode()
    (folder / name).write_bytes(content)
    return folder / name


def use_chunks(monkeypatch, size, sample=64):
    """Put chunk borders inside small files. The sample is read in one piece, so it shrinks too."""
    monkeypatch.setattr(base, "CHUNK_BYTES", size)
    monkeypatch.setattr(text_input, "SAMPLE_BYTES", sample)


each_chunk_size = pytest.mark.parametrize("size", [1, 7, 64, base.CHUNK_BYTES])
