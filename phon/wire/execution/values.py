"""The values at ports, and how they must fit their contracts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Final

from phon.schema.schema import Schema
from phon.wire.faults import NodeError, listed
from phon.wire.model import Contract, Port
from phon.wire.pure.builtins import kind_of

_MOST_LEAVES: Final = 1_000_000


@dataclass(frozen=True, eq=False)
class Stream:
    """Batches that are still to come. Nodes pass it on as a value, and one stage consumes it."""

    number: int
    reads: frozenset[int]
    """The reads that its records stem from."""
    schema: Schema | None = None
    holds_rejects: bool = False


def atoms_in(value: Any) -> Iterator[Any]:
    if isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from atoms_in(item)
    else:
        yield value


def streams_in(value: Any) -> Iterator[Stream]:
    return (atom for atom in atoms_in(value) if isinstance(atom, Stream))


def with_streams_as(value: Any, replacement: Callable[[Stream], Any]) -> Any:
    if isinstance(value, list):
        return [with_streams_as(item, replacement) for item in value]
    if isinstance(value, dict):
        return {key: with_streams_as(item, replacement) for key, item in value.items()}
    return replacement(value) if isinstance(value, Stream) else value


def by_port(result: Any, ports: Sequence[Port]) -> list[Any]:
    """An executor gives the value of its only output, or several in order or by label."""
    if len(ports) < 2:
        return [result] * len(ports)
    labels = [port.label for port in ports]
    if isinstance(result, Mapping) and result.keys() == set(labels):
        return [result[label] for label in labels]
    if isinstance(result, list | tuple) and len(result) == len(ports):
        return list(result)
    message = f"expected a value for each of the outputs {listed(labels)}, found {_shape(result)}"
    raise NodeError(message, code="arity")


def conformed(value: Any, contract: Contract, path: str, leaf: Callable[..., Any]) -> Any:
    """The value with `leaf(value, contract, path)` for each scalar, if it has the right shape."""
    if contract.element is not None:
        if isinstance(value, list | tuple) and len(value) == contract.size:
            element = contract.element
            return [conformed(v, element, f"{path}[{at}]", leaf) for at, v in enumerate(value)]
    elif contract.fields is None:
        return leaf(value, contract, path)
    elif isinstance(value, Mapping) and value.keys() == contract.fields.keys():
        fields = contract.fields.items()
        return {key: conformed(value[key], each, f"{path}.{key}", leaf) for key, each in fields}
    fields_named = "" if contract.fields is None else f" (fields: {listed(contract.fields)})"
    message = f"the output {path} has the contract {contract}{fields_named}"
    raise NodeError(f"{message}, but its value is {_shape(value)}", code="arity")


def leaves_of(ports: Sequence[Port]) -> list[Contract]:
    """The scalar contracts of the ports, in the order in which they are declared."""
    leaves: list[Contract] = []
    pending = [port.contract for port in reversed(ports)]
    for _ in range(_MOST_LEAVES):
        if not pending:
            return leaves
        contract = pending.pop()
        if contract.element is not None:
            pending += [contract.element] * min(contract.size or 0, _MOST_LEAVES)
        elif contract.fields is not None:
            pending += reversed(list(contract.fields.values()))
        else:
            leaves.append(contract)
    raise NodeError(f"its outputs have more than {_MOST_LEAVES:,} parts", code="arity")


def filled(contract: Contract, leaves: Iterator[Any]) -> Any:
    """A value of the contract, from the next leaves."""
    if contract.element is not None:
        return [filled(contract.element, leaves) for _ in range(contract.size or 0)]
    if contract.fields is not None:
        return {key: filled(each, leaves) for key, each in contract.fields.items()}
    return next(leaves)


def _shape(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    return f"a record of {listed(value)}" if isinstance(value, Mapping) else kind_of(value)
