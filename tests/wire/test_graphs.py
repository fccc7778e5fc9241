"""The builder, the printer and the linearity checker, on random programs."""

from dataclasses import replace
from itertools import count

import pytest
from hypothesis import given
from hypothesis import strategies as st

import phon
from phon import wire
from phon.wire.linearity import violations
from phon.wire.model import Edge

ITEM = wire.Contract("Item")


class Program:
    """Builds one random pipeline both as text and from Python, and knows what it computes.

    A stage takes `v` to `v`, and comes as its text, its graph and its function.
    """

    def __init__(self, random):
        self.random = random
        self.lines = []
        self.names = (f"n{number}" for number in count())

    def node(self, inputs, outputs):
        name = next(self.names)
        clauses = [f"<- {label}: {contract};" for label, contract in inputs.items()]
        clauses += [f"-> {label}: {each} = {value};" for label, (each, value) in outputs.items()]
        self.lines.append(f"node {name} {' '.join(clauses)}")
        contracts, values = ({label: pair[at] for label, pair in outputs.items()} for at in (0, 1))
        return name, wire.node(name, inputs, contracts, values=values)

    def stage(self, depth):
        return self.random.choice(
            [self.plain, self.chain, self.family, self.record][: 1 + 3 * depth]
        )(depth - 1)

    def plain(self, depth):
        amount = self.random.randrange(9)
        return *self.node({"v": ITEM}, {"v": (ITEM, f"v + {amount}")}), lambda v: v + amount

    def chain(self, depth):
        (text, graph, first), (more, other, second) = self.stage(depth), self.stage(depth)
        name = next(self.names)
        self.lines.append(f"let {name} = {more};")
        return f"({text} => {name})", graph.connect(other), lambda v: second(first(v))

    def family(self, depth):
        size, name = self.random.randint(1, 4), next(self.names)
        taken, made = (self.random.choice(["l", fixed]) for fixed in ("in_", "out"))
        self.lines.append(
            f"kind k{name}(l: PortLabel) = <- {taken}: Item; -> {made}: Item = {taken} * 2;"
        )
        self.lines.append(f"let {name}[] = make({size}, k{name});")
        kind = wire.node("l", {taken: ITEM}, {made: ITEM}, values={made: f"{taken} * 2"})
        members, order = wire.make(name, size, kind), self.random.sample(range(size), size)
        deal, dealer = self.node({"v": ITEM}, {"vs": (ITEM[size], f"range v (v + {size})")})
        add, adder = self.node({"vs": ITEM[size]}, {"v": (ITEM, "sum vs + vs[0]")})
        text = f"({deal} * {' <> '.join(f'{name}[{at}]' for at in order)} * {add})"
        graph = dealer.fan(wire.Graph().overlay(*(members[at] for at in order)), adder)
        return text, graph, lambda v: 2 * sum(range(v, v + size)) + 2 * v

    def record(self, depth):
        pair = wire.Contract(f"P{next(self.names)}", {"v": ITEM, "w": ITEM})
        self.lines.append(f"contract {pair} {{ v: Item; w: Item; }};")
        make, maker = self.node({"v": ITEM}, {"p": (pair, "{ v = v; w = 1; }")})
        text, graph, function = self.stage(depth)
        side, beside = self.node({"w": ITEM}, {"w": (ITEM, "w")})
        add, adder = self.node({"p": pair}, {"v": (ITEM, "p.v - p.w")})
        whole = maker.fan(beside.overlay(graph), adder)
        return f"({make} * {side} <> {text} * {add})", whole, lambda v: function(v) - 1


@given(st.randoms(use_true_random=True))
def test_text_python_and_print_give_one_linear_graph_with_the_right_value(random):
    program = Program(random)
    seed, source = program.node({}, {"v": (ITEM, "3")})
    text, built, function = program.stage(2)
    graph = wire.parse("\n".join([*program.lines, f"let all = {text};", f"{seed} => all"]))
    assert not list(violations(graph))
    assert graph == source.connect(built) == wire.parse(graph.to_source())
    assert list(wire.run(graph).values.values()) == [function(3)]


@given(st.randoms(use_true_random=True))
def test_whatever_the_operators_accept_is_linear(random):
    contracts = [ITEM, ITEM, ITEM[0], ITEM[1], ITEM[2], wire.Contract("P", {"a": ITEM, "b": ITEM})]

    def ports():
        return {
            label: random.choice(contracts) for label in random.sample("ab", random.randint(0, 2))
        }

    parts = [wire.node(f"n{at}", ports(), ports(), executor="e") for at in range(6)]
    parts.append(wire.Graph())
    for _ in range(20):
        left, right = random.choice(parts), random.choice(parts)
        try:
            graph = getattr(left, random.choice(["overlay", "connect", "connect", "fan", "fan"]))(
                right
            )
        except wire.ProgramError:
            continue
        assert not list(violations(graph))
        parts.append(graph)
        try:
            assert wire.parse(graph.to_source()) == graph
        except wire.ProgramError as error:
            assert error.code in ("disconnected", "empty-graph")


def test_the_checker_finds_each_kind_of_damage():
    source = wire.node("s", {}, {"a": ITEM, "b": ITEM}, executor="e")
    graph = source.connect(wire.node("t", {"a": ITEM, "b": ITEM}, executor="e"))
    first, second = graph.edges
    for changes, words in [
        ({"edges": (first,)}, "0 times"),
        ({"edges": (first, second, second)}, "2 times"),
        ({"outputs": (first.source,)}, "2 times"),
        ({"inputs": (first.source,)}, "there is no input"),
        (
            {"edges": (Edge(first.source, second.target), Edge(second.source, first.target))},
            "agree",
        ),
        ({"nodes": dict(reversed(graph.nodes.items()))}, "backwards"),
    ]:
        with pytest.raises(wire.ProgramError, match=words):
            wire.run(replace(graph, **changes))


def test_long_chains_and_large_families_need_no_recursion():
    steps = [wire.node(f"n{at}", {"v": ITEM}, {"v": ITEM}, executor="e") for at in range(1200)]
    graph = wire.node("s", {}, {"v": ITEM}, values={"v": "0"}).connect(*steps)
    again = wire.parse(graph.to_source())
    assert wire.run(again, executors={"e": lambda v: v + 1}).values == {"n1199.v": 1200}


@pytest.mark.parametrize(
    "build",
    [
        lambda: wire.node("n", {}, {"v": ITEM}),
        lambda: wire.node("n", {}, {"v": ITEM}, values={"v": 1}),
        lambda: wire.node("n", {}, {"v": ITEM}, values={"v": "w"}),
        lambda: wire.node("n", executor=len),
        lambda: wire.node("a`b", executor="e"),
        lambda: wire.node("n", executor="e").connect("m"),
        lambda: wire.node("n", executor="e", config={"c": object()}).to_source(),
        lambda: wire.make("w", 2, wire.Graph()),
        lambda: wire.make("w", 3, wire.node("n", executor="e"), max_make=2),
        lambda: ITEM[2][2],
        lambda: ITEM[-1],
        lambda: wire.run("p.wire"),
    ],
)
def test_the_builder_refuses_what_makes_no_sense(build):
    with pytest.raises(phon.PhonError) as caught:
        build()
    assert caught.value.exit_status == 2
