import pytest

from phon.cli import main
from tests.cli.finished import Finished


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Runs a `phon` command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        return Finished(main([*line.split(), *more]), *capfd.readouterr())

    return run
