"""How each type looks in JSON: the graph view and the check of values together."""

from decimal import Decimal

import pytest
from hypothesis import given

from phon.schema.values import check_value
from tests.schema.building import enum, faults, holding, map_of, schema_of, struct, use
from tests.strategies.schemas import schemas_with_values

UUID = "AAAAAAAA-0000-4000-8000-00000000000f"
DISC = {"name": "Disc", "fields": [{"name": "r", "type": "u8"}]}
SHAPE = enum("Shape", "Dot", DISC, {"name": "Line", "elements": ["u8", "u8"]})
ABSENT = holding("option", "u8", absent=True)


@given(schemas_with_values())
def test_values_made_from_the_types_fit_the_graph(drawn):
    schema, values = drawn
    for value in values:
        assert check_value(schema.graph, value) == []


@pytest.mark.parametrize(
    ("type", "good", "bad"),
    [
        ("u8", [0, 255, 1.0, Decimal("1e2")], {"range": [-1, 256, 10**5000], "type": [True, 0.5]}),
        ({"kind": "i64", "unbounded": True}, [10**40], {"type": ["1", None]}),
        ("f32", [1, 1e300], {"type": [False]}),
        ("char", ["𝄞"], {"format": ["", "ab", "\ud800"]}),
        ("bytes", ["", "QQ==", "a+/9"], {"format": ["QQ", "Q===", "Q=Q=", "QQ=\n"]}),
        ("uuid", [UUID], {"format": [UUID[1:], UUID + "\n"]}),
        (
            "datetime",
            ["2000-02-29", "23:59:60.5", "2020-01-01t00:00:00", "0000-01-01T00:00:00-23:59"],
            {
                "format": [
                    "1900-02-29",
                    "2020-04-31",
                    "24:00:00",
                    "10:00:00Z",
                    "10:00:00.",
                    "٢٠٢٠-01-01",
                ]
            },
        ),
        ("unit", [None], {"type": [0]}),
        ("never", [], {"type": [None]}),
        (holding("option", "u8"), [None, 1], {"union": ["x"]}),
        (holding("option", holding("option", "u8")), [None, [None], [1]], {"union": [1, []]}),
        (holding("option", "unit"), [None, [None]], {"union": [[1]]}),
        (struct("T", {"a": ABSENT}), [{}, {"a": 1}], {"type": [{"a": None}]}),
        (struct("T", {"a": holding("option", "u8")}), [{"a": None}], {"missing": [{}]}),
        (struct("T", {"a": "bool"}, extra="u8"), [{"a": True, "b": 1}], {"type": [{"a": 1}]}),
        (
            holding("set", "dynamic"),
            [[1, True, "1", [1], [[1]]]],
            {"unique": [[1, 1.0], [0.1, Decimal("0.10")], [{"a": 1, "b": 2}, {"b": 2, "a": 1}]]},
        ),
        (holding("array", "u8", dimensions=[1, 2]), [[[1, 2]]], {"count": [[], [[1]]]}),
        (
            {"kind": "tuple", "elements": ["u8", "bool"]},
            [[1, True]],
            {"count": [[1], [1, True, 1]]},
        ),
        (map_of("i8", "u8"), [{"-1": 1, "0": 1}], {"key": [{"-0": 1}, {"01": 1}, {"128": 1}]}),
        (map_of(enum("K", "a"), "u8"), [{"a": 1}], {"key": [{"b": 1}]}),
        (map_of("bool", "u8"), [[[True, 1]]], {"type": [{}]}),
        (
            holding("tensor", "u8", rank=1),
            [{"shape": [1], "data": [7]}],
            {"missing": [{"data": []}]},
        ),
        (holding("channel", "string", direction="tx"), [7], {"type": ["x"]}),
        ({"kind": "external", "name": "fd"}, [{"handle": 1}], {"missing": [{}]}),
        (enum("E", "a", {"name": "one", "value": 1}), ["a", 1.0], {"literal": ["one", True, []]}),
        (
            SHAPE,
            ["Dot", {"Disc": {"r": 1}}, {"Line": [1, 2]}],
            {"union": ["Disc", {}, {"Dot": None}, {"Disc": {"r": 1}, "Line": [1, 2]}]},
        ),
        (
            enum("E", "Dot", {**DISC, "value": 2}, discriminator="v"),
            [{"v": "Dot"}, {"r": 1, "v": 2.0}],
            {"tag": [{"r": 1}, {"v": "Disc"}, {"v": {}}], "missing": [{"v": 2}], "type": ["Dot"]},
        ),
        (
            enum("E", DISC, discriminator="v", open=True, default_variant="Disc"),
            [{"r": 1}, {"v": 9, "r": "any"}],
            {"missing": [{}]},
        ),
    ],
)
def test_the_json_form_of_a_type(type, good, bad):
    schema = schema_of(type)
    for value in good:
        assert faults(schema, value) == []
    for code, values in bad.items():
        for value in values:
            assert [found for found, _ in faults(schema, value)] == [code]


