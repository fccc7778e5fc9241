"""From JSON Schema to phon types.

The result takes every value that the JSON Schema takes. Where it takes more, its `Origin` names
the keyword, and has what it takes to check that.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Final

from phon.errors import SchemaError
from phon.schema import types as t
from phon.schema.checks import BUILT_IN_NAMES, MAX_NESTING
from phon.schema.defaults import without_misfit_defaults
from phon.schema.definitions import Definitions
from phon.schema.importers.json_schema.bundling import bundle, bundle_named
from phon.schema.importers.json_schema.cases import ONE_OF_OVERLAP, Case, Expander, own_name
from phon.schema.importers.json_schema.constraints import CHECKED_BY_THE_READER, constraints_of
from phon.schema.importers.json_schema.keywords import asks_something, is_openapi
from phon.schema.importers.json_schema.members import Members, property_names, required_names
from phon.schema.importers.json_schema.nodes import Node
from phon.schema.importers.json_schema.references import References
from phon.schema.importers.json_schema.tags import find_tagging
from phon.schema.importers.json_schema.unions import (
    Alternatives,
    has_rivals,
    may_overlap,
    variant_spelt,
)
from phon.schema.origin import Document, Exact, Origin, unenforced_warning
from phon.schema.unify import union_of
from phon.schema.walk import descendants
from phon.text.jsonvalue import is_json
from phon.text.names import Namer, did_you_mean, type_name_from
from phon.text.wording import first_few

_NEVER: Final = t.Primitive("never")
_STRING: Final = t.Primitive("string")
# A larger type gets an entry of its own, so that neither its depth nor its copies add up.
_MAX_INLINE_PARTS: Final = 24


def import_json_schema(
    document: Any, file: str, root: str | None = None
) -> tuple[Definitions, Origin]:
    """The types of a parsed JSON Schema. `root` is a definition's name or a `#/pointer`."""
    references = References(document, file)
    node, expander = _root_node(references, root), Expander(references)
    importer = _Importer(expander)
    with _within_depth(file):
        definitions = importer.schema(node)
    warning = unenforced_warning(file, "JSON Schema keywords", expander.unenforced)
    exact = partial(_exact, references, node)
    return definitions, Origin("json", unenforced=warning, exact=exact, merged=importer.merged)


def bundle_of_all(document: Any, file: str) -> Document:
    """A bundle whose root has a property for each schema that the document names."""
    references = References(document, file)
    named = {name: references.root.child(*way) for name, way in named_schemas(document).items()}
    with _within_depth(file):
        return bundle_named(references, named)


def named_schemas(document: Any) -> dict[str, tuple[str, ...]]:
    """The way to each schema that a document names."""
    found: dict[str, tuple[str, ...]] = {}
    for way in (("definitions",), ("components", "schemas"), ("$defs",)):
        table = document
        for key in way:
            table = table.get(key) if isinstance(table, dict) else None
        found |= {name: (*way, name) for name in table} if isinstance(table, dict) else {}
    return found


def _exact(references: References, root: Node) -> Exact:
    expander = Expander(references, constrained=True)
    with _within_depth(root.file):
        constrained, document = _Importer(expander).schema(root), bundle(references, root)
    unchecked = expander.unenforced - CHECKED_BY_THE_READER - {"format"}
    return Exact(document, constrained, needs_validator=bool(unchecked))


@contextmanager
def _within_depth(file: str) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise SchemaError("the schema is nested too deeply", file=file) from None


def _root_node(references: References, root: str | None) -> Node:
    top = references.root
    named = named_schemas(top.keywords)
    if root is None:
        if (named or is_openapi(top.keywords)) and not asks_something(top.keywords):
            if not named:
                raise SchemaError(
                    "this OpenAPI file names no schema; point at one, as in FILE#/a/b"
                )
            example = f"{top.file}#{next(iter(named))}"
            message = f"name one of its schemas, as in {example}: {first_few(list(named), 30)}"
            raise SchemaError(message, code="root")
        return top
    if root.startswith("#"):
        return references.follow(top, root)
    if root not in named:
        raise SchemaError(f"there is no definition {root!r}{did_you_mean(root, named)}")
    return top.child(*named[root])


