"""Restrict on a Tree in memory, against the time it takes to copy that Tree's nodes."""

from __future__ import annotations

from timeit import timeit

import numpy as np

import phon
from asv_bench.common import WithScratch, require, sizes
from benchmarks.migrate.workloads import QUAKES
from benchmarks.samples import json_line

ROUNDS = 7


class Restrict(WithScratch):
    params = sizes(100_000, 1_000_000, 10_000_000)
    param_names = ("nodes",)
    # asv builds the Tree again for each sample, so it takes few.
    repeat = 3

    def setup(self, nodes):
        sample = self.open_sample("quakes")
        schema = phon.infer(sample.path)
        records = sample.records()
        nodes_per_record = phon.read(sample.path, schema=schema).node_count / len(records)
        repeats, rest = divmod(round(nodes / nodes_per_record), len(records))

        def repeated(lines):
            return b"".join(lines) * repeats + b"".join(lines[:rest])

        source = self.scratch / "in.jsonl"
        source.write_bytes(repeated([json_line(record) for record in records]))
        self.tree = phon.read(source, schema=schema)
        steps = [step for step in QUAKES.steps if "add" not in step]
        self.compiled = phon.Migration.from_dict({"steps": steps}).compile(schema)

        expected = [QUAKES.plain(record) for record in records]
        for record in expected:
            del record["version"]
        target = self.scratch / "out.jsonl"
        phon.write(self._restrict(), target)
        require(
            target.read_bytes() == repeated([json_line(record) for record in expected]),
            "restrict differs from the plain loop",
        )
        source.unlink()
        target.unlink()

    def time_restrict(self, nodes):
        self._restrict()

    def track_time_per_node(self, nodes):
        (seconds,) = _best_times(self._restrict)
        return seconds * 1e9 / self.tree.node_count

    track_time_per_node.unit = "ns"

    def track_ratio_to_copy(self, nodes):
        # numpy copies a structured array field by field, and raw bytes with one memcpy.
        restrict, copy = _best_times(self._restrict, self.tree.nodes.view(np.uint8).copy)
        return restrict / copy

    track_ratio_to_copy.unit = "copies"

    def _restrict(self):
        return self.compiled.restrict(self.tree)


def _best_times(*calls):
    rounds = [[timeit(call, number=1) for call in calls] for _ in range(ROUNDS)]
    return [min(times) for times in zip(*rounds, strict=True)]
