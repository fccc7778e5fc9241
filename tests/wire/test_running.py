import json
import os
import signal
import tracemalloc
from pathlib import Path

import pytest

import phon
from phon import wire

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.usefixtures("records")

KINDS = """
use phon.{@read, @migrate, @validate, @split, @concat, @tee, @write, @discard};
kind load(out: PortLabel, path: Value) = -> out: R = @read { inherit path; } ({});
kind save(l: PortLabel, C: Contract, path: Value) = <- l: C; = @write { inherit path; } (l);
"""
STRICT = (
    KINDS
    + """
node a = load(r, "good.jsonl");
node m <- r: R; -> r: S = @migrate { steps = "steps.toml"; } (r);
node z = save(r, S, "out.jsonl");
a => m => z
"""
)


def run(source, *arguments, **options):
    return wire.run(wire.parse(source), *arguments, **options)


def lines(path):
    return [json.loads(line) for line in Path(path).read_bytes().splitlines()]


def schema(**fields):
    listed = [{"name": name, "type": kind} for name, kind in fields.items()]
    return phon.Schema.from_dict({"root": {"kind": "struct", "name": "R", "fields": listed}})


def example(source, steps, output="out.jsonl"):
    settings = {"input": source, "steps": steps, "output": output, "rejected": "rejects.jsonl"}
    return wire.load(EXAMPLES / "quakes.wire", settings)


@pytest.fixture(params=["threads", "dask"])
def anywhere(request):
    return (
        {"threads": 3}
        if request.param == "threads"
        else {"client": request.getfixturevalue("client")}
    )


@pytest.fixture
def quakes(shared_data, shared_workloads, monkeypatch):
    """The example on the quakes with two lines spoilt, and what `phon migrate` makes of them."""
    monkeypatch.setattr("phon.formats.base.CHUNK_BYTES", 100_000)
    rows = (shared_data / "records" / "quakes.jsonl").read_bytes().splitlines(keepends=True)
    rows[500], rows[1600] = rows[500][:90] + b"\n", rows[1600].replace(b'"place"', b'"magnitude"')
    Path("quakes.jsonl").write_bytes(b"".join(rows))
    (steps,) = shared_workloads.glob("quakes*")
    expected = phon.migrate("quakes.jsonl", "expected.jsonl", steps, rejects="expected.rejects")
    assert (expected.written, expected.rejected) == (1705, 2)
    return example("quakes.jsonl", EXAMPLES / "quakes.toml")


def assert_same_as_migrate(report):
    assert Path("out.jsonl").read_bytes() == Path("expected.jsonl").read_bytes()
    assert Path("rejects.jsonl").read_bytes() == Path("expected.rejects").read_bytes()
    assert report[:5] == (1707, 1705, 0, 2, 0)
    assert all(report.nodes[f"workers_{at}"]["taken"] > 300 for at in range(4))


def test_the_example_gives_the_bytes_of_migrate(quakes, anywhere):
    assert_same_as_migrate(wire.run(quakes, **anywhere))


def test_the_example_survives_the_death_of_a_worker(quakes, client):
    address, pid = min(client.run(os.getpid).items())
    # Stopped, the worker holds on to its share of the tasks until it is killed.
    os.kill(pid, signal.SIGSTOP)
    worker = client.cluster.scheduler.workers[address]
    held = []

    def kill_once_it_has_work():
        if worker.processing:
            held.append(len(worker.processing))
            os.kill(pid, signal.SIGKILL)
        else:
            client.loop.call_later(0.01, kill_once_it_has_work)

    client.loop.add_callback(kill_once_it_has_work)
    assert_same_as_migrate(wire.run(quakes, client=client))
    assert held
    client.wait_for_workers(2)
    assert pid not in client.run(os.getpid).values()


@pytest.mark.parametrize("name", ["out.json.gz", "out.jsonl.zst"])
def test_other_outputs_have_the_bytes_of_migrate_too(name):
    phon.migrate("in.jsonl", f"expected-{name}", "steps.toml", rejects="expected.rejects")
    wire.run(example("in.jsonl", "steps.toml", name))
    assert Path(name).read_bytes() == Path(f"expected-{name}").read_bytes()


