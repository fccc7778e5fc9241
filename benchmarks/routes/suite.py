"""Every route that records can take, from the suites that define them, for one table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from benchmarks.harness import Contest, Settings

PACKAGES = ("duckdb", "chdb", "polars", "orjson", "msgspec", "isal", "zstandard", "pyarrow")
# For each suite, the names that its contests have here.
ROUTES = {
    "migrate": {"quakes": "quakes", "concerts": "concerts", "issues": "issues", "spaced": "spaced"},
    "datasets": {
        "gzip": "gzip",
        "zstd": "zstd",
        "to-parquet": "to-parquet",
        "small-files": "small-files",
    },
    "parquet": {"quakes": "parquet"},
    "text": {"csv": "csv"},
    "messages": {"json": "message"},
}


def contests(settings: Settings, scratch: Path) -> Iterator[Contest]:
    for suite, names in ROUTES.items():
        (scratch / suite).mkdir()
        module = import_module(f"benchmarks.{suite}.suite")
        for contest in module.contests(settings, scratch / suite):
            if contest.name in names:
                ours, *others = contest.contenders
                rivals = [each for each in others if each.role in ("peer", "typed")]
                yield replace(contest, name=names[contest.name], contenders=[ours, *rivals])
