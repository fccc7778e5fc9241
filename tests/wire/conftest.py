import json

import pytest

from phon.cli import main
from phon.formats import base
from tests.cli.finished import Finished


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """An empty working directory, and chunks so small that small files have many."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(base, "CHUNK_BYTES", 4096)
    return tmp_path


@pytest.fixture
def records(folder):
    """in.jsonl: 1,000 lines, of which 400 is blank, 300 is not JSON and 700 has both x and y."""
    lines = [
        json.dumps({"n": n, "x": n / 2, "note": "é" * (n % 5)}).encode() for n in range(1, 1001)
    ]
    lines[299], lines[399], lines[699] = b'{"n": \xff}', b"", b'{"n": 700, "x": 1, "y": 2}'
    (folder / "in.jsonl").write_bytes(b"\n".join(lines) + b"\n")
    (folder / "good.jsonl").write_bytes(b"\n".join(lines[:299]) + b"\n")
    (folder / "steps.toml").write_text('steps = [{ rename = "x", to = "y" }]')


@pytest.fixture
def command(capfd):
    return lambda line, *more: Finished(main([*line.split(), *more]), *capfd.readouterr())
