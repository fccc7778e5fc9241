"""Coercion classes: how much of a record can be told from its result.

A class is never better than the truth, on one premise: no record has a field under a name that a
step brings in, unless the schema declares it or an earlier step puts it there; and none
lacks an undeclared field that a compute replaces.
"""

from __future__ import annotations

from collections.abc import Iterable
from enum import StrEnum


class Coercion(StrEnum):
    """What a migration does to the information in a record, from the mildest to the worst."""

    ISO = "iso"
    """Sources and results correspond one to one."""
    RETRACTION = "retraction"
    """A result gives its source back, but not every value of the target is a result."""
    PROJECTION = "projection"
    """Nothing is lost, and the result also has fields that are derived from the others."""
    OPAQUE = "opaque"
    """Different sources may have one result. Only an undo file leads back."""

    def then(self, other: Coercion) -> Coercion:
        """The class of one migration followed by another: the worse of the two."""
        return worst([self, other])


def worst(classes: Iterable[Coercion]) -> Coercion:
    return max(classes, key=list(Coercion).index, default=Coercion.ISO)
