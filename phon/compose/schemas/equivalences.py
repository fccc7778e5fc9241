"""The user's map of equivalences: which fields and types of a source go by another name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from phon.compose.model import Element, Model
from phon.compose.schemas.parts import SHAPE, Links
from phon.compose.schemas.reach import Reach
from phon.errors import MigrationError, OperatorError
from phon.schema.paths import Path
from phon.text.names import did_you_mean


class Renaming(NamedTuple):
    path: Path
    name: str


def renamings(sources: Sequence[Model], equivalences: Mapping[str, str]) -> dict[str, Renaming]:
    """By the qualified id of each element that `{"[SOURCE:]PATH": NAME}` gives a new name."""
    links = {source.name: Links(source) for source in sources}
    found: dict[str, Renaming] = {}
    for key, name in equivalences.items():
        try:
            for id, renaming in _entry(links, key, name).items():
                if found.setdefault(id, renaming).name != renaming.name:
                    raise OperatorError(f"{id} is already called {found[id].name!r}")
        except (OperatorError, MigrationError) as fault:
            raise OperatorError(f"the equivalence {key!r}: {fault.message}") from None
    for source, source_links in links.items():
        _check_distinct(source, source_links, found)
    return found


def places_at(source: str, reach: Reach, path: Path) -> list[Element]:
    """What the path reaches, if a change to that would be a change nowhere else."""
    if reach.shared is not None:
        name = reach.shared.label or reach.shared.id
        raise OperatorError(
            f"{path} passes through {name}, which {source} also uses elsewhere; "
            "start the path at a type, as in @Type.field, to mean all its uses"
        )
    return reach.found


def _entry(links: Mapping[str, Links], key: str, name: str) -> dict[str, Renaming]:
    if not isinstance(key, str) or not isinstance(name, str):
        raise OperatorError(f"expected a path and a name, both strings; found {name!r}")
    named = max((source for source in links if key.startswith(f"{source}:")), key=len, default=None)
    path = Path.parse(key if named is None else key[len(named) + 1 :])
    if not isinstance(path.last, str) and (path.segments or path.type_name is None):
        raise OperatorError("the path must end in a field, or be a type such as @User")
    found: dict[str, Renaming] = {}
    known: list[str] = []
    for source in links if named is None else [named]:
        reach = Reach(links[source], path)
        elements = places_at(source, reach, path)
        if reach.is_tag or (path.segments and any(e.data[0].role != "field" for e in elements)):
            raise OperatorError("it is the tag of a union; rename it with a migration first")
        found |= {f"{source}:{element.id}": Renaming(path, name) for element in elements}
        shapes = (e for e in links[source].elements.values() if e.kind == SHAPE)
        known += [e.label for e in (reach.siblings if path.segments else shapes)]
    if not found:
        hint = did_you_mean(str(path.last or path.type_name), known)
        if named is None and ":" in key:
            hint = f"; the sources are {', '.join(links)}"
        raise OperatorError(f"{named or 'no source'} has {'no ' * bool(named)}{path}{hint}")
    return found


def _check_distinct(source: str, links: Links, found: Mapping[str, Renaming]) -> None:
    for shape in links.elements.values():
        if shape.kind != SHAPE:
            continue
        owners: dict[str, Element] = {}
        for field in links.places(shape, "field"):
            renaming = found.get(f"{source}:{field.id}")
            name = renaming.name if renaming else field.label
            if (first := owners.setdefault(name, field)) is not field:
                raise OperatorError(
                    f"in {source}, {first.id} and {field.id} would both be {name!r}"
                )
