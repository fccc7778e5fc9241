"""phon's rate on each route of `make bench`, with its output checked."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from asv_bench.common import SHRINK
from benchmarks.harness import Settings, race
from benchmarks.routes.suite import ROUTES, contests

SETTINGS = Settings(megabytes=50 / SHRINK, rounds=5 if SHRINK == 1 else 1, generated=True)


class Routes:
    params = ([name for names in ROUTES.values() for name in names.values()],)
    param_names = ("route",)
    timeout = 900

    def setup_cache(self):
        rates = {}
        with TemporaryDirectory(prefix="phon-asv-") as scratch:
            for contest in contests(SETTINGS, Path(scratch)):
                result = race(replace(contest, contenders=contest.contenders[:1]), SETTINGS.rounds)
                rates[contest.name] = result.amount / result.scores[0].best
        return rates

    def track_rate(self, rates, route):
        return rates[route]

    track_rate.unit = "MB, or thousand messages, a second"
