"""Fibers, sections, joins and the schema of migrations."""

from phon.polynomial.internal_hom import curry, evaluate, hom
from phon.polynomial.preimages import fiber, fiber_at_node, fibers, group_by, join
from phon.polynomial.sections import section

__all__ = [
    "curry",
    "evaluate",
    "fiber",
    "fiber_at_node",
    "fibers",
    "group_by",
    "hom",
    "join",
    "section",
]
