"""The programs of cases/wire.json, whose verdicts are model-labelled."""

import json
from pathlib import Path

import pytest

from phon import wire

CASES = {
    case["name"]: case
    for case in json.loads((Path(__file__).parents[1] / "cases" / "wire.json").read_text())
}
CODES = {
    "projection_out_of_range": "index-out-of-range",
    "projection_needs_indexed_binding": "not-indexed",
    "projection_index_not_literal": "index-not-literal",
    "indexed_arity_mismatch": "star-arity",
    "indexed_element_mismatch": "star-element-contract",
    "implicit_fan_out": "fan-out",
    "implicit_fan_in_from_make": "fan-in",
    "connect_does_not_unfold": "disconnected",
    "record_label_mismatch": "star-labels",
    "record_contract_mismatch": "star-field-contract",
    "record_port_clash": "star-port-clash",
    "flat_singletons": "star-flat",
    "both_sides_multi": "star-both-multi",
    "singular_not_a_product": "star-not-product",
    "product_on_both_sides": "star-both-products",
    "empty_chain_is_disconnected": "disconnected",
    "nested_not_flattened": "star-labels",
    "stray_output_breaks_star": "star-arity",
}


def graph_of(name):
    return wire.parse(CASES[name]["source"])


@pytest.mark.parametrize("name", CASES)
def test_check_gives_the_verdict(command, name):
    case = CASES[name]
    Path("case.wire").write_text(case["source"])
    done = command("wire check case.wire --json")
    report = done.report
    assert (report["ok"], done.status) == (case["ok"], 0 if case["ok"] else 2)
    assert (len(report["nodes"]), len(report["edges"])) == (
        case.get("nodes", 0),
        case.get("edges", 0),
    )
    assert [error["code"] for error in report["errors"]] == ([] if case["ok"] else [CODES[name]])
    for error in report["errors"]:
        assert f"case.wire:{error['line']}:{error['column']}: {error['message']}" in done.err
    is_empty_fan = case["ok"] and name.startswith("empty")
    assert [warning["code"] for warning in report["warnings"]] == ["empty-fan"] * is_empty_fan


@pytest.mark.parametrize("name", [name for name in CASES if "total" in CASES[name]])
def test_a_run_gives_the_total(name):
    values = wire.run(graph_of(name)).values
    assert [values[port] for port in values if port.endswith(".total")] == [CASES[name]["total"]]


def test_scatter_leaves_the_outputs_of_the_members_open():
    values = wire.run(graph_of("indexed_scatter")).values
    assert values == {"ws_0.ws_0": 2, "ws_1.ws_1": 4, "ws_2.ws_2": 6}


def test_an_empty_gather_gives_the_empty_list():
    assert wire.run(graph_of("empty_indexed_gather")).values == {"sink.total": 0}


def test_members_with_one_label_are_gathered_by_their_paths():
    graph = graph_of("indexed_family_with_fixed_label")
    assert [edge.target.label for edge in graph.edges[:3]] == ["ws_0.out", "ws_1.out", "ws_2.out"]
    assert wire.run(graph).values == {"sink.total": 3}


def test_one_star_opens_one_constructor():
    (adapter,) = (node for node in graph_of("nested_one_level").nodes.values() if node.adapts)
    assert list(map(str, adapter.outputs)) == ["meta: Meta", "pair: Pair"]
    assert adapter.name.startswith("__star:scatter:")


def test_names_in_a_form_get_its_prefix():
    names = [name for name in graph_of("make_inside_form").nodes if not name.startswith("__")]
    assert names == ["run/ws_0", "run/ws_1", "run/sink"]


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name]["ok"]])
def test_the_printed_program_has_the_same_graph_and_values(name):
    graph = graph_of(name)
    source = graph.to_source()
    again = wire.parse(source)
    assert again == graph
    assert wire.run(again).values == wire.run(graph).values
    assert ("\n  * " in source) == (name == "indexed_family_with_fixed_label")
