"""Each input that fuzzing found, and each seed, must pass its target's checks."""

from pathlib import Path

import pytest

from fuzz.targets import NAMES, load

pytestmark = pytest.mark.filterwarnings("ignore::phon.PhonWarning")

FINDINGS = Path(__file__).parent / "findings"


@pytest.mark.parametrize("name", NAMES)
def test_seeds_and_findings_pass(name):
    inputs = [*load(name).seeds(), *map(Path.read_bytes, FINDINGS.glob(f"{name}-*"))]
    assert inputs
    for data in inputs:
        load(name).run(data)
