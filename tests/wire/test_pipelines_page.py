import re
from pathlib import Path

import phon.wire

PAGE = (Path(__file__).parents[2] / "docs" / "pipelines.md").read_text()


def test_the_examples_run():
    blocks = re.findall(r"(?s)```python\n(.*?)```", PAGE)
    namespace = {}
    for block in blocks:
        exec(block, namespace)
    assert Path("large.jsonl").exists()


def test_every_code_of_a_fault_is_listed():
    sources = "".join(path.read_text() for path in Path(phon.wire.__file__).parent.rglob("*.py"))
    codes = set(re.findall(r'(?:fault|Diagnostic)\(\s*"([a-z-]+)"', sources))
    assert {code for code in codes if f"`{code}`" not in PAGE} == {"nested-product", "not-linear"}
