"""`phon steps`, `phon functions` and the manual say the same, and what they say is true.

`python -m tests.cli.test_reference` rewrites the manual's tables.
"""

import re
import shlex
from dataclasses import fields
from pathlib import Path

import pytest

from phon.cli.functions import families
from phon.cli.reference import plain
from phon.expressions.functions import FUNCTIONS
from phon.migration.catalogue import FORMS, PATHS, VERBS
from phon.migration.steps import STEP_CLASSES

REFERENCE = Path(__file__).parents[2] / "docs" / "reference"
WRITTEN = re.compile(r"(?s)(?<=test_reference -->\n).*(?=<!-- End -->)")


def table(head, rows):
    rows = [head, ["---"] * len(head), *rows]
    return "".join("| " + " | ".join(x.replace("|", "\\|") for x in row) + " |\n" for row in rows)


def step_row(form):
    results = " and ".join(f"`{line}`" for line in form.after.splitlines())
    return [
        f"`{form.usage}`",
        form.effect,
        f"`{form.example}` turns `{form.before}` into {results}",
    ]


def steps_page():
    steps = table(["Step", "Effect", "Example"], map(step_row, FORMS))
    paths = table(["Path", "Meaning"], ([f"`{path}`", text] for path, text in PATHS.items()))
    return f"\n{steps}\n## Paths\n\n{paths}\n"


def function_row(entry):
    example = "`{}` is `{}`".format(*next(iter(entry.examples.items())))
    return [f"`{entry.usage}`" + " †" * entry.is_method, entry.result, example]


def functions_page():
    parts = []
    for title, notes, entries in families():
        rows = table(["Function", "Result", "Example"], map(function_row, entries))
        parts += [f"## {title}\n", *(f"{note}\n" for note in notes), rows]
    return "\n".join(["", *parts, ""]).replace("](#", "](expressions.md#")


PAGES = {"steps.md": steps_page, "functions.md": functions_page}


@pytest.mark.parametrize("name", PAGES)
def test_the_manual_has_the_tables_of_the_entries(name):
    written = WRITTEN.search((REFERENCE / name).read_text())[0]
    assert written == PAGES[name](), f"run python -m {__name__}"


@pytest.mark.parametrize("command", ["steps", "functions"])
def test_the_command_prints_every_row_of_the_manual(run, command):
    page = (REFERENCE / f"{command}.md").read_text()
    rows = re.findall(r"(?m)^\| `(.*?)`(?: †)? \| (.*?) \|(?: |$)", WRITTEN.search(page)[0])
    printed = " ".join(run(command).out.split())
    assert len(rows) == {"steps": len(FORMS) + len(PATHS), "functions": len(FUNCTIONS)}[command]
    assert [row for row in rows if plain(" ".join(row).replace("\\|", "|")) not in printed] == []


def test_every_step_and_argument_has_an_entry():
    assert set(VERBS) == set(STEP_CLASSES)
    for verb, kinds in STEP_CLASSES.items():
        usages = " ".join(form.usage for form in FORMS if form.verb == verb)
        names = {each.name for kind in kinds for each in fields(kind) if each.init} - {"path"}
        assert {name for name in names if f" {name} = " not in usages} == set()


@pytest.mark.parametrize("verb", VERBS)
def test_the_examples_of_a_step_give_what_they_show(run, verb):
    shown = re.findall(r"\$ echo (.*) \|\n +phon (.*)\n((?: +\S.*\n)+)", run("steps", verb).out)
    assert len(shown) == sum(form.verb == verb for form in FORMS)
    for record, line, results in shown:
        Path("in.jsonl").write_text(*shlex.split(record))
        done = run("", *shlex.split(line.replace(" - ", " in.jsonl ", 1)), "--strict")
        assert (done.status, done.out.split()) == (0, results.split())


def test_one_function_comes_with_its_notes_and_examples(run):
    printed = run("functions strftime").out
    assert printed.startswith("strftime(count, format[, unit])\n")
    assert "A `unit` is" in printed
    assert ">>> strftime(86400, '%d %b %Y')\n    '02 Jan 1970'\n" in printed
    assert "strptime" not in printed
    assert "x.lower(" in run("functions lower").out


def test_the_entries_come_as_json_too(run):
    assert [each["name"] for each in run("steps flatten --json").report["steps"]] == ["flatten"] * 2
    assert [each["name"] for each in run("functions --json").report["functions"]] == [*FUNCTIONS]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("steps renam", "there is no step 'renam'; did you mean 'rename'?"),
        ("functions zzz", "there is no function 'zzz'; `phon functions` lists them"),
    ],
)
def test_an_unknown_name(run, line, message):
    assert run(line) == (2, "", f"error: {message}\n")


if __name__ == "__main__":
    for name, make in PAGES.items():
        before, after = WRITTEN.split((REFERENCE / name).read_text())
        (REFERENCE / name).write_text(before + make() + after)
