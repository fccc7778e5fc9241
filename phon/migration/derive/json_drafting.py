"""Guesses at a step for each break under JSON rules. One is kept only if it leaves fewer."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from typing import Any, Final

from phon.errors import MigrationError
from phon.migration import steps as s
from phon.migration.derive.edits import HERE
from phon.migration.derive.json_steps import NOT_NULL, JsonSteps
from phon.migration.migration import Migration
from phon.migration.model.graph_paths import edges_taken, vertices_at
from phon.schema.inclusion.acceptance import Acceptance
from phon.schema.inclusion.breaks import Break
from phon.schema.inclusion.numbers import given
from phon.schema.inclusion.objects import of_key
from phon.schema.inclusion.positions import kinds_of
from phon.schema.inclusion.search import Search
from phon.schema.inclusion.subschemas import ANYTHING, OF_KIND, Found, Subschema, conjuncts
from phon.schema.paths import Path
from phon.schema.schema import Schema

_ROUNDS: Final = 4
_MOST_TRIALS: Final = 40
_TRIAL_BUDGET: Final = 1_000  # Nobody sees the examples of a trial.
_CASTS: Final = {"string": "string", "number": "f64", "integer": "i64", "boolean": "bool"}
_SCALARS: Final = frozenset(_CASTS)


def mended(old: Schema, new: Schema, first: Sequence[s.Step]) -> tuple[list[s.Step], list[s.Step]]:
    """The first steps, if they fit, then one for each break that one can mend; and apart from
    those, the steps that would cut values to their new bounds."""
    draft = _Draft(old, new)
    if first:
        draft.try_with(first)
    for _ in range(_ROUNDS):
        count = len(draft.steps)
        choices = [list(_choices(each, old, new)) for each in draft.breaks]
        choices = list({repr(each): each for each in choices if each}.values())
        if not choices or draft.try_with([each[0] for each in choices], has_to_mend=len(choices)):
            continue
        for each in choices:
            any(draft.try_with([step]) for step in each)
        if len(draft.steps) == count:
            break
    # No check can tell that these help: types follow neither conditions nor the bounds of results.
    in_variants = _distinct(step for each in draft.breaks for step in _in_variant(each, new))
    cuts = _distinct(step for each in draft.breaks for step in _cutting(each))
    return draft.steps + in_variants, cuts


def _distinct(steps: Iterable[s.Step]) -> list[s.Step]:
    return list({repr(step): step for step in steps}.values())


class _Draft:
    def __init__(self, old: Schema, new: Schema) -> None:
        self._schemas, self._trials = (old, new), 0
        self.steps: list[s.Step] = []
        self.breaks = JsonSteps(old, new, Migration()).breaks()

    def try_with(self, steps: Sequence[s.Step], has_to_mend: int = 1) -> bool:
        self._trials += 1
        if self._trials > _MOST_TRIALS:
            return False
        try:
            left = JsonSteps(
                *self._schemas, Migration([*self.steps, *steps]), _TRIAL_BUDGET
            ).breaks()
        except MigrationError:
            return False
        before, after = ({(x.spot.path, x.keyword) for x in each} for each in (self.breaks, left))
        is_harmful = any(keyword in ("required", "closed") for _, keyword in after - before)
        if len(before - after) < has_to_mend or (is_harmful and len(after) >= len(before)):
            return False
        self.steps, self.breaks = [*self.steps, *steps], left
        return True


def _path_of(found: Break) -> Path | None:
    segments = tuple(each for each in found.spot.segments if not isinstance(each, int))
    return Path(None, segments) if segments and len(segments) == len(found.spot.segments) else None


def _choices(found: Break, old: Schema, new: Schema) -> Iterator[s.Step]:
    """The step for all values of the holder's type, or at this place alone."""
    if (path := _path_of(found)) is None or (step := _mending(found, path, new)) is None:
        return
    graph, inner = old.graph, step.relative(path.parent)
    holders = vertices_at(graph, [graph.root], path.parent.segments)
    objects = [each for each in map(graph.vertex, holders) if each.kind == "object"]
    uses = sum(len(graph.edges_to(each.name)) + (each.name == graph.root) for each in objects)
    if len(objects) == 1 and objects[0].type_name and uses > 1:
        yield inner.rebased(Path(objects[0].type_name))
    yield step


