"""Graphs from text, and from Python."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from lark import Token

from phon.errors import UsageError
from phon.run.inputs import FilePath, as_path, as_schema
from phon.schema.schema import Schema
from phon.text.arguments import PATH, expect, expect_count, expect_mapping, expect_text
from phon.text.files import read_text
from phon.wire import families
from phon.wire.bodies import Contracts
from phon.wire.elaboration import elaborate
from phon.wire.faults import depth_limited
from phon.wire.graph import Assembly, Graph
from phon.wire.model import Call, Contract, Node, Port, Pure
from phon.wire.parsing import Text, is_word, name_of
from phon.wire.pure import terms
from phon.wire.pure.resolving import Resolver
from phon.wire.scopes import Scope
from phon.wire.settings import plain_term

Schemas = Mapping[str, Schema | FilePath]
Ports = Mapping[str, Contract | str]


def load(
    path: FilePath,
    settings: Mapping[str, Any] | None = None,
    *,
    max_make: int | None = None,
    schemas: Schemas | None = None,
) -> Graph:
    """Elaborate the program in a file. See `parse`."""
    file = as_path(path, "a program", "path")
    return parse(
        read_text(file, UsageError), settings, max_make=max_make, file=file, schemas=schemas
    )


def parse(
    source: str,
    settings: Mapping[str, Any] | None = None,
    *,
    max_make: int | None = None,
    file: str = "<wire>",
    schemas: Schemas | None = None,
) -> Graph:
    """Elaborate a program to its graph.

    `settings` replace the values of the program's `let`s by name. `max_make` limits the nodes
    that `make` and forms generate in all; by default the limit `make_nodes` does. `schemas`
    binds contracts, as for `run`; to `*`, one that is bound to a struct is a record.
    """
    expect("source", source, str, "the text of a program")
    expect_count("max_make", max_make, optional=True)
    text = Text(source, os.fspath(expect("file", file, PATH, "a name")))
    return elaborate(text, _entries("settings", settings), max_make, Contracts(loaded(schemas)))


def loaded(schemas: Schemas | None, *, strict: bool = False) -> dict[str, Schema]:
    given = _entries("schemas", schemas).items()
    found = {name: as_schema(each, f"schemas[{name!r}]", strict=strict) for name, each in given}
    return {name: schema for name, schema in found.items() if schema}


def node(
    name: str,
    inputs: Ports | None = None,
    outputs: Ports | None = None,
    *,
    values: Mapping[str, str] | None = None,
    executor: str | None = None,
    config: Mapping[str, Any] | None = None,
    argument: str | None = None,
) -> Graph:
    """The graph of one node. A string stands for the scalar contract of that name.

    A pure node has `values`: a CorePure expression for each output. Any other names an `executor`.
    Its `argument` is an expression too; by default it is the only input, or a record of them all.
    """
    expect_text("name", name)
    expect_text("argument", argument, optional=True)
    expect_text("executor", executor, optional=True)
    taken, given = _ports("inputs", inputs), _ports("outputs", outputs)
    config = _entries("config", config)
    values = None if values is None else _entries("values", values)
    labels = [port.label for port in taken]
    body: Pure | Call
    if executor is None:
        values = values or {}
        if config or argument or values.keys() != {port.label for port in given}:
            raise UsageError(f"the node {name} needs an executor, or else a value for each output")
        body = Pure(tuple(_term(values[port.label], labels, name) for port in given))
    elif values is not None:
        raise UsageError(f"the node {name} cannot have both values and an executor")
    elif not all(map(is_word, executor.split("."))):
        raise UsageError(f"an executor is given by a name such as 'phon.read', not {executor!r}")
    else:
        each = tuple((label, terms.Input(position)) for position, label in enumerate(labels))
        whole = terms.Input(0) if len(each) == 1 else terms.RecordOf(each)
        passed = whole if argument is None else _term(argument, labels, name)
        body = Call(executor, plain_term(config), passed)
    return Assembly().put(Node(_checked(name), taken, given, body)).finish()


def make(name: str, count: int, kind: Graph, *, max_make: int | None = None) -> list[Graph]:
    """An indexed family: `count` copies of the node `kind`, called `name_0`, `name_1` and so on.

    A port whose label is the name of `kind` gets the name of its own node as its label.
    """
    expect_text("name", name)
    expect_count("max_make", max_make, optional=True)
    if len(expect("kind", kind, Graph, "the Graph of one node").nodes) != 1:
        raise UsageError("make needs one node to copy")
    families.check_limit(families.check_count(count, None), max_make, None)
    (template,) = kind.nodes.values()
    members = families.family(_checked(name), count, template, indexed=True).nodes.values()
    return [Assembly().put(member).finish() for member in members]


def _checked(name: object) -> str:
    if not isinstance(name, str) or not name.isprintable() or not name or "`" in name:
        raise UsageError(f"{name!r} cannot be a name in Wire")
    return name


def _entries(name: str, given: Mapping[str, Any] | None) -> dict[str, Any]:
    return {} if given is None else expect_mapping(name, given)


def _ports(name: str, given: Ports | None) -> tuple[Port, ...]:
    return tuple(
        Port(_checked(label), each if isinstance(each, Contract) else Contract(_checked(each)))
        for label, each in _entries(name, given).items()
    )


def _term(expression: str, labels: list[str], node_name: str) -> terms.Term:
    if not isinstance(expression, str):
        raise UsageError(f"the node {node_name} needs an expression as text, not {expression!r}")
    text = Text(expression, f"<node {node_name}>")

    def lookup(token: Token) -> terms.Term:
        name = name_of(token)
        return terms.Input(labels.index(name)) if name in labels else Scope(text).value(token)

    with depth_limited(text.end()):
        return Resolver(text, lookup).term(text.parse("expression"))
