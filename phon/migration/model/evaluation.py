"""Running an expression on keys while compiling, so that a schema can name the new ones."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

from phon._native.edit.bindings import Runner
from phon.errors import RestrictError
from phon.expressions.bytecode import instructions_of
from phon.expressions.terms import Expression, Op
from phon.instance.tree import Tree
from phon.migration.model.operations import Code, Lowering
from phon.schema.graph import DYNAMIC_GRAPH
from phon.schema.paths import Path


def reads_only_key(expression: Expression) -> bool:
    """Whether one key always gives one result."""
    return not expression.calls_python and not any(
        term.op is Op.IT or term.function in ("parent", "root", "record_index")
        for term in expression.root.walk()
    )


def new_keys(expression: Expression, keys: Sequence[str]) -> dict[str, str] | None:
    """What `rename` makes of each key for which it does not fail. None if more than keys decide.

    Parameters count as more, since their values must not show in a plan.
    """
    if expression.uses_parameters or not reads_only_key(expression):
        return None
    lowering = Lowering(DYNAMIC_GRAPH, 1)
    lowering.block(0).add(Path(), Code.RENAME_BY, routine=instructions_of(expression))
    runner = Runner(lowering.loaded())
    runner.start(Tree.from_python([{key: None} for key in keys]).batch)
    results = Tree(runner.next_stretch(_NoWording(), True, sys.maxsize)[0], None).to_python()
    return {keys[at]: new for at, (new,) in zip(runner.origins, results, strict=True)}


class _NoWording:
    def template(self, *place: object) -> tuple[Any, ...]:
        return RestrictError, {}, "", "", ""