def test_a_folder_is_not_written_again(client):
    graph = example("in.jsonl", "steps.toml", "out/")
    first = wire.run(graph, client=client)
    stamps = {path: path.stat().st_mtime_ns for path in Path("out").glob("part-*")}
    assert wire.run(graph, client=client).nodes == first.nodes
    assert stamps == {path: path.stat().st_mtime_ns for path in Path("out").glob("part-*")}
    assert [entry["line"] for entry in lines("rejects.jsonl")] == [300, 700]


def test_a_late_reject_has_its_place_and_text_in_the_input(anywhere):
    source = """
        node a = load(r, "in.jsonl");
        node first <- r: R; -> r: R; -> one: Bad;
          = @migrate { steps = [{ drop = "note"; }, { filter = "$"; where = "n % 7 != 1"; }]; } (r);
        node second <- r: R; -> r: R; -> two: Bad; = @validate (r);
        node third <- r: R; -> r: R; -> three: Bad; = @migrate { steps = "steps.toml"; } (r);
        node join <- one: Bad; <- two: Bad; <- three: Bad;
          -> bad: Bad = @concat ([one, two, three]);
        node keep = save(bad, Bad, "rejects.jsonl");
        node z = save(r, R, "out.jsonl");
        a => first => second => third => join => keep <> z
    """
    report = run(KINDS + source, **anywhere)
    assert report[:5] == (999, 855, 142, 2, 0)
    late = lines("rejects.jsonl")[1]
    assert (late["file"], late["line"], late["record"]) == ("in.jsonl", 700, 698)
    assert (late["raw"], late["code"]) == ('{"n": 700, "x": 1, "y": 2}', "collision")
    assert lines("out.jsonl")[0] == {"n": 2, "y": 1.0}


def test_a_bad_record_without_a_rejects_port_fails_its_node(anywhere):
    with pytest.raises(phon.DecodeError, match=r"in.jsonl, line 300, .*node m: "):
        run(STRICT.replace("good.jsonl", "in.jsonl"), **anywhere)
    assert not Path("out.jsonl").exists()


def test_tee_copies_and_discard_counts():
    source = """
        node a = load(r, "good.jsonl");
        node t <- r: R; -> r: R; -> copy: R; -> spare: R; = @tee (r);
        node m <- r: R; -> r: R = @migrate { steps = "steps.toml"; } (r);
        node z = save(r, R, "out.jsonl");
        node c = save(copy, R, "copy.json");
        node d <- spare: R; = @discard (spare);
        a => t => m => z <> c <> d
    """
    assert run(KINDS + source)[:5] == (299, 598, 0, 0, 299)
    assert json.loads(Path("copy.json").read_text()) == lines("good.jsonl")
    assert [record["y"] for record in lines("out.jsonl")] == [n / 2 for n in range(1, 300)]


def test_nested_splits_use_every_branch_and_concat_restores_the_order():
    source = """
        node a -> r: R = @read { path = "good.jsonl"; batch_bytes = 500; } ({});
        node s <- r: R; -> r: R; -> o: R; = @split (r);
        node t <- r: R; -> p: R; -> q: R; = @split (r);
        kind mark(l: PortLabel, n: Value) =
          <- l: R; -> l: R = @migrate { steps = [{ add = "by"; value = n; }]; } (l);
        node mo = mark(o, 0); node mp = mark(p, 1); node mq = mark(q, 2);
        node j <- o: R; <- p: R; <- q: R; -> r: R = @concat ([q, o, p]);
        node z = save(r, R, "out.jsonl");
        a => s => t => mo <> mp <> mq => j => z
    """
    run(KINDS + source, threads=2)
    assert [record["n"] for record in lines("out.jsonl")] == list(range(1, 300))
    assert {record["by"] for record in lines("out.jsonl")} == {0, 1, 2}


def test_concat_of_two_reads_follows_its_list(anywhere):
    Path("one.jsonl").write_text('{"n":0}\n')
    source = """
        node a = load(p, "good.jsonl"); node b = load(q, "one.jsonl");
        node j <- p: R; <- q: R; -> r: R = @concat ([q, p]);
        node z = save(r, R, "out.jsonl");
        a <> b => j => z
    """
    assert run(KINDS + source, **anywhere).read == 300
    assert [record["n"] for record in lines("out.jsonl")] == list(range(300))


