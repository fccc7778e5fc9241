"""Reading JSON Lines into a Tree, and writing it back."""

from __future__ import annotations

import filecmp

import phon
from asv_bench.common import SHRINK, WithScratch, require

MEGABYTES = 20 / SHRINK


class JsonLines(WithScratch):
    params = (["quakes", "concerts", "issues"], ["no schema", "inferred"])
    param_names = ("records", "schema")
    # One write a sample: replacing an earlier output would time the file system.
    number = 1
    warmup_time = 0

    def setup(self, records, schema):
        sample = self.open_sample(records)
        self.schema = phon.infer(sample.path) if schema == "inferred" else None
        self.source, self.target = self.scratch / "in.jsonl", self.scratch / "out.jsonl"
        sample.write_repeated(self.source, sample.repeats_for(MEGABYTES))
        self.tree = phon.read(self.source, schema=self.schema)
        phon.write(self.tree, self.target)
        require(filecmp.cmp(self.source, self.target, shallow=False), "a round trip changed bytes")
        self.target.unlink()

    def time_read(self, records, schema):
        phon.read(self.source, schema=self.schema)

    def time_write(self, records, schema):
        phon.write(self.tree, self.target)