def _in_variant(found: Break, new: Schema) -> Iterator[s.Step]:
    if (path := _path_of(found)) is None or (step := _mending(found, path, new)) is None:
        return
    inner = step.relative(path.parent)
    parts = conjuncts(found.writer if found.keyword == "required" else found.spot.holder)
    for key in (key for keys in given(parts, "required") for key in keys):
        tables = given(conjuncts(of_key(parts, key)), "enum")
        if tables and len(tables[0]) == 1:
            (tag,) = tables[0].values()
            yield s.Case(path.parent, (s.Branch(f"it[{key!r}] == {tag!r}", (inner,)),))
            return


def _mending(found: Break, path: Path, new: Schema) -> s.Step | None:
    match found.keyword:
        case "closed":
            return s.Drop(path) if isinstance(path.last, str) else None
        case "required":
            value = _sample(of_key(conjuncts([found.reader]), str(path.last)))
            return None if value is None else s.Add(path, value)
        case "enum" | "anyOf" | "oneOf" | "variant" if pairs := _remapping(found):
            return s.Remap(path, pairs)
        case "type" | "enum":
            return _retyping(found, path, new)
    return None


def _retyping(found: Break, path: Path, new: Schema) -> s.Step | None:
    own, wanted = kinds_of(found.writer), kinds_of([found.reader])
    value = _in_expression(path)
    if own == {"null"}:
        graph = new.graph
        holders = vertices_at(graph, [graph.root], path.parent.segments)
        if not any(edge.required for edge in edges_taken(graph, holders, path.segments[-1])):
            return s.Filter(path, NOT_NULL)
        sample = _sample([found.reader])
        return None if sample is None else s.Compute(path, f"coalesce({value}, {sample!r})")
    if own <= _SCALARS and (cast := next((kind for kind in _CASTS if kind in wanted), None)):
        return s.Cast(path, _CASTS[cast]) if own.isdisjoint(wanted) else None
    if "array" in wanted:
        return s.Compute(
            path, f"None if {value} is None else [{value}]" if "null" in wanted else f"[{value}]"
        )
    return s.Compute(path, f"{value}[0]") if own == {"array"} and wanted else None


def _remapping(found: Break) -> dict[str, str]:
    """Each string that the reader does not list, with the most like it that it does."""
    tables = given(conjuncts(found.writer), "enum")
    listed = [
        x for table in given(found.reader.beside, "enum") for x in table if isinstance(x, str)
    ]
    if not (tables and listed):
        return {}
    accepts = Acceptance().accepts
    gone = (x for x in tables[0] if isinstance(x, str) and not accepts(found.reader, x))
    by_letters = {each.lower(): each for each in listed}
    return {x: by_letters[get_close_matches(x.lower(), by_letters, 1, 0)[0]] for x in gone}


def _cutting(found: Break) -> Iterator[s.Step]:
    if (path := _path_of(found)) is None:
        return
    value, limit = _in_expression(path), found.reader.get(found.keyword)
    if found.keyword in ("maxLength", "maxItems"):
        cut = f"{value}[:{limit}]"
    elif found.keyword in ("minimum", "maximum"):
        number = int(limit) if limit.denominator == 1 else float(limit)
        cut = f"{'max' if found.keyword == 'minimum' else 'min'}({value}, {number})"
    else:
        return
    if isinstance(path.last, str):
        step = s.Compute(HERE / path.last, cut)
        yield s.Case(path.parent, (s.Branch(f"{value} is not None", (step,)),))
    else:
        yield s.Compute(path, f"None if it is None else {cut}")


def _sample(subschemas: Sequence[Subschema]) -> Any:
    """Their default or else a plain value, unless it holds a null, which TOML cannot spell."""
    parts, search = conjuncts(subschemas), Search()
    defaults = [each.annotations["default"] for each in parts if "default" in each.annotations]
    blank = ANYTHING.made(enum={"": ""})
    found = (search.find([*subschemas, each]) for each in (blank, OF_KIND["null"].negated))
    for value in (*defaults, *(each.value for each in found if isinstance(each, Found))):
        if all(search.acceptance.accepts(each, value) for each in parts) and fits_toml(value):
            return value
    return None


def fits_toml(value: object) -> bool:
    if isinstance(value, dict | list):
        return all(map(fits_toml, value.values() if isinstance(value, dict) else value))
    return value is not None


def _in_expression(path: Path) -> str:
    return f"it[{path.last!r}]" if isinstance(path.last, str) else "it"
