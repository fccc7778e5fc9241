"""Each input that fuzzing found, and each seed, must pass its target's checks."""

from pathlib import Path

import pytest

from fuzz.targets import TARGETS

pytestmark = pytest.mark.filterwarnings("ignore::phon.PhonWarning")

FINDINGS = sorted((Path(__file__).parent / "findings").iterdir())


@pytest.mark.parametrize("finding", FINDINGS, ids=lambda path: path.name)
def test_a_finding_stays_fixed(finding):
    TARGETS[finding.name.partition("-")[0]].run(finding.read_bytes())


@pytest.mark.parametrize("name", TARGETS)
def test_the_seeds_pass(name):
    seeds = list(TARGETS[name].seeds())
    assert seeds
    for seed in seeds:
        TARGETS[name].run(seed)