class _Importer:
    def __init__(self, expander: Expander) -> None:
        self.merged: set[str | None] = set()
        self._expander = expander
        self._members = Members()
        self._namer = Namer(BUILT_IN_NAMES)
        self._types: dict[str, t.Type] = {}
        self._finished: dict[Hashable, t.Type] = {}
        self._unfinished: dict[Hashable, str | None] = {}
        """The types being built, each with the key that it was given on meeting itself."""
        self._struct_keys: dict[Hashable, str] = {}
        self._unfilled: deque[tuple[str, str, Case]] = deque()

    def schema(self, node: Node) -> Definitions:
        root = self._type([node], own_name(node) or "Record")
        while self._unfilled:
            key, name, case = self._unfilled.popleft()
            self._types[key] = self._struct(name, case)
        # JSON Schema allows a default that does not fit; a phon schema does not.
        return without_misfit_defaults(root, self._types)

    def _type(self, nodes: Sequence[Node], hint: str) -> t.Type:
        """The type of the values that fit all of `nodes`. `hint` names it if nothing else does."""
        cases = self._expander.cases(nodes)
        takes_anything = any(not case.parts for case in cases)
        if has_rivals(cases) if takes_anything else may_overlap(cases):
            self._expander.unenforced.add(ONE_OF_OVERLAP)
        if takes_anything:
            return t.Dynamic()
        key = tuple([case.key for case in cases])
        if key not in self._finished:
            found = Alternatives(cases, self._expander)
            name = found.name()
            self.merged |= found.union_names() - {name}
            if key in self._unfinished:
                entry = self._unfinished[key] or self._namer.take(name or hint)
                self._unfinished[key] = entry
                return t.Option(t.Ref(entry)) if found.nullable else t.Ref(entry)
            self._unfinished[key] = None
            type = self._union(found, name or hint)
            entry = self._unfinished.pop(key) or ""
            if entry or (name and isinstance(type, t.Enum)) or _is_large(type):
                entry = entry or self._namer.take(name or hint)
                self._types[entry], type = type, t.Ref(entry)
            if found.nullable:
                type = t.Primitive("unit") if type == _NEVER else t.Option(type)
            self._finished[key] = type
        return self._finished[key]

    def _union(self, found: Alternatives, name: str) -> t.Type:
        inner_name = name if found.takes_only_objects() else f"{name}Object"
        arrays = dict.fromkeys(self._array(case, name) for case in found.arrays)
        cases = [
            *found.scalars(name),
            *(("array", array) for array in arrays),
            *self._objects(found.objects, inner_name),
        ]
        if len(cases) > 1:
            return union_of(name, cases)
        return cases[0][1] if cases else _NEVER

    def _objects(self, cases: list[Case], name: str) -> list[tuple[str, t.Type]]:
        if len(cases) < 2:
            return [("object", self._object(case, name)) for case in cases]
        tagging = find_tagging(cases, self._expander, self._members)
        if tagging is None:
            if has_rivals(cases):
                self._expander.unenforced.add(ONE_OF_OVERLAP)
            return [(case.name or "object", self._object(case, f"{name}Case")) for case in cases]
        namer = Namer()
        variants: list[t.Variant] = []
        default = None
        for at, (case, tags) in enumerate(zip(cases, tagging.tags, strict=True)):
            payload = self._struct_ref(case, name + type_name_from(str(tags[0])))
            for tag in tags:
                variant = variant_spelt(tag, len(variants), namer)
                variants.append(replace(variant, shape="newtype", elements=(payload,)))
            if at == tagging.default:
                default = variants[-1].name
        enum = t.Enum(name, tuple(variants), discriminator=tagging.key, default_variant=default)
        return [("object", enum)]

    def _object(self, case: Case, name: str) -> t.Type:
        if not property_names(case):
            values = self._type(self._members.of_property(case, None), f"{name}Value")
            if values != _NEVER:
                return t.Map(_STRING, values, constraints=self._constraints(case, "object"))
        return self._struct_ref(case, name)

    def _struct_ref(self, case: Case, hint: str) -> t.Ref:
        """Structs are filled in later, which ends recursion and keeps the stack shallow."""
        if case.key not in self._struct_keys:
            key = self._struct_keys[case.key] = self._namer.take(case.name or hint)
            self._types[key] = _NEVER
            # Refinements of one definition keep its name, so that `@Name` paths find them all.
            self._unfilled.append((key, case.name or key, case))
        return t.Ref(self._struct_keys[case.key])

    def _struct(self, name: str, case: Case) -> t.Struct:
        required = required_names(case)
        fields = []
        for member in property_names(case):
            nodes = self._members.of_property(case, member)
            type = self._type(nodes, name[-60:] + type_name_from(member))
            always = member in required
            defaults = (node.keywords.get("default", t.MISSING) for node in nodes)
            default = next((value for value in defaults if is_json(value, MAX_NESTING)), t.MISSING)
            type = type if always else t.Option(type, absent=True)
            fields.append(t.Field(member, type, always, default=default))
        others = self._type(self._members.of_property(case, None), f"{name}Value")
        # Keys that a pattern describes are not unknown fields, so they must not be dropped as such.
        has_patterns = any("patternProperties" in part.keywords for part in case.parts)
        extra = None if others == _NEVER or (others == t.Dynamic() and not has_patterns) else others
        return t.Struct(
            name,
            tuple(fields),
            closed=others == _NEVER,
            extra=extra,
            constraints=self._constraints(case, "object"),
        )

    def _constraints(self, case: Case, kind: str) -> t.Constraints:
        return constraints_of(case.parts, kind) if self._expander.constrained else ()

    def _array(self, case: Case, name: str) -> t.Type:
        positions, rest, least, most, unique = self._members.of_array(case)
        hint = f"{name}Item"
        if positions and all(other.literals() == {} for other in self._expander.cases(rest)):
            most = len(positions) if most is None else min(most, len(positions))
        fixed = least == most and 0 <= least < 2**63
        ignored = {"uniqueItems": unique}
        type: t.Type
        if fixed and positions and least <= len(positions):
            type = t.Tuple(tuple(self._type(nodes, hint) for nodes in positions[:least]))
        else:
            element = self._type(self._members.of_any_element(case), hint)
            ignored["prefixItems (items by position)"] = bool(positions)
            if fixed:
                type = t.Array(element, (least,))
            else:
                container = t.Set if unique else t.List
                type = container(element, constraints=self._constraints(case, "array"))
                has_most = any("maxItems" in part.keywords for part in case.parts)
                ignored |= {"uniqueItems": False, "minItems": least > 0, "maxItems": has_most}
        self._expander.unenforced |= {keyword for keyword in ignored if ignored[keyword]}
        return type


def _is_large(type: t.Type) -> bool:
    return any(at >= _MAX_INLINE_PARTS for at, _ in enumerate(descendants(type)))
