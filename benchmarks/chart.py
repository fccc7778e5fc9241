"""Draws the `--json` results of the migrate suite: `python -m benchmarks.chart IN.json OUT.svg`."""

from __future__ import annotations

import json
import sys
from html import escape
from pathlib import Path
from typing import Any

WIDTH, LEFT, LONGEST_BAR, ROW = 720, 110, 470, 19
COLOURS = {"phon": "#1f6feb", "peer": "#8c959f", "bound": "#d8dee4"}


def bars(result: dict[str, Any]) -> list[tuple[str, str, float]]:
    """Label, role and rate: phon without a schema, each peer at its best, and the file copy."""
    best: dict[tuple[str, str], float] = {}
    for score in result["scores"]:
        if score["role"] != "phon" or score["name"] == "phon":
            key = score["name"].partition(",")[0], score["role"]
            best[key] = max(best.get(key, 0), result["amount"] / min(score["seconds"]))
    ranks = list(COLOURS)
    return sorted(
        ((*key, rate) for key, rate in best.items()), key=lambda bar: (ranks.index(bar[1]), -bar[2])
    )


def draw(results: list[dict[str, Any]]) -> str:
    groups = {result["name"]: bars(result) for result in results if result["unit"] == "MB"}
    scale = LONGEST_BAR / max(rate for group in groups.values() for *_, rate in group)
    parts, y = [], 8
    for name, group in groups.items():
        y += ROW
        parts.append(f'<text x="10" y="{y - 5}" font-weight="bold">{escape(name)}</text>')
        for label, role, rate in group:
            length = round(rate * scale)
            parts += [
                f'<text x="{LEFT - 8}" y="{y + 12}" text-anchor="end">{escape(label)}</text>',
                f'<rect x="{LEFT}" y="{y}" width="{length}" height="15" fill="{COLOURS[role]}"/>',
                f'<text x="{LEFT + length + 6}" y="{y + 12}">{rate:,.0f} MB/s</text>',
            ]
            y += ROW
        y += 8
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y}" '
            'font-family="sans-serif" font-size="12" fill="#1f2328">',
            '<rect width="100%" height="100%" fill="#fff"/>',
            *parts,
            "</svg>\n",
        ]
    )


if __name__ == "__main__":
    source, target = map(Path, sys.argv[1:])
    target.write_text(draw(json.loads(source.read_text())["results"]))
