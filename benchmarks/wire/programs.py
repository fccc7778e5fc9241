"""The program whose elaboration is timed."""

from __future__ import annotations

from benchmarks.harness import WrongOutputError
from phon import wire


def scatter_gather(count: int) -> str:
    return f"""
        kind twice(label: PortLabel) = <- label: Item; -> label: Item = label * 2;
        let workers[] = make({count}, twice);
        node source -> items: [Item; {count}] = range 0 {count};
        node sink <- items: [Item; {count}]; -> total: Total = sum items;
        source * workers * sink
    """


def check_scatter_gather(graph: wire.Graph, count: int) -> None:
    found = len(graph.nodes), len(graph.edges), wire.run(graph).values
    expected = count + 4, 2 * count + 2, {"sink.total": count * (count - 1)}
    if found != expected:
        raise WrongOutputError(f"expected nodes, edges and values {expected}, found {found}")
