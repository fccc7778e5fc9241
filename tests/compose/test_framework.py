"""The match-and-merge algorithm on graphs that are neither jPipe models nor schemas."""

import pickle
from copy import deepcopy

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phon import OperatorError, ProgramError, UsageError
from phon.compose import (
    Edge,
    Element,
    Equivalence,
    Model,
    Operator,
    apply,
    equivalence_registry,
    load_jpipe,
    operator_registry,
)


def graph(name, labels, edges=(), aliases=None):
    elements = [Element(id, "stop", label) for id, label in labels.items()]
    return Model(name, "map", elements, [Edge(*edge) for edge in edges], aliases or {})


class Overlay(Operator):
    """Elements with one id become one."""

    def equivalence(self, call):
        return Equivalence(key=lambda sourced: sourced.element.id)

    def merge(self, call, group):
        return group[0].element


BUS = graph("bus", {"a": "Port", "b": "Mill"}, ["ab"])
RAIL = graph("rail", {"a": "Harbour", "b": "Mill", "c": "port"}, ["ab", "bc"])


def test_edges_follow_the_aliases_without_duplicates():
    both = apply(Overlay(), "both", [BUS, RAIL])
    assert [element.id for element in both.elements] == ["a", "b", "c"]
    assert both.edges == (Edge("a", "b"), Edge("b", "c"))
    assert both.aliases == {"bus:a": "a", "rail:a": "a", "bus:b": "b", "rail:b": "b", "rail:c": "c"}
    assert pickle.loads(pickle.dumps(both)) == both


def test_edges_with_different_labels_stay_apart():
    night = graph("night", {"a": "Port", "b": "Mill"}, [("a", "b", "late")])
    assert len(apply(Overlay(), "both", [BUS, night]).edges) == 2


def test_unification_and_its_exclusions():
    both = apply(Operator(), "both", [BUS, RAIL])
    assert both.aliases == {"bus:b": "unified_0", "rail:b": "unified_0"}
    assert apply(Operator(), "both", [BUS, RAIL], {"unifyExclude": "x, rail:b "}).aliases == {}


def test_unified_ids_avoid_those_in_use():
    twins = graph("twins", {"unified_0": "A", "x": "B", "y": "B"})
    ids = [element.id for element in apply(Overlay(), "r", [twins]).elements]
    assert ids == ["unified_0", "unified_1"]


def test_alias_chains_resolve_to_the_end():
    first = apply(Operator(), "first", [BUS, RAIL])
    second = apply(Operator(), "second", [first, graph("tram", {"m": "Mill"})])
    assert second.resolve("first:bus:b") == second.resolve("tram:m") == "unified_0"
    assert graph("g", {"d": "D"}, aliases={"a": "b", "b": "c", "c": "d"}).resolve("a") == "d"
    with pytest.raises(OperatorError, match="circle"):
        graph("g", {}, aliases={"a": "b", "b": "a"})


def test_synthesized_edges_may_name_merged_elements():
    class Hub(Overlay):
        def synthesize(self, call, merged):
            return [Element("hub", "stop", "Hub"), Edge("hub", "bus:a"), Edge("hub", "rail:a")]

    assert apply(Hub(), "r", [BUS, RAIL]).edges[2:] == (Edge("hub", "a"),)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"required": ("depth", "width")}, "lacks 'depth' and 'width'"),
        ({"merge": lambda *_: Edge("a", "b")}, "must return one Element"),
        ({"merge": lambda _, call, group: [group[0].copy(), Edge("a", "b")]}, "one Element"),
        ({"merge": lambda _, call, group: group[0].element}, "would stand for two"),
        ({"synthesize": lambda *_: [Edge("bus:a", "z")]}, "ends at no element"),
        ({"synthesize": lambda *_: ["z"]}, "elements and edges"),
        ({"unify_by": "sameColour"}, "unknown equivalence 'sameColour'; known: sameLabel"),
    ],
)
def test_a_faulty_operator_is_refused(members, message):
    with pytest.raises(OperatorError, match=message):
        apply(type("Faulty", (Operator,), members)(), "r", [BUS, RAIL])


