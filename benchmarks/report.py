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
from benchmarks.harness import Result, Settings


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
    peer_times = [min(score.seconds) for score in result.scores if score.role == "peer"]
    lines = [
        f"**{result.name}**: {result.description}",
        "",
        f"| Contender | {result.unit}/s | Best (s) | Worst (s) | To the fastest peer | Latitude |",
        "| --- | ---: | ---: | ---: | ---: | --- |",
    ]
    for score in result.scores:
        best = min(score.seconds)
        cells = [
            score.name,
            f"{result.amount / best:,.0f}",
            f"{best:.3f}",
            f"{max(score.seconds):.3f}",
            f"{min(peer_times) / best:.2f}x" if peer_times else "",
            ", ".join(score.latitude) or "none",
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def write_json(path: Path, setting: dict[str, str], results: Iterable[Result]) -> None:
    report = {"setting": setting, "results": [asdict(result) for result in results]}
    path.write_text(json.dumps(report, indent=2) + "\n")


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or "unknown processor"
