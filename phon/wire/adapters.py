"""The adapter node that `*` stands for."""

from __future__ import annotations

import hashlib
import json
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from phon.schema import types as t
from phon.schema.describe import describe_type
from phon.schema.schema import Schema
from phon.text.diagnostics import Location, ProgramError
from phon.wire.faults import fault, listed
from phon.wire.model import Contract, Edge, Endpoint, Node, Port, Pure, repeated, schema_of
from phon.wire.pure import terms


class Fan(NamedTuple):
    adapter: Node
    edges: list[Edge]


def fan(
    outputs: Sequence[Endpoint],
    inputs: Sequence[Endpoint],
    nodes: Mapping[str, Node],
    place: Location | None,
) -> Fan:
    """The adapter between the left operand's open outputs and the right one's open inputs."""
    return _Synthesis(nodes, place).between(outputs, inputs)


def _struct_of(contract: Contract) -> t.Struct | None:
    schema = schema_of(contract)
    root = schema and schema.resolve(schema.root)
    return root if isinstance(root, t.Struct) else None


def _field_names(contract: Contract) -> Collection[str] | None:
    """Those of a record, or of the struct that the contract is bound to."""
    struct = _struct_of(contract)
    return contract.fields if struct is None else dict.fromkeys(f.name for f in struct.fields)


def _other_than(leaf: Contract, record: Contract, label: str) -> str | None:
    """What the record's field has, if a port of the contract `leaf` does not fit it."""
    schema, struct = schema_of(record), _struct_of(record)
    if schema is None or struct is None:
        wanted = (record.fields or {})[label]
        return None if leaf == wanted else wanted.name
    type = next(field.type for field in struct.fields if field.name == label)
    if (own := schema_of(leaf)) is not None:
        fits = own.id == Schema(type, schema.types).id
    elif isinstance(type, t.Primitive | t.Ref):
        fits = leaf.name in (describe_type(type), describe_type(schema.resolve(type)))
    else:
        # Wire has no name for this type. The record as a whole is held to its schema.
        fits = leaf.name not in t.PRIMITIVE_NAMES
    return None if fits else describe_type(type)


def _is_only_part(leaf: Endpoint, whole: Endpoint) -> bool:
    """Whether one port is all that the other's product holds."""
    product = whole.contract
    if (names := _field_names(product)) is None:
        return product.size == 1 and product.element == leaf.contract
    return [*names] == [leaf.label] and not _other_than(leaf.contract, product, leaf.label)