def test_faulty_sources_are_refused():
    with pytest.raises(OperatorError, match="at least one source"):
        apply(Operator(), "r", [])
    with pytest.raises(OperatorError, match="'bus' is given twice"):
        apply(Operator(), "r", [BUS, BUS])
    with pytest.raises(OperatorError, match="both 'a:b:c'"):
        apply(Operator(), "r", [graph("a", {"b:c": "1"}), graph("a:b", {"c": "2"})])


def test_registries_refuse_mistakes():
    with pytest.raises(UsageError, match="already"):
        operator_registry().register("refine", Overlay())
    with pytest.raises(UsageError, match="instance of Operator"):
        operator_registry().register("overlay", Overlay)
    with pytest.raises(UsageError, match="either"):
        Equivalence()


@st.composite
def graphs(draw, name):
    labels = draw(st.dictionaries(st.sampled_from("abcde"), st.sampled_from("xyzXY"), min_size=1))
    ends = st.sampled_from(list(labels))
    return graph(name, labels, draw(st.lists(st.tuples(ends, ends), max_size=6)))


@given(graphs("g"), graphs("h"))
def test_a_key_and_its_predicate_agree_and_leave_the_sources_alone(g, h):
    before = deepcopy([g, h])
    registry = equivalence_registry()
    registry.register("scan", Equivalence(predicate=lambda a, b: a[1].label == b[1].label))
    hashed = apply(Operator(), "r", [g, h])
    assert hashed == apply(Operator(), "r", [g, h], {"unifyBy": "scan"}, equivalences=registry)
    assert [g, h] == before
    assert sorted(e.label for e in hashed.elements) == sorted(
        {e.label for e in (*g.elements, *h.elements)}
    )
    assert sorted(hashed.edges) == sorted(
        {
            Edge(*(hashed.resolve(f"{source.name}:{end}") for end in edge[:2]))
            for source in (g, h)
            for edge in source.edges
        }
    )


PROGRAM = """
justification a {
  conclusion c is "Safe" strategy
  s is "Test"
  evidence e is "Logs"
  e supports s  s supports c
}
justification b {
  conclusion c is "Safe"
  strategy s is "Test"
  evidence f is "LOGS"
  f supports s  s supports c
}
justification both is overlay(a, b) { unifyBy: "anyCase" }
"""
PLUGIN = """
from phon.compose import Equivalence, Operator

class Overlay(Operator):
    def equivalence(self, call):
        return Equivalence(key=lambda sourced: sourced.element.id)

    def merge(self, call, group):
        return group[0].element

overlay = Overlay()
any_case = Equivalence(predicate=lambda a, b: a.element.label.lower() == b.element.label.lower())
"""


def assert_overlaid(models):
    assert [element.id for element in models["both"].elements] == ["c", "s", "unified_0"]
    assert models["both"].resolve("b:f") == "unified_0"


def install(folder, monkeypatch, module, entry_points):
    (folder / f"{module}.py").write_text(PLUGIN)
    (info := folder / f"{module}-1.0.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(entry_points)
    monkeypatch.syspath_prepend(folder)


@pytest.fixture
def program(tmp_path):
    (tmp_path / "both.jd").write_text(PROGRAM)
    return tmp_path / "both.jd"


def test_an_operator_and_an_equivalence_can_be_registered(program):
    operators, equivalences = operator_registry(), equivalence_registry()
    operators.register("overlay", Overlay())
    equivalences.register("anyCase", Equivalence(key=lambda each: each.element.label.lower()))
    assert_overlaid(load_jpipe(program, operators=operators, equivalences=equivalences))
    with pytest.raises(ProgramError, match="unknown operator 'overlay'; known: assemble, refine"):
        load_jpipe(program)


def test_another_package_adds_them_through_entry_points(program, tmp_path, monkeypatch):
    points = (
        "[phon.operators]\noverlay = overlays:overlay\nbroken = no_such_module:x\n"
        "[phon.equivalences]\nanyCase = overlays:any_case\n"
    )
    install(tmp_path, monkeypatch, "overlays", points)
    assert_overlaid(load_jpipe(program))
    with pytest.raises(OperatorError, match="cannot load the operator 'broken' from no_such_mod"):
        operator_registry()["broken"]
    install(tmp_path, monkeypatch, "rival", "[phon.operators]\noverlay = rival:overlay\n")
    with pytest.raises(ProgramError, match="overlays:overlay, rival:overlay"):
        load_jpipe(program)
