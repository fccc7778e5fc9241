"""Runs the examples of the manual, each page from top to bottom in a folder of its own.

| Block | What is done |
| --- | --- |
| `python` | run in the page's one namespace |
| `pycon` | run there as a doctest |
| `sh` | run by the shell; every command must succeed |
| `console` | the lines after `$ ` are run, and must print the others; `...` stands for any text |
| after a line that ends in "`NAME.EXT`:" | saved as that file |
| other `text`, `toml` and `json` | only shown |

`SETUP` and `NEEDS_A_SERVER` say what is left out.
"""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import pytest

import phon

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

SETUP = re.compile(r"(?m)^(?:pip|make) .*$")
"""Such a command installs or builds, so it is skipped."""
NEEDS_A_SERVER = re.compile(r"--scheduler|Client\(|client=|(?:tcp|s3|gs|az)://")
"""Such a block would connect to an address, so all of it is skipped."""

FENCE = re.compile(r"(?ms)^```(\w*)\n(.*?)^```$")
CAPTION = re.compile(r"`([\w.-]+\.\w+)`:\n\n\Z")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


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
        caption = CAPTION.search(before) if fence[1] in ("text", "toml", "json") else None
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
    lines = block.text.splitlines(keepends=True)
    printed = shell("".join(line[2:] for line in lines if line.startswith("$ "))).stdout
    shown = "".join(line for line in lines if not line.startswith("$ "))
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


@each_page
@pytest.mark.filterwarnings("ignore::phon.PhonWarning")
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = [block for block in blocks_of(page) if not NEEDS_A_SERVER.search(block.text)]
    if any("examples/" in block.text for block in blocks):
        shutil.copytree(ROOT / "examples", "examples")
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


def test_the_readme_leads_to_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} - set(links_of(PAGES[0])) == set()


def test_the_files_that_the_architecture_names_exist():
    prose = prose_of(ROOT / "docs" / "architecture.md")
    names = re.findall(r"`(\w+/[\w/]*(?:\.\w+)?)`", prose)
    assert names
    assert [n for n in names if not (ROOT / n).exists() and not (ROOT / "phon" / n).exists()] == []


def test_every_code_of_a_wire_fault_is_listed():
    sources = "".join(path.read_text() for path in Path(phon.wire.__file__).parent.rglob("*.py"))
    codes = set(re.findall(r'(?:fault|Diagnostic)\(\s*"([a-z-]+)"', sources))
    page = prose_of(ROOT / "docs" / "pipelines.md")
    assert {code for code in codes if f"`{code}`" not in page} == {"nested-product", "not-linear"}