def test_all_violations_are_reported_with_their_paths():
    schema = schema_of(struct("T", {"legs": holding("list", struct("Leg", {"km": "i32"}))}))
    found = check_value(schema.graph, {"legs": [{"km": 3}, {"km": "far" * 20}, {}]})
    assert [str(violation) for violation in found] == [
        f'$.legs[1].km: expected an integer, found "{("far" * 20)[:40]}"...',
        "$.legs[2].km: a required field is missing",
    ]


def test_a_union_says_what_is_wrong_inside_its_nearest_case():
    (violation,) = check_value(schema_of(SHAPE).graph, {"Disc": {"r": "x"}})
    assert '$.Disc.r: expected an integer, found "x"' in violation.message


@pytest.mark.parametrize(
    ("unknown", "paths"),
    [(None, ["$.shut.x"]), ("keep", []), ("drop", []), ("reject", ["$.shut.x", "$.x"])],
)
def test_the_policy_for_unknown_keys(unknown, paths):
    schema = schema_of(struct("T", {"shut": struct("Shut", {}, closed=True)}))
    assert faults(schema, {"shut": {"x": 1}, "x": 1}, unknown) == [
        ("unknown-field", p) for p in paths
    ]
    assert faults(schema_of(SHAPE), {"Blob": 1}, unknown) == [("union", "$")]


def test_a_named_type_is_one_vertex_for_each_instantiation():
    uses = {"a": use("Box", "u8"), "b": "Alias", "c": use("Box", "bool")}
    box = struct("Box", {"all": holding("list", "T")}, params=["T"])
    graph = schema_of(struct("R", uses), Box=box, Alias=use("Box", "u8")).graph
    assert [edge.target for edge in graph.edges_from("R")] == ["Box<u8>", "Box<u8>", "Box<bool>"]
    assert graph.vertex("Box<u8>").type_name == "Box"
    assert graph.vertex("Box<bool>.all[]").kind == "boolean"


def test_a_tag_is_added_to_a_copy_and_not_to_the_shared_struct():
    union = enum("E", {"name": "p", "element": "P"}, discriminator="$type")
    schema = schema_of("P", P=struct("P", {"next": holding("option", union)}, closed=True))
    assert faults(schema, {"next": {"$type": "p", "next": None}}) == []
    assert faults(schema, {"$type": "p", "next": None}) == [("unknown-field", '$."$type"')]
    assert sum(vertex.type_name == "P" for vertex in schema.graph.vertices) == 2


def test_an_untagged_union_that_lists_itself_is_flattened():
    cases = [{"name": "n", "element": "u8"}, {"name": "me", "element": holding("option", "U")}]
    graph = schema_of("U", U=enum("U", *cases, untagged=True)).graph
    assert [graph.vertex(case).kind for case in graph.vertex("U").cases] == ["integer", "null"]


@pytest.mark.parametrize(
    "link",
    [
        lambda to: struct("S", {"a": to, "b": to}),
        lambda to: {"kind": "tuple", "elements": [to, to]},
    ],
)
def test_a_long_schema_that_doubles_at_each_link_has_a_linear_graph(link):
    types = {f"T{at}": link(f"T{at + 1}") for at in range(1500)}
    assert len(schema_of("T0", **types, T1500="u8").graph.vertices) == 1502


def test_deep_values_need_no_stack_and_nested_unions_no_backtracking():
    twice = [{"name": name, "element": holding("list", "U")} for name in "ab"]
    schema = schema_of("U", U=enum("U", *twice, untagged=True))
    good, bad = [], ["x"]
    for _ in range(3000):
        good, bad = [good], [bad]
    assert faults(schema, good) == []
    assert faults(schema, bad) == [("union", "$")]


def test_a_case_that_nothing_fits_is_not_among_those_expected():
    cases = [{"name": name, "element": name} for name in ("bool", "never")]
    graph = schema_of(enum("Flag", *cases, untagged=True)).graph
    [fault] = check_value(graph, 1)
    assert fault.message.endswith("expected true or false")
