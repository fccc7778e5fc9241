"""Wording the steps and names that matched nothing in a run, with what the data has instead."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import Final

from phon.migration.model.path_trie import PathTrie
from phon.migration.model.watches import Watch
from phon.migration.plan.running import KEY, RESULTS, Program, counter_name
from phon.migration.steps import Step
from phon.schema.paths import Each, Path, Segment
from phon.text.names import did_you_mean
from phon.text.wording import printable

_MOST_HINTS: Final = 20
_WIDEST: Final = 200


def doubts(programs: Sequence[Program]) -> Iterator[str]:
    """What looks like a slip before any record is read."""
    for first, program in _numbered(programs):
        for at, step in enumerate(program.steps if program.is_by_hand else (), first + 1):
            for leaf in step.leaves():
                yield from (f"step {at} ({step}): {doubt}" for doubt in leaf.doubts())


def slips(programs: Sequence[Program], counts: Mapping[str, int]) -> Iterator[str]:
    """`counts` are the sums of what `PassRunner.counts` gave for these programs."""
    steps = [step for program in programs for step in program.steps]
    hints = _Hints(steps, (name.removeprefix(KEY) for name in counts if name.startswith(KEY)))
    named = cache(lambda at: f"step {at + 1} ({_shortened(str(steps[at]))})")
    for number, (first, program) in enumerate(_numbered(programs)):
        missed = [
            watch
            for watch in program.watches
            if not counts.get(counter_name(number, watch.counter))
            and counts.get(RESULTS if watch.tried is None else counter_name(number, watch.tried))
        ]
        for watch in _causes(missed):
            at = first + watch.step
            where = ": ".join(filter(None, [named(at), _shortened(watch.label)]))
            if watch.kind == "branch":
                yield f"{where} was taken by no record; check its condition"
            elif watch.kind == "key":
                yield f"{where}: {watch.path} matched nothing{hints.on_any(str(watch.path.last))}"
            elif watch.kind == "name":
                yield f"{where}: {watch.path} matched nothing{hints.on(watch.path, at)}"
            else:
                hint = hints.on(watch.path, at) or "; check its path"
                yield f"{where} applied to no record{hint}"


def _shortened(text: str) -> str:
    """A step with thousands of fields may be named in as many messages."""
    return text if len(text) <= _WIDEST else f"{text[: _WIDEST - 3]}..."


def _numbered(programs: Sequence[Program]) -> Iterator[tuple[int, Program]]:
    """Each with the number of steps before it."""
    first = 0
    for program in programs:
        yield first, program
        first += len(program.steps)


def _causes(missed: Sequence[Watch]) -> Iterator[Watch]:
    """Leaves out what only follows from another miss."""
    names = {(each.step, each.label, each.path) for each in missed if each.kind == "name"}
    explained = {
        (step, ": ".join(parts[:count]))
        for step, label, _ in names
        for parts in [label.split(": ")]
        for count in range(len(parts) + 1)
    }
    for watch in missed:
        path = watch.path
        if watch.kind == "key":
            yield watch
        elif watch.kind == "name":
            shorter = (Path(path.type_name, path.segments[:n]) for n in range(len(path.segments)))
            if not any((watch.step, watch.label, each) in names for each in shorter):
                yield watch
        elif (watch.step, watch.label) not in explained:
            yield watch


class _Hints:
    """Compares a path with those of the keys in a sample of the input."""

    def __init__(self, steps: Sequence[Step], paths: Iterable[str]) -> None:
        self._steps = steps
        self._paths = sorted(paths, key=lambda text: (len(text), text))
        self._given = 0

    @cached_property
    def _data(self) -> PathTrie:
        return PathTrie(
            [Each.ITEM if key is None else key for key in json.loads(text)] for text in self._paths
        )

    @cached_property
    def _places(self) -> dict[str, Path]:
        """Each key, with the least deep path that ends in it."""
        paths = sorted((segments for segments, _ in self._data.walk() if segments), key=len)
        return {key: Path(None, x) for x in reversed(paths) if isinstance(key := x[-1], str)}

    def on(self, path: Path, step: int) -> str:
        """The end of a message about a path of this step, or nothing."""
        self._given += 1
        if self._given > _MOST_HINTS or not self._paths:
            return ""
        earlier = [(at, x) for at, each in enumerate(self._steps[:step]) for x in each.leaves()]
        for at, leaf in reversed(earlier):
            if leaf.takes_away and leaf.path in _prefixes(path):
                return f"; step {at + 1} ({self._steps[at]}) has taken {leaf.path} away"
        made = {key for _, leaf in earlier for each in leaf.written() for key in each.segments}
        everywhere = [node for _, node in self._data.walk()]
        level = [self._data] if path.type_name is None else everywhere
        for at in range(len(path.segments) - 1):
            if (dotted := ".".join(map(str, path.segments[at:]))) in self._places:
                return f"; a key with a dot is quoted: {self._places[dotted]}"
        for prefix in _prefixes(path):
            below = _below(level, prefix.segments[-1])
            if not below and isinstance(key := prefix.last, str) and key not in made:
                return printable(self._on_key(prefix, level, made))
            level = below or everywhere  # The steps may have put anything there.
        return ""

    def on_any(self, key: str) -> str:
        """The same for a key that may be anywhere."""
        self._given += 1
        return printable(_nearest(key, self._places)) if self._given <= _MOST_HINTS else ""

    def _on_key(self, path: Path, parents: Sequence[PathTrie], made: set[Segment]) -> str:
        key = str(path.last)
        lists = (node.children.get(Each.ITEM) for node in parents)
        if any(items and key in items.children for items in lists):
            return f"; did you mean {path.parent / Each.ITEM / key}?"
        siblings = [name for node in parents for name in node.children]
        if nearest := _nearest(key, [*siblings, *made]):
            return nearest
        if key in self._places:
            place = self._places[key]
            is_outer = len(place.segments) == 1 and path.parent.segments
            reach = f", which an expression reads as {_from_root(key)}" if is_outer else ""
            return f"; the data has it at {place}{reach}"
        return _nearest(key, self._places)


def _prefixes(path: Path) -> list[Path]:
    return [Path(path.type_name, path.segments[: n + 1]) for n in range(len(path.segments))]


def _below(level: Sequence[PathTrie], segment: Segment) -> list[PathTrie]:
    if segment is Each.DEEP:
        return list({id(x): x for node in level for _, x in node.walk()}.values())
    return [child for node in level for _, child in node.meeting(segment)]


def _nearest(key: str, known: Iterable[Segment]) -> str:
    names = sorted({name for name in known if isinstance(name, str)} - {key})
    alike = [name for name in names if name.casefold() == key.casefold()]
    alike += (name for name in names if sorted(name) == sorted(key))
    return f"; did you mean {alike[0]!r}?" if alike else did_you_mean(key, names)


def _from_root(key: str) -> str:
    return f"root().{key}" if key.isidentifier() else f"root()[{key!r}]"
