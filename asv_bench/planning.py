"""What is paid once, before the first record."""

from __future__ import annotations

import phon
from asv_bench.common import WithScratch, require
from benchmarks.migrate.workloads import WORKLOADS

BY_NAME = {workload.name: workload for workload in WORKLOADS}


class Compile(WithScratch):
    params = (list(BY_NAME), ["no schema", "inferred"])
    param_names = ("workload", "schema")

    def setup(self, name, schema):
        workload = BY_NAME[name]
        sample = self.open_sample(workload.sample_name)
        self.schema = phon.infer(sample.path) if schema == "inferred" else None
        self.migration = phon.Migration.from_dict({"steps": workload.steps})
        tree = phon.read(sample.path, schema=self.schema)
        require(
            self.migration.compile(self.schema).restrict(tree).to_python()
            == [kept for kept in map(workload.plain, sample.records()) if kept is not None],
            "the compiled migration differs from the plain loop",
        )

    def time_compile(self, name, schema):
        self.migration.compile(self.schema)
