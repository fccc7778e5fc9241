"""The CPU time of a file of nothing but bad records, over that of a clean one."""

from __future__ import annotations

import time

import phon
from asv_bench.common import WithScratch, require, sizes

(RECORDS,) = sizes(200_000)
CLEAN = '{"a":"%d"%s}\n'
BAD = {"syntax": '{"a":x%d%s}\n', "misfit": '{"a":%d%s}\n', "step": '{"a":"x%d"%s}\n'}
SCHEMA = {"root": {"kind": "struct", "name": "R", "fields": [{"name": "a", "type": "string"}]}}


class BadRecords(WithScratch):
    params = (list(BAD), [0, 40])
    param_names = ("fault", "other_fields")

    def setup(self, fault, other_fields):
        self.open_sample("quakes")
        rest = "".join(f',"field{at}":{at}.5' for at in range(other_fields))
        for name, line in (("clean", CLEAN), ("bad", BAD[fault])):
            (self.scratch / name).write_text("".join(line % (at, rest) for at in range(RECORDS)))

    def _seconds(self, name, rejected):
        steps, schema = phon.Migration().cast("a", "i64"), phon.Schema.from_dict(SCHEMA)
        source, target, rejects = (self.scratch / each for each in (name, "out", "rejects"))
        started = time.process_time()
        report = phon.migrate(source, target, steps, schema, 1, rejects, layout="lines")
        seconds = time.process_time() - started
        require((report.read, report.rejected) == (RECORDS, rejected), "the counts are wrong")
        return seconds

    def track_ratio(self, fault, other_fields):
        rounds = [(self._seconds("bad", RECORDS), self._seconds("clean", 0)) for _ in range(3)]
        bad, clean = map(min, zip(*rounds, strict=True))
        return bad / clean

    track_ratio.unit = "times"
