"""Which elements of several schemas are one. Each answer is a key for every qualified id."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence

from phon.compose.model import Element, Model
from phon.compose.schemas.parts import PLACE, ROOT, SHAPE, Links
from phon.errors import OperatorError


def corresponding(sources: Sequence[Model], names: Mapping[str, str]) -> dict[str, str]:
    """The roots match, and so does whatever two matching elements hold under one name.

    Then types match by name, unless each already has a partner in the other's source: inferred
    names such as `User_2` depend on what else a schema holds. `names` replaces labels, and a type
    that is given a name matches every type of that name.
    """
    classes = _Classes(sources, names)
    for source in sources:
        classes.join(f"{sources[0].name}:{ROOT}", f"{source.name}:{ROOT}")
    namesakes: dict[str, list[tuple[str, Hashable]]] = {}
    for id, element in _qualified(sources):
        if element.kind == SHAPE and (name := names.get(id, element.label)):
            namesakes.setdefault(name, []).append((id, element.data[0].family))
    for name, shapes in namesakes.items():
        first, family = shapes[0]
        is_given = any(id in names for id, _ in shapes)
        for id, other_family in shapes[1:]:
            if other_family == family and (is_given or classes.are_strangers(first, id)):
                classes.join(first, id)
            elif is_given:
                raise OperatorError(f"{first} and {id} are too different to both be {name!r}")
    return {id: classes.find(id) for id, _ in _qualified(sources)}


def identical(sources: Sequence[Model], apart: Collection[str]) -> dict[str, int]:
    """Named types that several sources define alike, with all inside them, match.

    Those that lead to one of the places `apart` do not.
    """
    around: dict[str, list[str]] = {}
    marks: dict[str, Hashable] = {}
    for source in sources:
        links = Links(source)
        for element in source.elements:
            id, [part] = f"{source.name}:{element.id}", element.data
            near = [child.id for child in links.children(element)]
            if element.kind == PLACE or not element.label:
                near += sorted(links.parents[element.id])
            around[id] = [f"{source.name}:{other}" for other in near]
            is_apart = id in apart or element.id == ROOT
            marks[id] = id if is_apart else (element.id, repr(part.type))
    colours, count = _numbered(marks)
    while True:
        seen = {id: (colours[id], *(colours[other] for other in around[id])) for id in colours}
        colours, refined = _numbered(seen)
        if refined == count:
            return colours
        count = refined


def _numbered(marks: Mapping[str, Hashable]) -> tuple[dict[str, int], int]:
    numbers: dict[Hashable, int] = {}
    colours = {id: numbers.setdefault(mark, len(numbers)) for id, mark in marks.items()}
    return colours, len(numbers)


def _qualified(sources: Sequence[Model]) -> Iterator[tuple[str, Element]]:
    for source in sources:
        for element in source.elements:
            yield f"{source.name}:{element.id}", element


class _Classes:
    """A union-find in which joining two elements joins their children of equal keys."""

    def __init__(self, sources: Sequence[Model], names: Mapping[str, str]) -> None:
        self._leaders: dict[str, str] = {}
        self._sources: dict[str, set[str]] = {}
        self._children: dict[str, dict[Hashable, str]] = {}
        for source in sources:
            links = Links(source)
            for element in source.elements:
                id = f"{source.name}:{element.id}"
                children = {f"{source.name}:{e.id}": e for e in links.children(element)}
                keyed = _keyed_shapes if element.kind == PLACE else _keyed_places
                self._leaders[id], self._sources[id] = id, {source.name}
                self._children[id] = keyed(children, names)

    def find(self, id: str) -> str:
        while (leader := self._leaders[id]) != id:
            self._leaders[id] = self._leaders[leader]
            id = leader
        return id

    def are_strangers(self, a: str, b: str) -> bool:
        return self._sources[self.find(a)].isdisjoint(self._sources[self.find(b)])

    def join(self, a: str, b: str) -> None:
        pending = [(a, b)]
        while pending:
            a, b = map(self.find, pending.pop())
            if a == b:
                continue
            if len(self._children[a]) < len(self._children[b]):
                a, b = b, a
            self._leaders[b] = a
            self._sources[a] |= self._sources.pop(b)
            for key, child in self._children.pop(b).items():
                pending.append((self._children[a].setdefault(key, child), child))


def _keyed_places(places: Mapping[str, Element], names: Mapping[str, str]) -> dict[Hashable, str]:
    return {(e.data[0].role, names.get(id, e.data[0].key)): id for id, e in places.items()}


def _keyed_shapes(shapes: Mapping[str, Element], names: Mapping[str, str]) -> dict[Hashable, str]:
    """By family, and where a union has several cases of one family, by name too."""
    sizes = Counter(shape.data[0].family for shape in shapes.values())
    seen: Counter[Hashable] = Counter()
    keyed: dict[Hashable, str] = {}
    for id, shape in shapes.items():
        family = shape.data[0].family
        key = (family, names.get(id, shape.label) if sizes[family] > 1 else None)
        keyed[key, seen[key]] = id
        seen[key] += 1
    return keyed
