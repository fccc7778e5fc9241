"""Match-and-merge composition of labelled graphs, and the jPipe language that is built on it."""

from phon.compose.equivalence import Equivalence
from phon.compose.jpipe.export import export
from phon.compose.jpipe.program import load_jpipe, operator_registry
from phon.compose.model import Edge, Element, Model, Sourced
from phon.compose.operator import Call, Operator, apply
from phon.compose.registry import Registry
from phon.compose.unification import equivalence_registry

__all__ = [
    "Call",
    "Edge",
    "Element",
    "Equivalence",
    "Model",
    "Operator",
    "Registry",
    "Sourced",
    "apply",
    "equivalence_registry",
    "export",
    "load_jpipe",
    "operator_registry",
]
