"""Compiling a jPipe file: each model is built once those that it needs are whole."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace

from phon.compose.equivalence import Equivalence
from phon.compose.jpipe import kinds
from phon.compose.jpipe.bodies import build_body
from phon.compose.jpipe.loading import load_statements
from phon.compose.jpipe.operators import Assemble, Refine
from phon.compose.jpipe.rules import edge_faults, model_faults
from phon.compose.jpipe.statements import Definition, Name, OperatorCall, Scoped
from phon.compose.model import Model
from phon.compose.operator import Operator, apply
from phon.compose.registry import Registry
from phon.compose.unification import equivalence_registry
from phon.errors import OperatorError
from phon.text.arguments import PATH, expect
from phon.text.diagnostics import Diagnostic, ProgramError
from phon.text.names import did_you_mean


def operator_registry() -> Registry[Operator]:
    """A new registry of `refine`, `assemble`, and what other packages add."""
    return Registry(Operator, "phon.operators", {"refine": Refine(), "assemble": Assemble()})


def load_jpipe(
    path: str | os.PathLike[str],
    *,
    operators: Registry[Operator] | None = None,
    equivalences: Registry[Equivalence] | None = None,
) -> dict[str, Model]:
    """The checked models of a file and of those it loads. A ProgramError lists all faults."""
    expect("path", path, PATH, "a path")
    for name, registry in (("operators", operators), ("equivalences", equivalences)):
        expect(name, registry, Registry | None, "a Registry")
    compiler = _Compiler(operators or operator_registry(), equivalences or equivalence_registry())
    return compiler.compile(load_statements(os.fspath(path)))


class _Compiler:
    def __init__(self, operators: Registry[Operator], equivalences: Registry[Equivalence]) -> None:
        self._operators = operators
        self._equivalences = equivalences
        self._declared: dict[str, Scoped] = {}
        self._built: dict[str, Model | None] = {}
        self._faults: dict[object, Diagnostic] = {}

    def compile(self, statements: list[Scoped]) -> dict[str, Model]:
        for scoped in statements:
            first = self._declared.setdefault(scoped.name, scoped)
            if first is not scoped:
                message = f"{scoped.name!r} is already declared at {first.statement.name.location}"
                self._fail("execution-error", message, scoped.statement.name)
        for scoped in self._in_build_order():
            self._built[scoped.name] = self._build(scoped)
        if self._faults:
            raise ProgramError(sorted(self._faults.values(), key=_reading_order))
        return {name: model for name in self._declared if (model := self._built[name])}

    def _in_build_order(self) -> Iterator[Scoped]:
        for first in self._declared.values():
            waiting = {} if first.name in self._built else {first.name: iter(first.needs)}
            while waiting:
                scoped = self._declared[next(reversed(waiting))]
                need = next(waiting[scoped.name], None)
                if need is None:
                    del waiting[scoped.name]
                    yield scoped
                elif (name := scoped.prefix + need.text) in waiting:
                    self._fail_cycle(list(waiting), name, need)
                elif name not in self._declared:
                    message = f"there is no model {name!r}{did_you_mean(name, self._declared)}"
                    self._fail("unknown-model", message, need)
                elif name not in self._built:
                    waiting[name] = iter(self._declared[name].needs)

    def _fail_cycle(self, waiting: list[str], name: str, need: Name) -> None:
        cycle = [*waiting[waiting.index(name) :], name]
        if all(isinstance(self._declared[each].statement, Definition) for each in cycle):
            code, fault = "cyclic-implements", "templates implement each other"
        else:
            code, fault = "unresolved-symbol", "models are built from each other"
        self._fail(code, f"{fault}: {' -> '.join(cycle)}", need)

    def _build(self, scoped: Scoped) -> Model | None:
        found = [self._built.get(scoped.prefix + need.text) for need in scoped.needs]
        needed = [model for model in found if model is not None]
        if len(needed) < len(found):
            return None
        if isinstance(scoped.statement, OperatorCall):
            model = self._call(scoped.name, scoped.statement, needed)
        elif needed and needed[0].kind != kinds.TEMPLATE:
            self._fail("implements-error", f"{needed[0].name!r} is no template", scoped.needs[0])
            return None
        else:
            model, faults = build_body(scoped.statement, scoped.prefix, next(iter(needed), None))
            self._report(*faults)
        if model is not None:
            self._report(*model_faults(model))
        return model

    def _call(self, name: str, call: OperatorCall, sources: list[Model]) -> Model | None:
        # Under their written names, so that ids in arguments hold in every namespace.
        sources = [replace(m, name=n.text) for m, n in zip(sources, call.sources, strict=True)]
        try:
            operator = self._operators[call.operator.text]
            if (kind := operator.result_kind(sources)) != call.kind:
                raise OperatorError(f"{call.operator.text} gives a {kind} here, not a {call.kind}")
            model = apply(
                operator,
                name,
                sources,
                call.arguments,
                equivalences=self._equivalences,
                location=call.name.location,
            )
        except OperatorError as error:
            self._fail(error.code, error.message, call.operator)
            return None
        self._report(*edge_faults(model))
        return replace(model, elements=kinds.conclusion_first(model.elements))

    def _fail(self, code: str, message: str, name: Name) -> None:
        self._report(Diagnostic(code, message, name.location))

    def _report(self, *faults: Diagnostic) -> None:
        for fault in faults:
            # An unsupported element or a cycle shows again, at its place, in each copy of it.
            recurs = fault.code.endswith("-supported") or fault.code == "acyclic-support"
            self._faults.setdefault((fault.code, fault.location) if recurs else fault, fault)


def _reading_order(fault: Diagnostic) -> tuple[str, int, int]:
    place = fault.location
    return (place.file, place.line, place.column) if place else ("", 0, 0)
