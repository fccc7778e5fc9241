"""Runs the examples of the manual, each page from top to bottom in a folder of its own.

| Block | What is done |
| --- | --- |
| `python` | run in the page's one namespace |
| `pycon` | run there as a doctest |
| `sh` | run by the shell; every command must succeed |
| `console` | the commands after `$ ` are run, and must print the rest; `...` stands for any text |
| after a line that ends in "`NAME.EXT`:" | saved as that file |
| other `text`, `toml` and `json` | only shown |

Commands that match `SETUP` are left out. `s3://archive` is a bucket of moto's, on loopback.
"""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import pytest

import phon
from benchmarks.s3_server import S3Server

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

SETUP = re.compile(r"(?m)^(?:pip|make) .*$")
"""Such a command installs or builds, so it is skipped."""
CONNECTS = re.compile(r"--scheduler|Client\(|client=|(?:tcp|gs|az)://")
"""No example may do that, since tests reach no other host."""

FENCE = re.compile(r"(?ms)^```(\w*)\n(.*?)^```$")
CAPTION = re.compile(r"`([\w.-]+\.\w+)`:\n\n\Z")
COMMAND = re.compile(r"(?m)^\$ ((?:.*\\\n)*.*\n)")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


class Block(NamedTuple):
    page: Path
    line: int
    language: str
    text: str
    file: str | None

    def __str__(self):
        return f"{self.page.name}, line {self.line}"


def blocks_of(page):
    text = page.read_text(encoding="utf-8")
    for fence in FENCE.finditer(text):
        before = text[: fence.start()]
        caption = CAPTION.search(before) if fence[1] not in ("sh", "console") else None
        yield Block(page, before.count("\n") + 1, fence[1], fence[2], caption and caption[1])


def prose_of(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def shell(script, *options):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        ["sh", *options, "-c", SETUP.sub("", script)],
        env={**os.environ, "PATH": path},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )


def run_session(block):
    printed = shell("".join(COMMAND.findall(block.text))).stdout
    shown = COMMAND.sub("", block.text)
    fits = doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS)
    assert fits, f"{block} printed:\n{printed}"


def run_doctest(block, namespace):
    parser = doctest.DocTestParser()
    test = parser.get_doctest(block.text, {}, block.page.name, str(block.page), block.line)
    test.globs = namespace
    results = doctest.DocTestRunner(verbose=False).run(test, clear_globs=False)
    assert results.attempted and not results.failed, str(block)


def run(block, namespace):
    if block.file:
        Path(block.file).write_text(block.text, encoding="utf-8")
    elif block.language == "python":
        source = "\n" * block.line + block.text
        exec(compile(source, block.page, "exec", dont_inherit=True), namespace)
    elif block.language == "pycon":
        run_doctest(block, namespace)
    elif block.language == "sh":
        done = shell(block.text, "-e")
        assert done.returncode == 0, f"{block} printed:\n{done.stdout}"
    elif block.language == "console":
        run_session(block)
    else:
        assert block.language in ("text", "toml", "json"), f"{block} has no known language"


@pytest.fixture
def archive(monkeypatch):
    import boto3

    server = S3Server()
    for name, value in server.environment().items():
        monkeypatch.setenv(name, value)
    boto3.client("s3", endpoint_url=server.url).create_bucket(Bucket="archive")
    yield
    server.close()


@each_page
@pytest.mark.filterwarnings("ignore::phon.PhonWarning")
def test_the_examples_run(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    # The examples that use git must not depend on the user's settings.
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    blocks = list(blocks_of(page))
    assert [str(block) for block in blocks if CONNECTS.search(block.text)] == []
    if any("s3://" in block.text for block in blocks):
        request.getfixturevalue("archive")
    # Dataclasses and pydantic look a class's module up by its name.
    module = ModuleType("manual")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for block in blocks:
        run(block, vars(module))
    assert not re.findall(r"\n\n {4,}\S.*", prose_of(page)), "an indented block is never run"


@pytest.mark.parametrize(
    ("language", "text"),
    [
        ("python", "assert False\n"),
        ("pycon", ">>> 1\n2\n"),
        ("sh", "false\ntrue\n"),
        ("console", "$ echo 1\n2\n"),
        ("bash", "true\n"),
    ],
)
def test_a_wrong_example_fails(language, text):
    with pytest.raises(AssertionError):
        run(Block(PAGES[0], 1, language, text, None), {})


def anchors_of(page):
    """The names that GitHub gives to the headings."""
    headings = re.findall(r"(?m)^#+ (.*)$", prose_of(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    prose = re.sub(r"`[^`\n]*`", "code", prose_of(page))
    return [link for link in re.findall(r"\]\(([^)]+)\)", prose) if "://" not in link]


@each_page
def test_the_links_lead_somewhere(page):
    def works(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors_of(target))

    assert [link for link in links_of(page) if not works(link)] == []


def test_the_index_leads_to_every_page():
    index = ROOT / "docs" / "README.md"
    assert {*PAGES[1:]} - {index.parent / link for link in links_of(index)} == {index}


@pytest.mark.parametrize("name", ["architecture.md", "extending.md"])
def test_the_files_that_the_internals_name_exist(name):
    prose = prose_of(ROOT / "docs" / "internals" / name)
    names = re.findall(r"`(\w+/[\w/]*(?:\.\w+)?)`", prose)
    assert names
    assert [n for n in names if not (ROOT / n).exists() and not (ROOT / "phon" / n).exists()] == []


def test_every_code_of_a_wire_fault_is_listed():
    sources = "".join(path.read_text() for path in Path(phon.wire.__file__).parent.rglob("*.py"))
    codes = set(re.findall(r'(?:fault|Diagnostic)\(\s*"([a-z-]+)"', sources))
    page = prose_of(ROOT / "docs" / "reference" / "pipelines.md")
    assert {code for code in codes if f"`{code}`" not in page} == {"nested-product", "not-linear"}