def test_memory_does_not_grow_with_the_input():
    def peak(repeats):
        Path("big.jsonl").write_bytes(Path("good.jsonl").read_bytes() * repeats)
        graph = wire.parse(STRICT.replace("good.jsonl", "big.jsonl"))
        tracemalloc.start()
        wire.run(graph, threads=1)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(300) < peak(30) + 200_000


PARTITION = (
    KINDS
    + """
node a = load(r, "good.jsonl");
node p <- r: R; -> even: R; -> odd: R; = @my.part { key = "n"; } (r);
node e = save(even, R, "even.jsonl");
node o = save(odd, R, "odd.jsonl");
a => p => e <> o
"""
)


def test_a_python_executor_gets_a_tree_for_each_batch(anywhere):
    def part(tree, key):
        records = tree.to_python()
        return [phon.Tree.from_python([r for r in records if r[key] % 2 == n]) for n in (0, 1)]

    assert run(PARTITION, None, {"my.part": part}, **anywhere)[:2] == (299, 299)
    assert [record["n"] for record in lines("odd.jsonl")] == list(range(1, 300, 2))


@pytest.mark.parametrize(
    ("executor", "words"),
    [
        (lambda tree, key: [tree] * 3, "expected a value for each of the outputs even, odd"),
        (lambda tree, key: {"even": tree, "odd": 1}, "the output odd must be a Tree"),
        (lambda tree, key: [tree, tree] if tree.to_python()[0][key] < 200 else 1 / 0, "ZeroDiv"),
    ],
)
def test_a_failing_executor_is_named_and_no_file_appears(executor, words):
    before = set(os.listdir())
    with pytest.raises(wire.NodeError, match=f"node p: {words}"):
        run(PARTITION, None, {"my.part": executor})
    assert set(os.listdir()) == before


@pytest.mark.parametrize(("contract", "value"), [("[X; 3]", "[1, 2]"), ("P", "{ a = 1; b = 2; }")])
def test_a_value_of_the_wrong_arity_names_its_node(contract, value):
    source = f"contract P {{ a: X; }}; kind k(l: PortLabel) = -> l: {contract} = {value};"
    with pytest.raises(wire.NodeError, match=r"node w\[0\] \(w_0\): the output w_0") as caught:
        run(source + "let w[] = make(1, k); w")
    assert (caught.value.code, caught.value.exit_status) == ("arity", 1)


def test_an_installed_package_can_declare_an_executor(monkeypatch, folder):
    info = folder / "extra-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: extra\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[phon.executors]\nmaths.root = math:isqrt\n")
    monkeypatch.syspath_prepend(folder)
    assert run("node n -> v: V = @maths.root (49); n").values == {"n.v": 7}


A = 'node a = load(r, "good.jsonl");'
Z = 'node z = save(r, R, "out.jsonl");'


@pytest.mark.parametrize(
    ("code", "source"),
    [
        ("open-input", Z + "z"),
        ("unconsumed", A + "a"),
        ("unconsumed", A + Z + "node v <- r: R; -> r: R; -> bad: B; = @validate (r); a => v => z"),
        ("stream-dropped", A + "node p <- r: R; -> n: N = 1; a => p"),
        ("stream-dropped", A + "node p <- r: R; = @effect (1); a => p"),
        ("stream-copied", A + Z + "node p <- r: R; -> r: R = @concat ([r, r]); a => p => z"),
        ("unknown-executor", 'node n = @std.io.command ("ls"); n'),
        ("unknown-executor", "node n = @phon.shell (1); n"),
        ("arity", A + "node s <- r: R; -> rs: [R; 0] = @split (r); a => s"),
        ("input", Z + 'node a = load(r, "nope.jsonl"); a => z'),
        ("usage", Z + 'node a -> r: R = @read { pth = "x"; } ({}); a => z'),
        ("usage", Z + "node a -> r: R = 1; a => z"),
        (
            "migration",
            A + Z + "node m <- r: R; -> r: R = @migrate { steps = [1]; } (r); a => m => z",
        ),
        ("unconsumed", A + "node e <- r: R; -> r: R = @effect (r); a => e"),
        (
            "concat-order",
            'node a = load(p, "good.jsonl"); node b = load(q, "good.jsonl");'
            "kind t(l: PortLabel) = <- l: R; -> l: [R; 2] = @tee (l); node c = t(p); node d = t(q);"
            "node j <- p: [R; 2]; <- q: [R; 2]; -> x: R; -> r: R;"
            "= @concat ([{ x = p[0]; r = q[0]; }, { x = q[1]; r = p[1]; }]);"
            'node y = save(x, R, "x.jsonl");' + Z + "a <> b => c <> d => j => y <> z",
        ),
    ],
)
def test_a_run_is_refused_before_anything_happens(code, source):
    effects, before = [], set(os.listdir())
    with pytest.raises(wire.ProgramError) as caught:
        run(KINDS + source, None, {"effect": effects.append})
    assert (caught.value.code, effects, set(os.listdir())) == (code, [], before)


