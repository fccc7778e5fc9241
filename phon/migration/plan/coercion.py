"""Coercion classes: how much of a record can be told from its result, and by which steps.

A class is never better than the truth, on one premise: no record has a field under a name that a
step brings in, unless the schema declares it or an earlier step puts it there; and none
lacks an undeclared field that a compute replaces.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from enum import StrEnum
from typing import Final, NamedTuple, assert_never

from phon.errors import MigrationError
from phon.expressions.terms import Expression, Op
from phon.migration import steps as s
from phon.migration.model.footprint import footprint
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.names import Names
from phon.migration.model.rebasing import leaves_of, rebased, relative, where_present
from phon.schema.graph import SchemaGraph, Vertex
from phon.schema.paths import Each, Path, Segment
from phon.schema.schema import Schema
from phon.schema.types import INTEGER_BOUNDS
from phon.text.jsonvalue import json_text
from phon.text.paths import quote_key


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
        return _worst([self, other])


def _worst(classes: Iterable[Coercion]) -> Coercion:
    return max(classes, key=list(Coercion).index, default=Coercion.ISO)


class Verdict(NamedTuple):
    coercion: Coercion
    inverse: tuple[s.Step, ...] = ()
    loss: str = ""
    """For an opaque step: what cannot be told afterwards."""


_UNCHANGED: Final = Verdict(Coercion.ISO)


def _loses(what: str) -> Verdict:
    return Verdict(Coercion.OPAQUE, loss=what)


def verdicts_of(steps: Sequence[s.Step], schema: Schema | None) -> list[Verdict]:
    """A verdict on each of some steps that fit the schema."""
    return list(_in_turn(steps, schema, Names()))


def verdicts_on_graph(
    steps: Sequence[s.Step], graph: SchemaGraph, starts: Mapping[str, Collection[str]]
) -> list[Verdict]:
    return _on_one_graph(steps, KnownFields(graph, Names(), starts))


def _in_turn(steps: Sequence[s.Step], schema: Schema | None, names: Names) -> Iterator[Verdict]:
    from phon.migration.model.retype import target_schema

    is_lost = False
    for number, step in enumerate(steps, 1):
        if is_lost:
            yield _loses("what no type describes after the steps before it")
            continue
        yield _verdict(step, KnownFields(None if schema is None else schema.graph, names), schema)
        names.follow(step)
        if schema is not None and number < len(steps):
            try:
                schema = target_schema(schema, [step])
            except MigrationError:
                # A step of a branch may fit only the records that take the branch.
                is_lost = True


def _verdict(step: s.Step, known: KnownFields, schema: Schema | None) -> Verdict:
    match step:
        case s.Rename():
            return _rename(step, known)
        case s.Drop():
            return _loses("the dropped values")
        case s.Keep():
            return _keep(step, known)
        case s.Flatten():
            return _flatten(step, known)
        case s.Nest():
            return _nest(step, known)
        case s.Move():
            return _move(step, known)
        case s.Add():
            if known.is_absent(step.path):
                return Verdict(Coercion.RETRACTION, (s.Drop(step.path),))
            return _UNCHANGED if known.is_required(step.path) else _loses(_WAS_THERE)
        case s.Compute():
            return _compute(step, known)
        case s.Cast():
            return _cast(step, known)
        case s.Remap():
            return _remap(step, known)
        case s.Filter():
            return _loses("the values that fail the condition")
        case s.Case():
            return _case(step, known, schema)
    assert_never(step)


_WAS_THERE: Final = "whether the field was there before"


def _merges(path: Path) -> Verdict:
    return _loses(f"whether {quote_key(str(path.last))} was there before")


def _rename(step: s.Rename, known: KnownFields) -> Verdict:
    landing = step.path.parent / step.to
    if step.to == step.key:
        return _UNCHANGED
    if not known.is_free(landing):
        return _merges(landing)
    return Verdict(Coercion.ISO, (s.Rename(landing, step.key),))


def _keep(step: s.Keep, known: KnownFields) -> Verdict:
    values = known.at(step.path)
    keeps_all = all(
        vertex.closed and all(edge.name in step.fields for edge in known.members(vertex))
        for vertex in values.objects
    )
    is_sure = not (values.is_blind or known.stale)
    return _UNCHANGED if keeps_all and is_sure else _loses("the other fields")


def _nest(step: s.Nest, known: KnownFields) -> Verdict:
    made = step.path / step.into
    if step.into not in step.fields and not known.is_free(made):
        return _merges(made)
    return Verdict(Coercion.RETRACTION, (s.Flatten(made),))


def _flatten(step: s.Flatten, known: KnownFields) -> Verdict:
    inner, parent = known.at(step.path).objects, step.path.parent
    if not known.is_object(step.path) or not all(vertex.closed for vertex in inner):
        return _loses("which fields were inside; only a closed struct, never null, tells that")
    members = [known.members(vertex) for vertex in inner]
    if not all(any(edge.required for edge in edges) for edges in members):
        return _loses("whether the object was empty or absent")
    # Shorter keys first: taking the prefix off one may give the name that another has just lost.
    keys = sorted(dict.fromkeys(edge.name or "" for edges in members for edge in edges), key=len)
    lifted = [step.prefix + key for key in keys]
    for key in lifted:
        if key != step.key and not known.is_free(parent / key):
            return _merges(parent / key)
    renames = [s.Rename(step.path / (step.prefix + key), key) for key in keys if step.prefix]
    return Verdict(Coercion.RETRACTION, (s.Nest(parent, tuple(lifted), step.key), *renames))


def _move(step: s.Move, known: KnownFields) -> Verdict:
    back = (
        s.Move(step.to, step.path) if step.to_keys != step.from_keys[: len(step.to_keys)] else None
    )
    if back is None or not known.is_free(step.to):
        return _merges(step.to)
    here = step.scope
    for depth, key in enumerate(step.to_keys[:-1], 1):
        here /= key
        if step.to_keys[:depth] == step.from_keys[:depth]:
            continue
        if known.is_absent(here):
            return Verdict(Coercion.RETRACTION, (back, s.Drop(here)))
        if not known.is_required(here):
            return _merges(here)
    return Verdict(Coercion.RETRACTION, (back,))


def _compute(step: s.Compute, known: KnownFields) -> Verdict:
    if isinstance(step.path.last, str) and known.is_absent(step.path):
        return Verdict(Coercion.PROJECTION, (s.Drop(step.path),))
    if step.inverse is None:
        return _loses("the value that it replaces; declare an inverse")
    back = s.Compute(step.path, step.inverse, step.expr)
    if (
        isinstance(step.path.last, Each)
        or known.is_required(step.path)
        or not known.edges(step.path)
    ):
        return Verdict(Coercion.RETRACTION, (back,))
    if known.may_be_null(step.path):
        return _loses("whether the field was absent or null")
    return Verdict(Coercion.RETRACTION, (back, s.Filter(step.path, "it is not None")))


def _cast(step: s.Cast, known: KnownFields) -> Verdict:
    values = known.at(step.path)
    types = {_primitive(vertex) for vertex in values.vertices if vertex.kind != "null"}
    if values.is_blind or len(types) != 1 or (old := types.pop()) is None:
        return _loses("the type that each value had")
    if old == step.to:
        return _UNCHANGED
    is_number = old in INTEGER_BOUNDS or old == "f64"
    is_exact = step.to == "string" or (is_number and step.to in (*INTEGER_BOUNDS, "f64"))
    if not is_exact:
        return _loses("how each value was spelt")
    return Verdict(Coercion.RETRACTION, (s.Cast(step.path, old),))


def _primitive(vertex: Vertex) -> str | None:
    if vertex.kind == "integer":
        return next((name for name, b in INTEGER_BOUNDS.items() if b == vertex.bounds), "i128")
    plain = {"number": "f64", "boolean": "bool", "string": "string"}
    return None if vertex.format else plain.get(vertex.kind)


def _remap(step: s.Remap, known: KnownFields) -> Verdict:
    if step.remove:
        return _loses("the strings that it removes")
    back = {new: old for old, new in step.values.items()}
    brought_in = {json_text(new) for new in back if new not in step.values}
    if brought_in:
        found = [known.at(step.path), known.at(step.path / Each.ITEM)]
        vertices = [vertex for values in found for vertex in values.vertices]
        may_be_there = any(v.kind == "string" or brought_in & set(v.literals) for v in vertices)
        if may_be_there or any(values.is_blind for values in found):
            return _loses("whether a string had its new value before")
    if len(back) < len(step.values):
        return _loses("which of the strings that it merges was there")
    return Verdict(Coercion.ISO, (s.Remap(step.path, back),))


def _case(step: s.Case, known: KnownFields, schema: Schema | None) -> Verdict:
    branches, classes = [], list[Coercion]()
    for branch in step.branches:
        inner = [rebased(each, step.path) for each in branch.steps]
        verdicts = _branch_verdicts(inner, known, schema)
        if loss := next((verdict.loss for verdict in verdicts if verdict.loss), None):
            return _loses(loss)
        back = (relative(each, step.path) for v in reversed(verdicts) for each in v.inverse)
        branches.append(s.Branch(branch.when, tuple(back)))
        classes += (verdict.coercion for verdict in verdicts)
    changed = {path.segments[0] for each in step.inner_steps for path in _written(each)}
    conditions = [branch.condition for branch in step.branches if branch.condition]
    if (
        changed
        and not _only_replaces(step)
        and any(_may_read(condition, changed) for condition in conditions)
    ):
        return _loses("which branch was taken, since the steps change what the conditions read")
    if not any(branch.steps for branch in branches):
        return _UNCHANGED
    worst = _worst([Coercion.RETRACTION, *classes])
    return Verdict(worst, (s.Case(step.path, tuple(branches)),))


def _only_replaces(step: s.Case) -> bool:
    match step.inner_steps:
        case [s.Compute() as compute] if isinstance(compute.path.last, str):
            return step == where_present(replace(compute, path=step.path / compute.path.last))
    return False


def _branch_verdicts(
    steps: list[s.Step], known: KnownFields, schema: Schema | None
) -> list[Verdict]:
    if schema is not None or known.graph is None:
        return list(_in_turn(steps, schema, known.names.copy()))
    return _on_one_graph(steps, known)


def _on_one_graph(steps: Iterable[s.Step], known: KnownFields) -> list[Verdict]:
    """Where there is no schema for each step, the graph holds for the keys that none touches."""
    stale = set(known.stale)
    known, verdicts = replace(known, names=known.names.copy(), stale=stale), []
    for step in steps:
        verdicts.append(_verdict(step, known, None))
        known.names.follow(step)
        stale.update(key for path in _written(step) if (key := path.last) is not None)
    return verdicts


def _written(step: s.Step) -> Iterator[Path]:
    """The paths at or below which a step changes anything."""
    for leaf in leaves_of([step]):
        if not isinstance(leaf, s.Compute | s.Cast | s.Remap | s.Filter):
            yield from footprint(leaf)
        elif leaf.path.segments:
            yield leaf.path


def _may_read(condition: Expression, changed: set[Segment]) -> bool:
    if any(isinstance(segment, Each) for segment in changed):
        return True
    terms = list(condition.root.walk())
    reaching = [term for term in terms if term.op is Op.FIELD and term.operands]
    whole = sum(term.op is Op.IT for term in terms)
    whole -= sum(term.operands[0].op is Op.IT for term in reaching)
    return whole > 0 or any(term.op is Op.FIELD and term.value in changed for term in terms)
