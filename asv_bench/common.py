"""What the asv benchmarks share: sizes, scratch space and checks."""

from __future__ import annotations

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import WrongOutputError
from benchmarks.samples import Sample, load_sample

# The small sizes only show that each benchmark still runs and gives the right answer.
SHRINK = 100 if os.environ.get("PHON_BENCH_SMALL") == "1" else 1


def sizes(*full: int) -> list[int]:
    return [size // SHRINK for size in full]


def require(condition: bool, fault: str) -> None:
    if not condition:
        raise WrongOutputError(fault)


class WithScratch:
    """Gives a benchmark a folder for its files. Records are generated, the same everywhere."""

    timeout = 600

    def open_sample(self, name: str) -> Sample:
        self._folder = TemporaryDirectory(prefix="phon-asv-")
        self.scratch = Path(self._folder.name)
        return load_sample(name, self.scratch, generated=True)

    def teardown(self, *params: object) -> None:
        self._folder.cleanup()