def test_no_output_replaces_the_steps_or_another_output():
    with pytest.raises(phon.UsageError, match="overwrite"):
        run(STRICT.replace("out.jsonl", "steps.toml"))
    with pytest.raises(phon.UsageError, match="same file"):
        wire.run(example("in.jsonl", "steps.toml", "rejects.jsonl"))


def test_migrations_are_checked_along_the_graph_without_the_input():
    graph = wire.parse(STRICT.replace("good.jsonl", "nope.jsonl"))
    old = schema(n="i64", x="f64", note="string")
    wire.check(graph, {"R": old, "S": schema(n="i64", y="f64", note="string")})
    with pytest.raises(
        wire.ProgramError, match=r"node m: the output r does not fit .* S"
    ) as caught:
        wire.check(graph, {"R": old, "S": old})
    assert "x" in caught.value.diagnostics[0].notes[0]
    with pytest.raises(wire.ProgramError, match=r"node m: .*step 1"):
        wire.check(graph, {"R": schema(n="i64")})
    with pytest.raises(phon.UsageError, match="no port has a scalar contract 'Q'"):
        wire.check(graph, {"Q": old})


def test_records_are_held_to_the_schema_of_their_contract():
    assert run(STRICT, {"S": schema(n="i64", y="f64")}).written == 299
    with pytest.raises(phon.DecodeError, match=r"line 256: .*node m, contract S"):
        run(STRICT, {"S": schema(n="u8")})
    with pytest.raises(wire.NodeError, match="does not fit the schema of V"):
        run("node n -> v: V = { n = 1.5; }; n", {"V": schema(n="u8")})


def test_validate_checks_the_schema_of_the_read_and_its_own():
    source = """
        node v <- r: R; -> r: S; -> bad: Bad; = @validate (r);
        node z = save(r, S, "out.jsonl"); node keep = save(bad, Bad, "rejects.jsonl");
        a => v => z <> keep
    """
    Path("good.jsonl").write_text('{"n":1,"m":-1}\n{"n":-1,"m":1}\n{"n":2,"m":2}\n')
    report = run(KINDS + A + source, {"R": schema(n="u8"), "S": schema(m="u8")})
    assert report.nodes["v"] == {"taken": 3, "passed": 1, "rejected": 2}
    assert [(each["line"], each["path"]) for each in lines("rejects.jsonl")] == [
        (1, "$.m"),
        (2, "$.n"),
    ]


def test_a_step_that_applies_in_no_worker_is_one_warning():
    steps = [{"rename": "x", "to": "y"}, {"drop": "nope"}]
    with pytest.warns(phon.PhonWarning, match="step 2") as said:
        wire.run(example("good.jsonl", steps))
    assert len(said) == 1


def test_binary_records_keep_their_schema_through_several_stages(anywhere):
    phon.convert("good.jsonl", "in.phon")
    source = STRICT.replace("good.jsonl", "in.phon").replace("out.jsonl", "out.phon")
    second = 'node n <- r: S; -> r: S = @migrate { steps = [{ drop = "note"; }]; } (r);'
    run(source.replace("a => m => z", f"{second} a => m => n => z"), **anywhere)
    assert phon.read("out.phon").to_python() == [{"n": n, "y": n / 2} for n in range(1, 300)]
    with pytest.raises(wire.ProgramError, match=r"node z: out.phon needs a schema"):
        run(STRICT.replace("out.jsonl", "out.phon"), **anywhere)
