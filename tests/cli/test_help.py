"""Every command's help ends with examples, and those work."""

import json
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from phon.cli.commands import COMMANDS
from phon.migration.steps import STEP_CLASSES

NAMES = ["", *COMMANDS, "wire check", "wire run", "wire draw"]
FILES = {
    "in.jsonl": '{"mail":"a@example.org","card":"*4242","stock":{"tea":2}}\n',
    "in.csv": "id\n1\n",
    "steps.toml": 'steps = [{ drop = "card" }]',
    "release.jd": """justification ready {
        conclusion c is "Sound"
        strategy s is "Test"
        evidence e is "Log"
        e supports s
        s supports c
    }""",
    "flow.wire": """let input = "in.jsonl";
        node source -> all: Order = @phon.read { path = input; } ({});
        node save <- all: Order; = @phon.write { path = "out.jsonl"; } (all);
        source => save""",
}


@pytest.fixture
def files(run):
    for name, text in FILES.items():
        Path(name).write_text(text)
    for version, keys in enumerate([["mail", "card"], ["mail"], ["email"]], 1):
        properties = {key: {"type": "string"} for key in keys}
        schema = {"type": "object", "properties": properties, "required": keys}
        Path(f"v{version}.json").write_text(json.dumps(schema))
    Path("logs").mkdir()
    Path("logs/a.jsonl").write_text(FILES["in.jsonl"])
    assert run("migrate in.jsonl -m steps.toml -o out.jsonl --undo out.undo").status == 0


def commit():
    settings = "-c user.name=Ada -c user.email=ada@example.org -c commit.gpgsign=false"
    subprocess.run(
        f"git init -q && git add . && git {settings} commit -qm A", shell=True, check=True
    )


@pytest.mark.parametrize("name", NAMES)
def test_the_help_ends_with_examples_that_work(run, files, name):
    examples = run(f"{name} --help").out.partition("\nExamples:\n")[2]
    assert re.fullmatch(rf"(  \S.*:\n    phon {name}.*\n)+", examples)
    if "git:" in examples:
        commit()
    for line in examples.splitlines()[1::2]:
        done = run("", *shlex.split(line)[1:])
        assert done.status == 0, (line, done)


def test_the_options_of_migrate_come_in_small_groups(run):
    text = run("migrate --help").out
    groups = dict(re.findall(r"(?m)^(\w[\w ]*):\n((?: .*\n)+)", text))
    flags = {title: re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", x) for title, x in groups.items()}
    assert "Options" not in groups
    assert max(map(len, flags.values())) <= 12
    assert flags["Before you run"] == ["--explain", "--dry-run"]
    assert set(STEP_CLASSES) <= set(re.findall(r"\w+", groups["Steps"]))


def test_a_misspelt_command(run):
    assert "There is no command 'migrat'; did you mean 'migrate'?" in run("migrat").err
