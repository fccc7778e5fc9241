"""Building a model from its written body and the template that it implements."""

from __future__ import annotations

from phon.compose.jpipe import kinds
from phon.compose.jpipe.rules import Supports, described
from phon.compose.jpipe.statements import Definition, Name, Relation
from phon.compose.model import Edge, Element, Model
from phon.text.diagnostics import Diagnostic, Location


def build_body(
    definition: Definition, prefix: str, parent: Model | None
) -> tuple[Model, list[Diagnostic]]:
    """The model without the lines that are at fault, and those faults."""
    body = _Body(prefix, parent)
    for element in definition.elements:
        body.declare(element)
    names = kinds.by_name(body.elements.values())
    for relation in definition.relations:
        body.relate(relation, names)
    name, location = definition.name
    elements = kinds.conclusion_first(body.elements.values())
    model = Model(prefix + name, definition.kind, elements, tuple(body.edges), location=location)
    return model, body.faults


class _Body:
    def __init__(self, prefix: str, parent: Model | None) -> None:
        self.elements: dict[str, Element] = {}
        self.edges: dict[Edge, None] = {}
        self.faults: list[Diagnostic] = []
        self._prefix = prefix
        self._parent = parent
        self._supports = Supports()
        self._refused: set[str] = set()
        if parent is not None:
            self._inherit(parent)
        self._inherited = dict(self.elements)
        self._attached = {edge.source for edge in self.edges}
        conclusions = (e for e in self.elements.values() if e.kind == kinds.CONCLUSION)
        self._conclusion = next(conclusions, None)

    def _inherit(self, parent: Model) -> None:
        ids = {e.id: e.id if ":" in e.id else f"{parent.name}:{e.id}" for e in parent.elements}
        for element in parent.elements:
            self._add(element._replace(id=ids[element.id]))
        for edge in parent.edges:
            source, target = ids[edge.source], ids[edge.target]
            self._supports.objection(self.elements[source], self.elements[target])
            self.edges[Edge(source, target)] = None

    def declare(self, element: Element) -> None:
        if ":" in element.id and element.kind in (kinds.EVIDENCE, kinds.SUB_CONCLUSION):
            self._override(element)
        elif element.kind != kinds.CONCLUSION:
            self._add(element)
        elif self._conclusion is None:
            self._conclusion = element
            self._add(element)
        else:
            inherited = self._conclusion.id in self._inherited
            self._refuse(
                element,
                "execution-error" if inherited else "single-conclusion",
                f"a model has one conclusion, and this one {'inherits' if inherited else 'has'} "
                f"{self._conclusion.id!r} from {self._conclusion.location or 'an operator'}",
            )

    def _add(self, element: Element) -> None:
        first = self.elements.setdefault(element.id, element)
        if first is not element:
            self._refuse_repeat(element, first)

    def _override(self, element: Element) -> None:
        # Inherited ids begin with the template's full name, which a loaded file cannot know.
        id = self._prefix + element.id
        id = id if id in self._inherited else element.id
        inherited = self._inherited.get(id)
        if self._parent is None:
            self._refuse(element, "unresolved-override", self._without_parent(element.id))
        elif inherited is None or inherited.kind != kinds.PLACEHOLDER:
            known = [e.id for e in self._inherited.values() if e.kind == kinds.PLACEHOLDER]
            message = f"{self._parent.name!r} has no placeholder {element.id!r}"
            self._refuse(element, "unresolved-symbol", f"{message}; it has: {', '.join(known)}")
        elif self.elements[id] is not inherited:
            self._refuse_repeat(element, self.elements[id])
        else:
            if id not in self._attached:
                message = f"{described(inherited)} supports no strategy, so it cannot be overridden"
                self._fail("execution-error", message, element.location)
            del self.elements[id]
            self.elements[id] = element._replace(id=id)

    def relate(self, relation: Relation, names: dict[str, Element]) -> None:
        supporter, supported = (self._end(name, names) for name in relation)
        if supporter is None or supported is None:
            return
        if objection := self._supports.objection(supporter, supported):
            self._fail("invalid-support", objection, relation.supporter.location)
        else:
            self.edges[Edge(supporter.id, supported.id)] = None

    def _end(self, name: Name, names: dict[str, Element]) -> Element | None:
        is_qualified = ":" in name.text
        found = names.get(self._prefix + name.text) if is_qualified else None
        found = found or names.get(name.text)
        if found is None and name.text in self._refused:
            return None
        if is_qualified and self._parent is None:
            self._fail("unresolved-override", self._without_parent(name.text), name.location)
        elif found is None:
            self._fail("unknown-element", f"there is no element {name.text!r}", name.location)
        elif (old := self._inherited.get(found.id)) and old.kind != kinds.PLACEHOLDER:
            message = f"{described(old)} is the template's; only its placeholders can be named"
            self._fail("reference-into-template", message, name.location)
        else:
            return found
        return None

    def _without_parent(self, id: str) -> str:
        return f"{id!r} names a template's placeholder, but the model implements no template"

    def _refuse_repeat(self, element: Element, first: Element) -> None:
        message = f"{element.id!r} is already declared at {first.location}"
        self._refuse(element, "no-duplicate-ids", message)

    def _refuse(self, element: Element, code: str, message: str) -> None:
        self._refused.add(element.id)
        self._fail(code, message, element.location)

    def _fail(self, code: str, message: str, location: Location | None) -> None:
        self.faults.append(Diagnostic(code, message, location))
