"""Wire elaboration, which should take time in proportion to the number of nodes."""

from __future__ import annotations

from asv_bench.common import sizes
from benchmarks.wire.programs import check_scatter_gather, scatter_gather
from phon import wire


class Elaborate:
    params = sizes(1_000, 10_000)
    param_names = ("make",)

    def setup(self, count):
        self.source = scatter_gather(count)
        check_scatter_gather(wire.parse(self.source), count)

    def time_elaborate(self, count):
        wire.parse(self.source)
