"""Imports point one way. Every one counts: in a function, for typing only, or a `cimport`."""

import ast
import re
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# A module imports only from its own layer and earlier ones. The longest prefix decides.
LAYERS = [
    "errors",
    "limits",
    "_typed",
    "_collector",
    "text",
    "_native.base",
    "_core",
    "_native.json",
    "_native.expr",
    "_native.edit",
    "_native",
    "storage",
    "schema",
    "types",
    "instance",
    "codec",
    "expressions",
    "migration",
    "transforms",
    "polynomial",
    "formats",
    "run",
    "jobs",
    "compose",
    "wire",
    "cli",
    "__main__",
]
CYTHON_IMPORT = re.compile(r"^ *(?:from (\S+) c?import (\w*)|c?import (\S+))", re.MULTILINE)


def name_of(function):
    return getattr(function, "id", None) or getattr(function, "attr", None)


def imported_names(path):
    text = path.read_text()
    if path.suffix != ".py":
        for package, name, module in CYTHON_IMPORT.findall(text):
            yield module or f"{package}.{name}"
        return
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and name_of(node.func) == "import_module":
            yield from (each.value for each in node.args if isinstance(each, ast.Constant))


@cache
def import_graph(root):
    files = [path for kind in ("py", "pyx", "pxd") for path in root.glob(f"phon/**/*.{kind}")]
    names = {
        path: ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        for path in files
    }
    graph = {name: set() for name in names.values()}
    for path, importer in names.items():
        for name in imported_names(path):
            while name and name not in graph:
                name = name.rpartition(".")[0]
            if name not in ("", "phon", importer):
                graph[importer].add(name)
    return graph


def layer_of(module):
    fitting = [layer for layer in LAYERS if f"{module}.".startswith(f"phon.{layer}.")]
    return LAYERS.index(max(fitting, key=len))


def imports_of_later_layers(graph):
    pairs = ((importer, name) for importer, names in graph.items() for name in names)
    return sorted(pair for pair in pairs if layer_of(pair[0]) < layer_of(pair[1]))


def test_no_module_imports_from_a_later_layer():
    assert imports_of_later_layers(import_graph(ROOT)) == []


def test_there_are_no_circles():
    graph = import_graph(ROOT)
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("errors.py", "def f():\n    from phon.limits import Limits"),
        ("errors.py", "if TYPE_CHECKING:\n    from phon import limits"),
        ("errors.py", "import_module('phon.limits')"),
        ("errors.pxd", "from phon.limits cimport (\n    MOST,\n)"),
        ("errors.pyx", "cimport phon.limits as limits"),
    ],
)
def test_hidden_imports_count(tmp_path, file, text):
    (tmp_path / "phon").mkdir()
    (tmp_path / "phon" / "limits.py").write_text("import phon.errors")
    (tmp_path / "phon" / file).write_text(text)
    graph = import_graph(tmp_path)
    assert imports_of_later_layers(graph) == [("phon.errors", "phon.limits")]
    with pytest.raises(CycleError):
        TopologicalSorter(graph).prepare()
