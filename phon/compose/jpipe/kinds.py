"""The kinds of models and elements, and how an id is looked up."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final

from phon.compose.model import Element

JUSTIFICATION: Final = "justification"
TEMPLATE: Final = "template"

CONCLUSION: Final = "conclusion"
SUB_CONCLUSION: Final = "sub-conclusion"
STRATEGY: Final = "strategy"
EVIDENCE: Final = "evidence"
PLACEHOLDER: Final = "abstract-support"


def conclusion_first(elements: Iterable[Element]) -> tuple[Element, ...]:
    return tuple(sorted(elements, key=lambda element: element.kind != CONCLUSION))


def by_name(elements: Iterable[Element]) -> dict[str, Element]:
    """Each element by its id, and the first that is no conclusion by each ending of its id."""
    exact: dict[str, Element] = {}
    endings: dict[str, Element] = {}
    for element in elements:
        exact[element.id] = element
        rest = element.id
        while element.kind != CONCLUSION and (rest := rest.partition(":")[2]):
            endings.setdefault(rest, element)
    return endings | exact
