"""The elements of a schema's model that a migration path names."""

from __future__ import annotations

from phon.compose.model import Element
from phon.compose.schemas.parts import ROOT, SHAPE, Links
from phon.schema import types as t
from phon.schema.paths import Each, Path, Segment


class Reach:
    """`found` holds shapes for a bare `@Name`, and places for any other path."""

    def __init__(self, links: Links, path: Path) -> None:
        self._links = links
        self.shared: Element | None = None
        """A shape on the way that is also used where the path does not lead."""
        self.is_tag = False
        """Whether the last key is the discriminator of a union."""
        self.siblings: list[Element] = []
        """The fields beside the last key, with those that it names."""
        if path.type_name is None:
            self.found = [links.elements[ROOT]]
        else:
            shapes = (e for e in links.elements.values() if e.kind == SHAPE)
            self.found = [shape for shape in shapes if _type_name(shape) == path.type_name]
        for segment in path.segments:
            self._follow(segment)

    def _follow(self, segment: Segment) -> None:
        starts = [element for element in self.found if element.kind == SHAPE]
        shapes = {shape.id: shape for shape in starts}
        places = [element for element in self.found if element.kind != SHAPE]
        for shape in starts:
            places += self._tagged_variants(shape)
        for place in places:  # It grows: a path passes through a discriminated union.
            for shape in self._links.children(place):
                if shape.id not in shapes:
                    shapes[shape.id] = shape
                    places += self._tagged_variants(shape)
        entrances = {place.id for place in places}
        self.found, self.siblings, self.is_tag = [], [], False
        for shape in shapes.values():
            inside = self._inside(shape, segment)
            self.found += inside
            self.siblings += self._links.places(shape, "field")
            self.is_tag |= _discriminator(shape) == segment
            leads_on = inside or any(
                self._inside(payload, segment)
                for variant in self._tagged_variants(shape)
                for payload in self._links.children(variant)
            )
            if leads_on and shape not in starts and self._links.parents[shape.id] - entrances:
                self.shared = self.shared or shape

    def _tagged_variants(self, shape: Element) -> list[Element]:
        return self._links.places(shape, "variant") if _discriminator(shape) else []

    def _inside(self, shape: Element, segment: Segment) -> list[Element]:
        if segment is Each.ITEM:
            return self._links.places(shape, "item")
        if segment is Each.VALUE:
            return self._links.places(shape, "field", "value")
        if _discriminator(shape):
            return []
        return [p for p in self._links.places(shape, "field", "variant") if p.label == segment]


def _type_name(shape: Element) -> str | None:
    type = shape.data[0].type
    return type.name if isinstance(type, t.Struct | t.Enum) else None


def _discriminator(shape: Element) -> str | None:
    type = shape.data[0].type
    return type.discriminator if isinstance(type, t.Enum) else None
