"""The peak resident memory of the `phon migrate` process, which must not grow with its input."""

from __future__ import annotations

import json
import sys
from pathlib import Path

from asv_bench.common import WithScratch, sizes
from benchmarks.checking import ExpectedLines
from benchmarks.memory import peak_megabytes
from benchmarks.migrate.workloads import QUAKES

PHON = Path(sys.executable).with_name("phon")


class MigrateProcess(WithScratch):
    params = sizes(200, 2000)
    param_names = ("megabytes",)

    def setup(self, megabytes):
        sample = self.open_sample(QUAKES.sample_name)
        repeats = sample.repeats_for(megabytes)
        source, target = self.scratch / "in.jsonl", self.scratch / "out.jsonl"
        steps = self.scratch / "steps.json"
        sample.write_repeated(source, repeats)
        steps.write_text(json.dumps({"steps": QUAKES.steps}))
        self.peak = peak_megabytes([PHON, "migrate", source, "-m", steps, "-o", target])
        ExpectedLines(QUAKES.expected_lines(sample), repeats).check(target)

    def track_peak_memory(self, megabytes):
        return self.peak

    track_peak_memory.unit = "MB"
