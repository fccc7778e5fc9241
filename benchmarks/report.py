"""Results as Markdown and as JSON, with the machine and the versions that gave them."""

from __future__ import annotations

import json
import os
import platform
from collections.abc import Iterable
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

import phon
from benchmarks.harness import Result, Score, Settings


def describe_setting(settings: Settings, packages: Iterable[str]) -> dict[str, str]:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = [f"Python {platform.python_version()}", f"phon {phon.__version__}"]
    versions += [f"{package} {version(package)}" for package in packages]
    return {
        "Machine": f"{_processor()}, {os.cpu_count()} cores, {memory:.0f} GiB, "
        f"{platform.system()} {platform.machine()}",
        "Versions": ", ".join(versions),
        "Method": f"{settings.threads} threads, best of {settings.rounds} interleaved rounds",
    }


def markdown_table(result: Result) -> str:
    header = f"Contender | {result.unit}/s | Best (s) | Worst (s) | To the fastest peer"
    rows = [
        [
            score.name,
            f"{result.amount / score.best:,.0f}",
            f"{score.best:.3f}",
            f"{max(score.seconds):.3f}",
            ratio(score, result.fastest("peer")),
            ratio(score, result.fastest("typed")),
            ", ".join(score.latitude) or "none",
        ]
        for score in result.scores
    ]
    table = _table(f"{header} | To the typed loop | Latitude", "lrrrrrl", rows)
    return f"**{result.name}**: {result.description}\n\n{table}"


def summary_table(results: Iterable[Result]) -> str:
    """A row for each contest: phon beside its fastest peer, and beside the typed loop."""
    rows = []
    for result in results:
        ours, peer, typed = map(result.fastest, ("phon", "peer", "typed"))
        if ours and peer:
            rates = [f"{result.amount / x.best:,.0f}" if x else "" for x in (ours, peer, typed)]
            rows.append(
                [
                    f"{result.name} ({result.unit}/s)",
                    rates[0],
                    f"{rates[1]} ({tool_of(peer)})",
                    ratio(ours, peer),
                    rates[2],
                    ratio(ours, typed),
                ]
            )
    return _table("Route | phon | Fastest peer | Ratio | Typed loop | Ratio", "lrlrrr", rows)


def ratio(score: Score, rival: Score | None) -> str:
    return f"{rival.best / score.best:.2f}x" if rival else ""


def tool_of(score: Score) -> str:
    return score.name.partition(",")[0]


def _table(header: str, alignments: str, rows: Iterable[list[str]]) -> str:
    rule = ["---:" if each == "r" else "---" for each in alignments]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in ([header], rule, *rows))


def write_json(path: Path, setting: dict[str, str], results: Iterable[Result]) -> None:
    report = {"setting": setting, "results": [asdict(result) for result in results]}
    path.write_text(json.dumps(report, indent=2) + "\n")


def read_json(path: Path) -> list[Result]:
    return [
        Result(**each | {"scores": [Score(**score) for score in each["scores"]]})
        for each in json.loads(path.read_text())["results"]
    ]


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or "unknown processor"
