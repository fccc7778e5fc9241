"""Draws the `--json` results of the routes suite: `python -m benchmarks.chart IN.json OUT.svg`."""

from __future__ import annotations

import sys
from html import escape
from pathlib import Path

from benchmarks.harness import Result
from benchmarks.report import read_json, tool_of

WIDTH, LEFT, LONGEST_BAR, BAR, GAP = 720, 100, 420, 14, 9
TITLE = "How many times as fast phon is; left of the line, it loses"


def bars(result: Result) -> list[tuple[str, str, float]]:
    """Label, colour and phon's ratio: to the fastest peer, and to the typed loop."""
    ours, peer, typed = map(result.fastest, ("phon", "peer", "typed"))
    rivals = [(peer, peer and tool_of(peer), "#1f6feb"), (typed, "typed loop", "#9ec3f7")]
    return [(name, colour, x.best / ours.best) for x, name, colour in rivals if x and name and ours]


def draw(results: list[Result]) -> str:
    groups = {result.name: bars(result) for result in results}
    scale = LONGEST_BAR / max(1, *(ratio for group in groups.values() for *_, ratio in group))
    parts, y = [f'<text x="{LEFT}" y="18" font-weight="bold">{TITLE}</text>'], 30
    for name, group in groups.items():
        parts.append(f'<text x="{LEFT - 8}" y="{y + 11}" text-anchor="end">{escape(name)}</text>')
        for label, colour, ratio in group:
            length = round(ratio * scale)
            after = LEFT + max(length, round(scale)) + 6
            parts += [
                f'<rect x="{LEFT}" y="{y}" width="{length}" height="{BAR - 1}" fill="{colour}"/>',
                f'<text x="{after}" y="{y + 11}">{ratio:.1f}x {escape(label)}</text>',
            ]
            y += BAR
        y += GAP
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y}" '
            'font-family="sans-serif" font-size="12" fill="#1f2328">',
            '<rect width="100%" height="100%" fill="#fff"/>',
            *parts,
            f'<path d="M{LEFT + round(scale)} 25V{y}" stroke="#1f2328" stroke-dasharray="3"/>',
            "</svg>\n",
        ]
    )


if __name__ == "__main__":
    source, target = map(Path, sys.argv[1:])
    target.write_text(draw(read_json(source)))
