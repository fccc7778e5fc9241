"""The three operators on the models of schemas."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from phon.compose.equivalence import Equivalence
from phon.compose.model import Edge, Element, Model, Sourced
from phon.compose.operator import Call, Operator
from phon.compose.schemas.equivalences import places_at
from phon.compose.schemas.matching import corresponding, identical
from phon.compose.schemas.parts import PLACE, ROOT, SHAPE, Links, Origin, Place, Shape
from phon.compose.schemas.reach import Reach
from phon.errors import OperatorError
from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.paths import Path
from phon.text.names import did_you_mean


class _SchemaOperator(Operator):
    # Fields of one name in different structs have nothing to do with each other.
    unify_by = None

    def merge(self, call: Call, group: Sequence[Sourced]) -> Element:
        data = tuple(part for member in group for part in member.element.data)
        return group[0].copy()._replace(data=data)


class MergeSchemas(_SchemaOperator):
    """Lays the sources over each other. `names` gives elements, by qualified id, a new name."""

    def __init__(self, names: Mapping[str, str]) -> None:
        self._names = names

    def equivalence(self, call: Call) -> Equivalence:
        classes = corresponding(call.sources, self._names)
        return Equivalence(key=lambda sourced: classes[sourced.id])

    def merge(self, call: Call, group: Sequence[Sourced]) -> Element:
        given = [self._names[member.id] for member in group if member.id in self._names]
        labels = filter(None, [member.element.label for member in group])
        return super().merge(call, group)._replace(label=given[0] if given else next(labels, ""))


class RefineSchema(_SchemaOperator):
    """Puts the second schema at each dynamic place of the first that `hook` names."""

    def __init__(self, base: Model, hook: Path) -> None:
        self._hooks = {f"{base.name}:{place.id}" for place in _dynamic_places(base, hook)}

    def equivalence(self, call: Call) -> Equivalence:
        classes = identical(call.sources, self._hooks)
        return Equivalence(key=lambda sourced: classes[sourced.id])

    def merge(self, call: Call, group: Sequence[Sourced]) -> Element:
        merged = super().merge(call, group)
        if merged.id not in self._hooks:
            return merged
        [hook], [root] = merged.data, call.sources[1].elements[0].data
        nullable = hook.nullable or root.nullable
        refined = hook._replace(dynamic=root.dynamic, nullable=nullable, union=root.union)
        return merged._replace(data=(refined._replace(kinds=hook.kinds | root.kinds),))

    def synthesize(self, call: Call, merged: Model) -> Iterator[Edge]:
        root = f"{call.sources[1].name}:{ROOT}"
        for edge in merged.edges:
            if edge.source == root:
                yield from (edge._replace(source=hook) for hook in self._hooks)


class AssembleSchemas(_SchemaOperator):
    """A union with a variant for each source, which the field `tag` names."""

    required = ("tag",)

    def equivalence(self, call: Call) -> Equivalence:
        classes = identical(call.sources, ())
        return Equivalence(key=lambda sourced: classes[sourced.id])

    def synthesize(self, call: Call, merged: Model) -> Iterator[Element | Edge]:
        tag = call.arguments["tag"]
        union = t.Enum(call.name, (), discriminator=tag)
        root, owner = Origin(call.name, ROOT), Origin(call.name, "assembled")
        yield Element(ROOT, PLACE, "", data=(Place(root, None, "root", None, union),))
        yield Element(owner.id, SHAPE, union.name, data=(Shape(owner, union, ("tagged", tag)),))
        yield Edge(ROOT, owner.id)
        for index, source in enumerate(call.sources):
            payload = _record_struct(source, tag)
            variant, id = t.Variant(source.name, index, "newtype"), f"assembled.{index}"
            type = payload.data[0].type
            place = Place(Origin(call.name, id), owner, "variant", source.name, type, variant)
            yield Element(id, PLACE, source.name, data=(place,))
            yield from (Edge(owner.id, id), Edge(id, f"{source.name}:{payload.id}"))


def _dynamic_places(base: Model, hook: Path) -> list[Element]:
    reach = Reach(Links(base), hook)
    places = [each for each in places_at(base.name, reach, hook) if each.kind == PLACE]
    if not places:
        hint = did_you_mean(str(hook.last), [field.label for field in reach.siblings])
        raise OperatorError(f"{base.name} has no field {hook}{hint}")
    for place in places:
        if not place.data[0].dynamic:
            found = describe_type(place.data[0].type)
            raise OperatorError(f"only a dynamic field can be refined, and {place.id} is {found}")
    return places


def _record_struct(source: Model, tag: str) -> Element:
    links = Links(source)
    root = links.elements[ROOT]
    [place], shapes = root.data, links.children(root)
    is_plain = len(shapes) == 1 and not (place.nullable or place.dynamic)
    if not is_plain or not isinstance(shapes[0].data[0].type, t.Struct):
        found = describe_type(place.type)
        raise OperatorError(
            f"only structs can take a tag, and the root of {source.name} is {found}"
        )
    if any(field.label == tag for field in links.places(shapes[0], "field")):
        raise OperatorError(f"{source.name} already has a field {tag!r}; choose another tag")
    return shapes[0]
