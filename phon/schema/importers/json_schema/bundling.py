"""A JSON Schema of any draft, and all that it refers to, as one document of draft 2020-12."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, Final, TypeAlias

from phon.schema.importers.json_schema.cases import Expander, declared_types, is_nullable_union
from phon.schema.importers.json_schema.constraints import scalar_keywords
from phon.schema.importers.json_schema.members import Members, array_layout, required_in
from phon.schema.importers.json_schema.nodes import ANYTHING, NOTHING, Node
from phon.schema.importers.json_schema.references import References
from phon.schema.importers.json_schema.tags import implied_tag
from phon.schema.origin import Document

_Scope: TypeAlias = tuple[tuple[str, str], ...]
"""Each dynamic anchor that is in force, with the URI of the outermost resource that has it."""

_OF_THE_VALUE: Final = ("not", "if", "then", "else")
_OF_MEMBERS: Final = ("additionalProperties", "propertyNames", "contains")
_UNEVALUATED: Final = ("unevaluatedProperties", "unevaluatedItems")
_REFERENCES: Final = ("$ref", "$dynamicRef", "$recursiveRef")


def bundle(references: References, root: Node) -> Document:
    bundler = _Bundler(references)
    return {**bundler.use(root), "$defs": bundler.definitions()}


def bundle_named(references: References, named: Mapping[str, Node]) -> Document:
    bundler = _Bundler(references)
    properties = {name: bundler.use(node) for name, node in named.items()}
    return {"properties": properties, "$defs": bundler.definitions()}


class _Bundler:
    def __init__(self, references: References) -> None:
        self._references = references
        self._expander, self._members = Expander(references), Members()
        self._keys: dict[Hashable, str] = {}
        self._pending: deque[tuple[str, Node, _Scope, frozenset[int]]] = deque()
        self._reach: dict[int, set[int]] = {}

    def use(self, node: Node) -> Document:
        written: Document = self._reference(node, (), frozenset())
        return written

    def definitions(self) -> Document:
        """Of all that has been used."""
        definitions = {}
        while self._pending:
            key, node, scope, entered = self._pending.popleft()
            definitions[key] = self._written(node, scope, entered)
        return definitions

    def _reference(self, target: Node, scope: _Scope, entered: frozenset[int]) -> Any:
        """`entered` has the subschemas that were reached by reference for the very same value."""
        if id(target.keywords) in entered:
            return True  # A branch that extends the union which lists it.
        entered = entered & self._reached_from(target) if entered else entered
        known = id(target.keywords), scope, entered
        if known not in self._keys:
            self._keys[known] = str(len(self._keys))
            self._pending.append((self._keys[known], target, scope, entered | {known[0]}))
        return {"$ref": f"#/$defs/{self._keys[known]}"}

    def _reached_from(self, start: Node) -> set[int]:
        if id(start.keywords) not in self._reach:
            found = self._reach[id(start.keywords)] = set()
            pending = [start]
            for node in pending:
                if id(node.keywords) not in found:
                    found.add(id(node.keywords))
                    pending += self._in_place(node)
        return self._reach[id(start.keywords)]

    def _in_place(self, node: Node) -> Iterator[Node]:
        for keyword in _REFERENCES:
            if keyword in node.keywords and not self._references.is_metaschema(node, keyword):
                yield self._references.follow(node, node.get(keyword, str))
        for keyword in ("allOf", "anyOf", "oneOf"):
            yield from node.children(keyword)
        yield from (node.child(key) for key in _OF_THE_VALUE if key in node.keywords)

    def _written(self, node: Node, scope: _Scope, entered: frozenset[int] = frozenset()) -> Any:
        if node.keywords is ANYTHING or node.keywords is NOTHING:
            return node.keywords is ANYTHING
        bound = dict(scope)
        anchors = self._references.dynamic_anchors(node.base)
        scope += tuple((name, node.base) for name in anchors if name not in bound)
        parts = [self._followed(node, k, scope, entered) for k in _REFERENCES if k in node.keywords]
        if "$ref" in node.keywords and node.draft <= 7:
            return parts[0]
        written = {
            **self._of_scalars(node),
            **self._of_members(node, scope),
            **self._of_the_value(node, scope, entered),
        }
        if len(parts) == 1 and isinstance(parts[0], dict):
            written |= parts[0]
        elif parts:
            written["allOf"] = [*parts, *written.get("allOf", ())]
        return {"anyOf": [written, {"type": "null"}]} if is_nullable_union(node) else written

    def _followed(self, node: Node, keyword: str, scope: _Scope, entered: frozenset[int]) -> Any:
        reference = node.get(keyword, str)
        if self._references.is_metaschema(node, keyword):
            return {"$ref": reference}
        target, name = self._references.follow(node, reference), reference.partition("#")[2]
        is_dynamic = keyword != "$ref" and name in self._references.dynamic_anchors(target.base)
        if is_dynamic and (outermost := dict(scope).get(name)):
            target = self._references.follow(node, f"{outermost}#{name}")
        return self._reference(target, scope, entered)

    def _of_scalars(self, node: Node) -> Document:
        keywords = node.keywords
        written: Document = dict(scalar_keywords(node))
        written |= {key: keywords[key] for key in ("const", "default") if key in keywords}
        if "type" in keywords:
            written["type"] = sorted(declared_types(node))
        if "enum" in keywords:
            written["enum"] = node.get("enum", list)
        if node.get("uniqueItems", bool):
            written["uniqueItems"] = True
        if required := required_in(node):
            written["required"] = list(dict.fromkeys(required))
        return written

    def _of_members(self, node: Node, scope: _Scope) -> Document:
        written: Document = {}
        for keyword in (*_OF_MEMBERS, *_UNEVALUATED):
            if keyword in node.keywords:
                written[keyword] = self._written(node.child(keyword), scope)
        for keyword in ("properties", "patternProperties"):
            if keyword in node.keywords:
                names = node.get(keyword, dict)
                written[keyword] = {k: self._written(node.child(keyword, k), scope) for k in names}
        leading, rest = array_layout(node)
        if leading:
            written["prefixItems"] = [self._written(each, scope) for each in leading]
        if rest:
            written["items"] = self._written(rest[0], scope)
        return written

    def _of_the_value(self, node: Node, scope: _Scope, entered: frozenset[int]) -> Document:
        written: Document = {}
        for keyword in _OF_THE_VALUE:
            if keyword in node.keywords:
                written[keyword] = self._written(node.child(keyword), scope, entered)
        for keyword in ("allOf", "anyOf", "oneOf"):
            if branches := node.children(keyword):
                written[keyword] = [
                    self._branch(node, keyword, x, scope, entered) for x in branches
                ]
            elif keyword in node.keywords and keyword != "allOf":
                written[keyword] = [False]
        for keyword in ("dependencies", "dependentRequired", "dependentSchemas"):
            for key, needs in node.get(keyword, dict, {}).items():
                if isinstance(needs, list):
                    if not all(isinstance(each, str) for each in needs):
                        raise node.fault("expected a list of strings", keyword, key)
                    written.setdefault("dependentRequired", {})[key] = list(dict.fromkeys(needs))
                else:
                    inner = self._written(node.child(keyword, key), scope, entered)
                    written.setdefault("dependentSchemas", {})[key] = inner
        return written

    def _branch(
        self, owner: Node, keyword: str, branch: Node, scope: _Scope, entered: frozenset[int]
    ) -> Any:
        written = self._written(branch, scope, entered)
        if keyword == "allOf" or written is True:
            return written
        if tag := implied_tag(owner, branch, self._expander, self._members):
            key, values = tag
            return {"allOf": [written], "properties": {key: {"enum": values}}}
        return written