class _Synthesis:
    def __init__(self, nodes: Mapping[str, Node], place: Location | None) -> None:
        self._nodes = nodes
        self._place = place

    def between(self, outputs: Sequence[Endpoint], inputs: Sequence[Endpoint]) -> Fan:
        gathers = self._gathers(outputs, inputs)
        (whole,), leaves = (inputs, outputs) if gathers else (outputs, inputs)
        is_record = _field_names(whole.contract) is not None
        if is_record:
            self._check_fields(whole, leaves, gathers)
            leaves = sorted(leaves, key=lambda leaf: leaf.label)
            labels = [leaf.label for leaf in leaves]
        elif whole.contract.is_product:
            self._check_elements(whole, leaves)
            labels = self._indexed_labels(leaves, gathers)
        else:
            raise self._fault(
                "star-not-product",
                f"the singular side of * must be a record or [T; N], but {self._path(whole)} "
                f"has the scalar contract {whole.contract}",
            )

        direction = "gather" if gathers else "scatter"
        identity = json.dumps([[str(end), end.contract.name] for end in (whole, *leaves)])
        name = f"__star:{direction}:{hashlib.sha256(identity.encode()).hexdigest()[:12]}"
        one = (Port(whole.label, whole.contract),)
        many = tuple(map(Port, labels, (leaf.contract for leaf in leaves)))
        own = [Endpoint(name, *port) for port in many]
        if gathers:
            parts = [terms.Input(position) for position in range(len(many))]
            fields = tuple(zip(labels, parts, strict=True))
            body = Pure((terms.RecordOf(fields) if is_record else terms.ListOf(tuple(parts)),))
            edges = [*map(Edge, leaves, own), Edge(Endpoint(name, *one[0]), whole)]
            return Fan(Node(name, many, one, body, self._place, adapts=direction), edges)
        keys = labels if is_record else range(len(many))
        body = Pure(tuple(terms.Index(terms.Input(0), terms.Literal(key)) for key in keys))
        edges = [Edge(whole, Endpoint(name, *one[0])), *map(Edge, own, leaves)]
        return Fan(Node(name, one, many, body, self._place, adapts=direction), edges)

    def _gathers(self, outputs: Sequence[Endpoint], inputs: Sequence[Endpoint]) -> bool:
        if len(outputs) == len(inputs) == 1:
            (source,), (target,) = outputs, inputs
            gathers, scatters = _is_only_part(source, target), _is_only_part(target, source)
            if gathers != scatters:
                return gathers
            left, right = source.contract.is_product, target.contract.is_product
            if not (left or right):
                left, right = (_field_names(end.contract) is not None for end in (source, target))
            if left != right:
                return right
            code, message = (
                ("star-both-products", "* cannot tell which way to go: both sides are products")
                if left
                else (
                    "star-flat",
                    "* requires a multi-element frontier on at least one side; "
                    "for 1:1 wiring use =>",
                )
            )
        elif 1 in (len(outputs), len(inputs)):
            return len(inputs) == 1
        elif outputs and inputs:
            code = "star-both-multi"
            message = (
                "* requires exactly one singular side; both operands carry multi-element frontiers"
            )
        else:
            code, message = "star-no-singular", "* needs exactly one open port on one of its sides"
        sides = f"open outputs on the left: {self._ports(outputs)}"
        raise self._fault(code, message, sides, f"open inputs on the right: {self._ports(inputs)}")

    def _check_fields(self, whole: Endpoint, leaves: Sequence[Endpoint], gathers: bool) -> None:
        fields = _field_names(whole.contract) or ()
        if label := repeated(leaf.label for leaf in leaves):
            raise self._clash([leaf for leaf in leaves if leaf.label == label], leaves, gathers)
        labels = {leaf.label for leaf in leaves}
        if labels != set(fields):
            missing = listed(name for name in fields if name not in labels)
            extra = self._ports([leaf for leaf in leaves if leaf.label not in fields])
            raise self._fault(
                "star-labels",
                f"the ports do not match the fields of {whole.contract} at {self._path(whole)}; "
                f"fields without a port: {missing}; ports without a field: {extra}",
            )
        for leaf in leaves:
            if wanted := _other_than(leaf.contract, whole.contract, leaf.label):
                raise self._fault(
                    "star-field-contract",
                    f"{self._path(leaf)} has the contract {leaf.contract}, but the field "
                    f"{whole.contract}.{leaf.label} has {wanted}",
                )

    def _check_elements(self, whole: Endpoint, leaves: Sequence[Endpoint]) -> None:
        if len(leaves) != whole.contract.size:
            raise self._fault(
                "star-arity",
                f"{self._path(whole)} has the contract {whole.contract}, but the number of ports "
                f"on the other side is {len(leaves)}: {self._ports(leaves)}",
            )
        for leaf in leaves:
            if leaf.contract != whole.contract.element:
                raise self._fault(
                    "star-element-contract",
                    f"{self._path(leaf)} has the contract {leaf.contract}, but "
                    f"{self._path(whole)} has {whole.contract}",
                )

    def _indexed_labels(self, leaves: Sequence[Endpoint], gathers: bool) -> list[str]:
        """Members of a family may share a label. The adapter tells them apart by their paths."""
        uses = Counter(leaf.label for leaf in leaves)
        labels = [
            str(leaf) if uses[leaf.label] > 1 and self._nodes[leaf.node].member else leaf.label
            for leaf in leaves
        ]
        if label := repeated(labels):
            clashing = [leaf for leaf, own in zip(leaves, labels, strict=True) if own == label]
            raise self._clash(clashing, leaves, gathers)
        return labels

    def _clash(
        self, clashing: Sequence[Endpoint], leaves: Sequence[Endpoint], gathers: bool
    ) -> ProgramError:
        side = "inputs" if gathers else "outputs"
        return self._fault(
            "star-port-clash",
            f"the adapter would have two {side} labelled {clashing[0].label}, for "
            f"{self._ports(clashing)}; rename one or use a record contract",
            f"the adapter's {side}: {listed(Port(*leaf[1:]) for leaf in leaves)}",
        )

    def _path(self, end: Endpoint) -> str:
        return self._nodes[end.node].path(end.label)

    def _ports(self, ends: Sequence[Endpoint]) -> str:
        return listed(map(self._path, ends))

    def _fault(self, code: str, message: str, *notes: str) -> ProgramError:
        return fault(code, message, self._place, *notes)
