"""The source of an edited result, with all that the migration had removed.

Each edited record goes back through a lens for each step. The migration is then run on what came
of that, and must give the edit.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from functools import cache

from phon._typed import cached
from phon.errors import PhonError, RestrictError
from phon.instance.json_text import JsonReader, ReadPlan
from phon.instance.tree import Tree
from phon.migration.plan.passes.base import Pass
from phon.migration.putting.lenses import UNMATCHED, Change, InTurn, Lens, Place, fields_of
from phon.migration.putting.matching import matches, with_unseen
from phon.migration.putting.passes import PassLens
from phon.migration.putting.values import NoWayBack, Value, parsed, spelling
from phon.schema.graph import DYNAMIC_GRAPH
from phon.text.paths import format_path


def put_back(passes: tuple[Pass, ...], source: Tree, edited: Tree) -> Tree:
    target = _migrated(passes, source)
    olds, news = _lines(target), _lines(edited)
    if olds == news:
        return source
    if any(step.multiplies for each in passes for step in each.steps):
        raise _refusal("the migration explodes, so several results may come from one record")
    try:
        records = _Records(_lens(passes), _lines(source), olds, _origins(source, target), news)
        lines = records.sources()
        if lines is None:
            return source
        if source.fans:
            raise _refusal("fans cannot follow an edit")
        return _checked(passes, source, lines, records)
    except RecursionError:
        raise _refusal("an edited record is nested too deeply") from None
    except NoWayBack as refused:
        raise _refusal(refused.reason) from None


@cached(16)
def _lens(passes: tuple[Pass, ...]) -> Lens:
    return InTurn([PassLens(each) for each in passes])


def _migrated(passes: Iterable[Pass], tree: Tree) -> Tree:
    for each in passes:
        tree = each.restrict(tree)
    return tree


def _lines(tree: Tree) -> list[bytes]:
    return tree.to_json(allow_nan=True).split(b"\n")[:-1]


def _origins(source: Tree, target: Tree) -> list[int]:
    """For each record of the target, the index of its source. Roots keep their ids."""
    roots = {source.batch.record_id(at): at for at in range(len(source))}
    return [roots[target.batch.record_id(at)] for at in range(len(target))]


def _refusal(reason: str, line: int | None = None, path: str | None = None) -> RestrictError:
    return RestrictError(f"the edit cannot be put back: {reason}", code="put", line=line, path=path)


class _Records:
    def __init__(
        self,
        lens: Lens,
        sources: Sequence[bytes],
        olds: Sequence[bytes],
        origins: Sequence[int],
        news: Sequence[bytes],
    ) -> None:
        self._lens, self._sources, self._origins = lens, sources, origins
        self._olds, self.news = olds, news
        self._value = cache(parsed)

    def source(self, old: int) -> Hashable:
        return self._sources[self._origins[old]]

    def hides(self, old: int) -> bool:
        try:
            return self._put(None, self._olds[old]) != parsed(self._sources[self._origins[old]])
        except NoWayBack:
            return True

    def sources(self) -> list[bytes] | None:
        """None if nothing but spelling was edited."""
        # Most records are not edited, and are matched by their text.
        common = set(self._olds).intersection(self.news)
        olds, news = (
            [line if line in common else self._value(line) for line in lines]
            for lines in (self._olds, self.news)
        )
        if olds == news:
            return None
        found = matches(olds, news, self, self._fields)
        if found is None:
            raise _refusal(UNMATCHED.format("record"))
        results = (
            self._sources[self._origins[old]]
            if old is not None and olds[old] == news[at]
            else self._source_of(old, at)
            for at, old in enumerate(found)
        )
        numbered = [(None, line) for line in self._sources]
        joined = with_unseen(numbered, self._origins, found, enumerate(results, 1))
        self.numbers = [number for number, _ in joined]
        return [line for _, line in joined]

    def _fields(self, record: Hashable) -> Iterable[Hashable]:
        return fields_of(self._value(record) if isinstance(record, bytes) else record)

    def _put(self, before: Value | None, line: bytes) -> Value:
        after = before and self._lens.get(before)
        return self._lens.put(Change(before, after, self._value(line), Place(DYNAMIC_GRAPH, ())))

    def _source_of(self, old: int | None, at: int) -> bytes:
        try:
            before = None if old is None else parsed(self._sources[self._origins[old]])
            return spelling(self._put(before, self.news[at]), before)
        except NoWayBack as refused:
            way = self._value(self.news[at]).way_to(refused.value.id)
            raise _refusal(refused.reason, at + 1, format_path(way or ())) from None


def _checked(passes: Sequence[Pass], like: Tree, lines: Sequence[bytes], records: _Records) -> Tree:
    """The lines as a Tree, if they fit the source's schema and migrate to the edit."""
    plan = ReadPlan(like.graph, allow_nan=True)
    read = JsonReader(plan).read(b"".join(line + b"\n" for line in lines))
    try:
        for bad in read.rejected:
            bad.error.line = read.batch.record_count + 1
            raise bad.error
        source = Tree(read.batch, like.schema or like.graph)
        target = _migrated(passes, source)
    except PhonError as error:
        number = records.numbers[error.line - 1] if len(passes) == 1 and error.line else None
        reason = f"its source would fail at {error.path}: {error.message}"
        raise _refusal(reason, number) from None
    made = dict(
        zip((records.numbers[at] for at in _origins(source, target)), _lines(target), strict=True)
    )
    for number, line in enumerate(records.news, 1):
        if number not in made:
            raise _refusal("the migration would filter this record out", number, "$")
        if (
            made[number] != line
            and (way := _difference(parsed(made[number]), parsed(line))) is not None
        ):
            reason = "the migration would not give this; it computes, removes or moves what is here"
            raise _refusal(reason, number, format_path(way))
    if None in made:
        raise _refusal("a record that was filtered out would come back")
    return source


def _difference(one: Value, other: Value) -> list[str | int] | None:
    """The way to the first place where two values differ."""
    if one == other:
        return None
    if one.kind != other.kind:
        return []
    first, second = one.by_part, other.by_part
    for part in (*second, *first):
        if part not in first or part not in second:
            return [part]
        if (way := _difference(first[part], second[part])) is not None:
            return [part, *way]
    return []
