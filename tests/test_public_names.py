import ast
from pathlib import Path

import phon


def test_the_stub_names_what_the_package_exports():
    stub = ast.parse(Path(phon.__file__).with_suffix(".pyi").read_text())
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    homes = {alias.name: node.module for node in imports for alias in node.names}
    assert homes == {name: getattr(phon, name).__module__ for name in phon.__all__}
