"""Composition takes linear time: ten times the elements may cost at most fifteen times as much."""

from __future__ import annotations

from statistics import median
from time import process_time

from asv_bench.common import require, sizes
from phon.compose import Edge, Element, Model, apply, operator_registry

SMALL, LARGE = sizes(10_000, 100_000)
ARGUMENTS = {
    "assemble": {"conclusionLabel": "All hold", "strategyLabel": "Each holds"},
    "refine": {"hook": "e1"},
}


def justification(name: str, size: int) -> Model:
    """A strategy over much evidence. Every fourth label is the same in all models."""
    elements = [Element("c", "conclusion", f"{name} holds"), Element("s", "strategy", name)]
    elements += [
        Element(f"e{n}", "evidence", f"{name if n % 4 else 'shared'} {n}") for n in range(size - 2)
    ]
    edges = [Edge("s", "c"), *(Edge(element.id, "s") for element in elements[2:])]
    return Model(name, "justification", tuple(elements), tuple(edges))


def composer(operator: str, elements: int):
    """A function that composes two models with this many elements between them."""
    half = elements // 2
    sources = [justification("a", half), justification("b", half)]
    found = operator_registry()[operator]

    def compose() -> Model:
        return apply(found, "both", sources, ARGUMENTS[operator])

    shared = len(range(0, half - 2, 4))
    expected = elements - shared + (2 if operator == "assemble" else -1)
    require(len(compose().elements) == expected, "the shared evidence was not unified")
    return compose


class Compose:
    params = (list(ARGUMENTS), [SMALL, LARGE])
    param_names = ("operator", "elements")

    def setup(self, operator, elements):
        self.compose = composer(operator, elements)

    def time_compose(self, operator, elements):
        self.compose()


class Scaling:
    params = (list(ARGUMENTS),)
    param_names = ("operator",)
    timeout = 300

    def track_cost_of_ten_times_the_elements(self, operator):
        small, large = composer(operator, SMALL), composer(operator, LARGE)
        # In turns and for as long each, so that both meet the same state of the machine.
        rounds = [(cpu_seconds(small, 10) / 10, cpu_seconds(large, 1)) for _ in range(5)]
        return median(large / small for small, large in rounds)

    track_cost_of_ten_times_the_elements.unit = "x"


def cpu_seconds(function, calls: int) -> float:
    start = process_time()
    for _ in range(calls):
        function()
    return process_time() - start
