"""`make`: the nodes of a family, from one template."""

from __future__ import annotations

from collections.abc import Iterable

from phon.limits import get_limits, how_to_raise
from phon.text.diagnostics import Location
from phon.wire.faults import fault
from phon.wire.graph import Assembly, Graph
from phon.wire.model import Member, Node, Port


def check_count(count: object, place: Location | None) -> int:
    if type(count) is not int:
        message = f"the count of make must be a whole number, not {count!r}"
        raise fault("make-count-fractional", message, place)
    if count < 0:
        raise fault("make-count-negative", f"the count of make is negative: {count}", place)
    return count


def check_limit(total: int, limit: int | None, place: Location | None) -> None:
    limit = get_limits().make_nodes if limit is None else limit
    if total > limit:
        message = (
            f"this brings the generated nodes to {total:,}, over the limit of {limit:,}; "
            f"{how_to_raise('make_nodes')}, unless --max-make sets it"
        )
        raise fault("make-limit", message, place)


def family(name: str, count: int, template: Node, *, indexed: bool) -> Graph:
    """Each member has its own name as the label of the ports that bear the template's name."""

    def relabelled(ports: Iterable[Port], own: str) -> tuple[Port, ...]:
        return tuple(
            Port(own, port.contract) if port.label == template.name else port for port in ports
        )

    assembly = Assembly()
    for position in range(count):
        own = f"{name}_{position}"
        inputs, outputs = relabelled(template.inputs, own), relabelled(template.outputs, own)
        member = Member(name, position, count) if indexed else None
        assembly.put(Node(own, inputs, outputs, template.body, template.place, member))
    return assembly.finish()
