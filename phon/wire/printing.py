"""A graph as a flat Wire program: every node written out, joined by `<>` and `=>`.

One thing has no such spelling. Where members of a family share a label, `=>` cannot tell them
apart, so that family is printed as a `make` and its adapter as a `*`.
"""

from __future__ import annotations

from collections.abc import Sequence

from phon.errors import UsageError
from phon.wire.faults import depth_limited
from phon.wire.model import Call, Contract, Member, Node, Port
from phon.wire.parsing import spelt
from phon.wire.pure.printing import TermPrinter
from phon.wire.pure.terms import RecordOf, static_fields
from phon.wire.wiring import CONNECT, FAN, OVERLAY, Wiring, steps_of


def program_text(graph: Wiring) -> str:
    with depth_limited(None):
        return _Printer(graph).text()


class _Printer:
    def __init__(self, graph: Wiring) -> None:
        self._graph = graph
        self._contracts: dict[str, Contract] = {}
        self._parts: list[str] = []
        self._starred: set[str] = set()
        self._families: dict[str, list[Node]] = {}
        for edge in graph.edges:
            if edge.source.label != edge.target.label:
                for node in (graph.nodes[end.node] for end in edge):
                    if node.member is None:
                        self._starred.add(node.name)
                    else:
                        self._families[node.member.family] = []

        taken = {*graph.nodes, *self._families}
        for node in graph.nodes.values():
            if (member := self._kept_member(node)) is not None:
                if not self._families[member.family]:
                    taken.update(f"{member.family}_{index}" for index in range(member.size))
                self._families[member.family].append(node)
            for port in (*node.inputs, *node.outputs):
                self._note(port.contract)
            taken.update(port.label for port in (*node.inputs, *node.outputs))
            taken.update((node.body.where and static_fields(node.body.where)) or ())
        self._terms = TermPrinter(taken | self._contracts.keys())

    def text(self) -> str:
        nodes = [
            f"node {spelt(node.name)}\n{self._clauses(node.inputs, node.outputs, node)}"
            for node in self._graph.nodes.values()
            if node.name not in self._starred and self._kept_member(node) is None
        ]
        nodes += [self._family(name, members) for name, members in self._families.items()]
        result, _ = self._expression(self._graph)
        contracts = [
            _declaration(contract)
            for name, contract in self._contracts.items()
            # An undeclared contract may share its name with a node.
            if contract.fields is not None or name not in self._graph.nodes
        ]
        heads = ("\n".join(lines) for lines in (self._terms.definitions, contracts))
        return "\n\n".join(filter(None, [*heads, *nodes, "\n".join(self._parts), result])) + "\n"

    def _kept_member(self, node: Node) -> Member | None:
        return node.member if node.member and node.member.family in self._families else None

    def _note(self, contract: Contract) -> None:
        contract = contract.element or contract
        known = self._contracts.get(contract.name)
        if known is None or (known.fields is None and contract.fields is not None):
            self._contracts[contract.name] = contract
            for field in (contract.fields or {}).values():
                self._note(field)
        elif contract.fields not in (None, known.fields):
            raise UsageError(f"two record contracts with different fields are called {contract}")

    def _family(self, name: str, members: Sequence[Node]) -> str:
        kind, parameter = self._terms.fresh(f"{name}_kind"), self._terms.fresh("label")

        def general(sides: Sequence[Sequence[Port]]) -> list[Port]:
            return [
                Port(parameter, ports[0].contract)
                if all(port.label == node.name for port, node in zip(ports, members, strict=True))
                else ports[0]
                for ports in zip(*sides, strict=True)
            ]

        inputs = general([node.inputs for node in members])
        clauses = self._clauses(inputs, general([node.outputs for node in members]), members[0])
        assert members[0].member is not None
        return (
            f"kind {kind}({parameter}: PortLabel) =\n{clauses}\n"
            f"let {spelt(name)}[] = make({members[0].member.size}, {kind});"
        )

    def _clauses(self, inputs: Sequence[Port], outputs: Sequence[Port], node: Node) -> str:
        body, labels, text = node.body, [port.label for port in inputs], self._terms.text
        lines = [f"<- {_port(port)};" for port in inputs]
        if isinstance(body, Call):
            config = "" if body.config == RecordOf(()) else f" {text(body.config)}"
            lines += [f"-> {_port(port)};" for port in outputs]
            lines.append(f"= @{body.executor}{config} ({text(body.argument, labels)});")
        else:
            equations = zip(outputs, body.values, strict=True)
            lines += [f"-> {_port(port)} = {text(value, labels)};" for port, value in equations]
            lines += [] if outputs else ["= ();"]
        if body.where is not None:
            lines.append(f"where {text(body.where, labels)};")
        return "\n".join(f"  {line}" for line in lines)

    def _expression(self, part: Wiring | Node) -> tuple[str, bool]:
        """The text, and whether it is a chain and so binds less tightly than an overlay."""
        if isinstance(part, Node):
            member = self._kept_member(part)
            return f"{spelt(member.family)}[{member.position}]" if member else spelt(
                part.name
            ), False
        words: list[str] = []
        is_chain = False
        for operator, operand, adapter in steps_of(part):
            text, operand_is_chain = self._expression(operand)
            if not words and operator == OVERLAY:
                words, is_chain = [text], operand_is_chain
                continue
            if operand_is_chain:
                # Parentheses would not do: those round a chain that follows => have no effect.
                name = self._terms.fresh(f"part{len(self._parts) + 1}")
                self._parts.append(f"let {name} = {text};")
                text = name
            if operator == OVERLAY:
                words = ["(", *words, ")"] if is_chain else words
                words.append(f" {OVERLAY} {text}")
            elif adapter is None or adapter.name in self._starred:
                words += ["" if words else "()", f"\n  {FAN if adapter else CONNECT} {text}"]
            else:
                words += ["" if words else "()", f"\n  => {spelt(adapter.name)}\n  => {text}"]
            is_chain = operator != OVERLAY
        return "".join(words) or "()", is_chain


def _reference(contract: Contract) -> str:
    if contract.element is None:
        return spelt(contract.name)
    return f"[{spelt(contract.element.name)}; {contract.size}]"


def _port(port: Port) -> str:
    return f"{spelt(port.label)}: {_reference(port.contract)}"


def _declaration(contract: Contract) -> str:
    if contract.fields is None:
        return f"contract {spelt(contract.name)};"
    fields = "".join(f" {_port(Port(*field))};" for field in contract.fields.items())
    return f"contract {spelt(contract.name)} {{{fields} }};"
