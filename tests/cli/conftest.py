import json
from typing import NamedTuple

import pytest

from phon.cli import main


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def report(self):
        return json.loads(self.out)


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Runs a `phon` command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        return Finished(main([*line.split(), *more]), *capfd.readouterr())

    return run
