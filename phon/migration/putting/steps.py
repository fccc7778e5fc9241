"""The lens of each step. A step that is not named here can take back only edits of what it kept."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby
from typing import Final

from phon.errors import PhonError
from phon.instance.tree import Tree
from phon.migration import steps as s
from phon.migration.model.shorthand import Shorthand
from phon.migration.plan.passes.base import run_on_tree
from phon.migration.plan.passes.steps import StepsPass
from phon.migration.plan.running import Program
from phon.migration.putting import reshaping
from phon.migration.putting.lenses import (
    AtAnyDepth,
    Change,
    InTurn,
    Lens,
    Place,
    Put,
    along,
    as_edited,
    in_items,
)
from phon.migration.putting.tracing import Traced
from phon.migration.putting.values import NoWayBack, Value, as_tree, result_of, with_all_nodes
from phon.schema.paths import Each, Path, Segment, before_any_depth
from phon.text.jsonvalue import json_text

_NUMBER: Final = re.compile(rb"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?")
_TRUTHS: Final = {b"true": b"1", b"false": b"0"}


def lens_of(
    steps: Iterable[s.Step], starts: Mapping[str, Collection[str]], *, shares_walks: bool = False
) -> Lens:
    """`starts` has the vertices of each `@Name`. Neighbouring steps at one may share their walk."""
    lenses: list[Lens] = []
    for name, run in groupby(steps, lambda step: step.path.type_name):
        if name is None:
            lenses += map(_lens, run)
        else:
            inner = [_lens(step.relative(Path())) for step in run]
            lenses += (
                AtAnyDepth(x, starts[name]) for x in ([InTurn(inner)] if shares_walks else inner)
            )
    return InTurn(lenses)


def _lens(step: s.Step) -> Lens:
    return lens_of(step.expand(), {}) if isinstance(step, Shorthand) else StepLens(step)


@dataclass(frozen=True)
class StepLens(Lens):
    step: s.Step

    @cached_property
    def _program(self) -> Program:
        return StepsPass([self.step], None).unanchored_program

    def get(self, value: Value) -> Value | None:
        source = with_all_nodes(as_tree(value))
        try:
            return result_of(value, source, Tree(run_on_tree([self._program], source), None))
        except PhonError as error:
            raise NoWayBack(value, error.message.removeprefix("step 1 ")) from None

    def put(self, change: Change) -> Value:
        return self._way_back(change)

    @cached_property
    def _way_back(self) -> Put:
        step = self.step
        segments = step.path.segments
        above = before_any_depth(segments)
        if len(above) + 1 < len(segments):
            deep = AtAnyDepth(_lens(step.rebased(Path(), len(above) + 1)))
            return partial(along, above, deep.put)
        if len(above) < len(segments):
            return partial(along, above, Traced(self._no_key).put)
        scope, way_back = self._at_scope()
        if isinstance(step, s.Compute) and step.inverse is not None:
            return partial(
                self._inverted, StepLens(_inverse(step)), partial(along, scope, way_back)
            )
        return partial(along, scope, way_back)

    def _at_scope(self) -> tuple[Sequence[Segment], Put]:
        step = self.step
        segments = step.path.segments
        match step:
            case s.Rename():
                return segments[:-1], partial(reshaping.unrename, step)
            case s.Drop():
                return segments[:-1], reshaping.with_removed
            case s.Keep():
                return segments, reshaping.with_removed
            case s.Flatten():
                return segments[:-1], partial(reshaping.unflatten, step)
            case s.Nest():
                return segments, partial(reshaping.unnest, step)
            case s.Move():
                return step.scope.segments, partial(reshaping.unmove, step)
            case s.Add():
                return segments[:-1], partial(reshaping.unadd, step)
            case s.Filter():
                return segments, as_edited
            case s.RenameBy():
                return segments[:-1], Traced(self._no_key, as_edited).put
            case s.Compute():
                return step.scope.segments, partial(_uncompute, step)
            case s.Cast():
                return segments, _uncast
            case s.Remap():
                return segments, partial(_unremap, step)
            case s.Case():
                return segments, _Branches(step).put
        return segments[:-1], Traced(self._no_key).put

    def _no_key(self, place: Place, key: str, value: Value) -> str:
        raise NoWayBack(value, f"this is new, and `{self.step}` has no way back for it")

    @staticmethod
    def _inverted(inverse: Lens, way_back: Put, change: Change) -> Value:
        # On the whole value, since an expression may read around its own.
        after, edited = change.after and inverse.get(change.after), inverse.get(change.edited)
        assert edited is not None
        if change.before is not None and after == edited:
            return change.before
        return way_back(change._replace(after=after, edited=edited))


def _inverse(step: s.Compute) -> s.Step:
    assert step.inverse is not None
    if step.sets_field:
        return s.Compute(step.path, step.inverse)
    return s.Compute(Path() / Each.ITEM, step.inverse).rebased(step.path, 1)


def _uncompute(step: s.Compute, change: Change) -> Value:
    """With an inverse, the edited value has been through it. Without, only the old one is known."""
    before, _, edited, _ = change
    if not step.sets_field:
        if step.inverse is not None:
            return edited
        if before is None:
            raise NoWayBack(edited, f"this is new, and `{step}` has no inverse")
        return before
    if edited.fields is None:
        return edited
    old, fields = ((before and before.fields) or {}).get(step.key), dict(edited.fields)
    if step.inverse is None or (old is None and fields[step.key].kind == "null"):
        fields.pop(step.key, None)
        fields |= {step.key: old} if old else {}
    return edited.holding(fields)


def _uncast(change: Change) -> Value:
    before, _, edited, place = change
    if edited.kind == "null" or not edited.text:
        return edited
    kinds = {str(vertex.kind) for vertex in place.vertices} - {"null"}
    if before is not None and before.kind != "null":
        is_whole = before.text.lstrip(b"-").isdigit()
        kinds = {"integer" if is_whole else before.kind}
    if len(kinds) != 1 or kinds & {"any", "literal"}:
        raise NoWayBack(edited, "this is new, and only a schema can tell its type before the cast")
    text = edited.text if edited.string is None else edited.string.encode(errors="replace")
    if kinds == {"string"}:
        return edited if edited.string is not None else edited.spelt(b'"%s"' % text)
    text = _TRUTHS.get(text, text)
    if not _NUMBER.fullmatch(text):
        raise NoWayBack(edited, "this has no value of the type from before the cast")
    if kinds == {"boolean"}:
        return edited.spelt(b"true" if float(text) else b"false")
    return edited.spelt(text.removesuffix(b".0") if kinds == {"integer"} else text)


def _unremap(step: s.Remap, change: Change) -> Value:
    def string(change: Change) -> Value:
        edited = change.edited
        olds = [old for old, new in step.values.items() if new == edited.string]
        if len(olds) > 1:
            raise NoWayBack(edited, f"`{step}` gives this for {len(olds)} different strings")
        return edited.spelt(json_text(olds[0]).encode()) if olds else edited

    return string(change) if change.edited.items is None else in_items(string, change.of_one_kind())


class _Branches:
    """A value goes back through the branch that it took."""

    def __init__(self, case: s.Case) -> None:
        self._whole = StepLens(case.relative(case.path))
        self._tests = [x.when and StepLens(s.Filter(Path(), x.when)) for x in case.branches]
        self._lenses = [*(lens_of(x.steps, {}) for x in case.branches), InTurn([])]

    def put(self, change: Change) -> Value:
        if change.before is not None:
            passed = (not test or test.get(change.before) is not None for test in self._tests)
            taken = next((at for at, is_true in enumerate(passed) if is_true), -1)
            return self._lenses[taken].put(change)
        sources = set()
        for lens in self._lenses:
            with suppress(NoWayBack):
                if self._whole.get(source := lens.put(change)) == change.edited:
                    sources.add(source)
        if len(sources) != 1:
            how_many = "several branches" if sources else "no branch"
            raise NoWayBack(change.edited, f"this is new, and could come from {how_many} of a case")
        return sources.pop()
