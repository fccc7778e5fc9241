import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import phon
from phon.formats import base

RENAME = phon.Migration().rename("x", "y")
pytestmark = pytest.mark.usefixtures("records")


@pytest.fixture(autouse=True)
def few_parts(folder, monkeypatch):
    monkeypatch.setattr(base, "CHUNK_BYTES", 8192)


@pytest.fixture
def on_dask(client):
    def migrate(src, dst, migration=RENAME, **options):
        return phon.migrate(src, dst, migration, client=client, **options)

    return migrate


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).glob("part-*")}


def joined(folder):
    manifest = json.loads(Path(folder, "_manifest.json").read_text())
    assert sorted(stamps(folder)) == [part["file"] for part in manifest["parts"]]
    texts = [Path(folder, part["file"]).read_bytes() for part in manifest["parts"]]
    assert [(len(text), text.count(b"\n")) for text in texts] == [
        (part["bytes"], part["records"]) for part in manifest["parts"]
    ]
    return b"".join(texts)


@pytest.mark.parametrize(
    "name", ["o.jsonl", "o.json", "o.jsonl.gz", "o.jsonl.zst", "o.phon", "o.parquet", "o.csv"]
)
def test_bytes_rejects_and_counts_are_those_of_threads(on_dask, name):
    Path("empty.jsonl").touch()
    sources = ["in.jsonl", "empty.jsonl", "in.jsonl"]
    expected = phon.migrate(sources, f"t{name}", RENAME, rejects="t.rejects")
    report = on_dask(sources, name, rejects="rejects")
    assert report[:6] == expected[:6]
    assert (report.read, report.rejected) == (1998, 4)
    assert Path(name).read_bytes() == Path(f"t{name}").read_bytes()
    assert Path("rejects").read_bytes() == Path("t.rejects").read_bytes()
    assert not list(Path().glob(".phon*"))


@pytest.mark.parametrize("name", ["in.json", "in.jsonl.gz", "in.phon", "in.parquet", "in.csv"])
def test_inputs_that_have_no_byte_ranges(on_dask, name):
    phon.convert(["good.jsonl"] * 3, name)
    expected = phon.migrate(name, "threads.jsonl", RENAME)
    assert on_dask(name, "out/")[:6] == expected[:6]
    assert joined("out") == Path("threads.jsonl").read_bytes()
    if name in ("in.jsonl.gz", "in.phon"):
        assert (len(stamps("out")) > 1) == (name == "in.phon")


def test_the_first_bad_record_is_reported_and_nothing_is_written(on_dask):
    Path("out.jsonl").write_text("old")
    with pytest.raises(phon.DecodeError) as expected:
        phon.migrate("in.jsonl", "out.jsonl", RENAME)
    with pytest.raises(phon.DecodeError) as found:
        on_dask("in.jsonl", "out.jsonl")
    assert found.value.to_dict() == expected.value.to_dict()
    assert (found.value.file, found.value.line) == ("in.jsonl", 300)
    assert Path("out.jsonl").read_text() == "old"
    assert not list(Path().glob(".phon*"))


def test_a_step_that_never_applies_is_a_warning(on_dask):
    with pytest.warns(phon.PhonWarning, match="step 2"):
        on_dask("good.jsonl", "out.jsonl", RENAME.drop("nope"))


def test_a_rerun_does_only_the_missing_and_damaged_parts(on_dask):
    expected = phon.migrate("in.jsonl", "threads.jsonl", RENAME, rejects="t.rejects")
    on_dask("in.jsonl", "out/", rejects="rejects")
    before = stamps("out")
    for lost in ("out/_manifest.json", "out/part-00001.jsonl", "rejects"):
        os.unlink(lost)
    Path("out/part-00002.jsonl").write_text("{}\n")
    assert on_dask("in.jsonl", "out", rejects="rejects")[:6] == expected[:6]
    redone = {name for name, stamp in stamps("out").items() if stamp != before[name]}
    assert redone == {"part-00001.jsonl", "part-00002.jsonl"}
    assert joined("out") == Path("threads.jsonl").read_bytes()
    assert Path("rejects").read_bytes() == Path("t.rejects").read_bytes()


def test_an_interrupted_run_shows_no_part_and_its_work_is_kept(on_dask):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        on_dask("good.jsonl", "out/", progress=interrupt)
    assert os.listdir("out") == [".phon-parts"]
    (waiting,) = Path("out/.phon-parts").glob("00000-*")
    stamp = waiting.stat().st_mtime_ns
    on_dask("good.jsonl", "out/")
    assert stamps("out")["part-00000.jsonl"] == stamp


@pytest.mark.parametrize("change", ["input", "migration", "option"])
def test_any_change_makes_a_rerun_do_everything(on_dask, change):
    source = Path("good.jsonl")
    on_dask(source, "out/", RENAME.add("v", 1))
    before, status = stamps("out"), source.stat()
    if change == "input":  # With the same size and time of modification.
        source.write_bytes(source.read_bytes().replace(b'"n"', b'"m"'))
        os.utime(source, ns=(status.st_atime_ns, status.st_mtime_ns))
    migration = RENAME.add("v", True if change == "migration" else 1)
    on_dask(source, "out/", migration, allow_nan=change == "option")
    assert all(stamp != before[name] for name, stamp in stamps("out").items())
    phon.migrate(source, "threads.jsonl", migration)
    assert joined("out") == Path("threads.jsonl").read_bytes()


def test_the_fingerprint_is_the_same_in_every_process():
    script = """if True:
        import phon
        from phon.run.dask.parts import fingerprint
        from phon.run.inputs import check_inputs
        from phon.run.plan import one_pass
        schema = phon.infer("good.jsonl")
        compiled = phon.Migration.load("steps.toml").drop("note").compile(schema)
        print(fingerprint(one_pass(check_inputs("good.jsonl", schema), compiled, None)))
    """
    root = str(Path(phon.__file__).parents[1])
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script],
            env={**os.environ, "PYTHONHASHSEED": seed, "PYTHONPATH": root},
        )
        for seed in "12"
    )
    assert first == second


def test_a_failed_rerun_keeps_the_old_output_and_a_shorter_one_leaves_no_old_part(on_dask):
    on_dask("in.jsonl", "out/", rejects="rejects")
    old, count = joined("out"), len(stamps("out"))
    with pytest.raises(phon.DecodeError):
        on_dask("in.jsonl", "out/")
    assert joined("out") == old
    on_dask("good.jsonl", "out/")
    assert joined("out").count(b"\n") == 299
    assert len(stamps("out")) < count


def test_the_name_of_the_folder_picks_the_format(on_dask):
    on_dask("good.jsonl", "out.jsonl.gz/")
    assert len(phon.read(sorted(Path("out.jsonl.gz").glob("part-*.jsonl.gz")))) == 299


def test_an_input_that_changes_during_the_run_fails_it(on_dask):
    def append(done, total):
        with open("good.jsonl", "a") as file:
            file.write("{}\n" if done == total else "")

    with pytest.raises(phon.DecodeError, match="changed while it was read"):
        on_dask("good.jsonl", "out.jsonl", progress=append)
    assert not Path("out.jsonl").exists()


def test_what_a_cluster_cannot_do_is_refused(on_dask):
    on_dask("good.jsonl", "out/")
    for src, dst, words in [
        ("-", "out.jsonl", "not standard input"),
        ("good.jsonl", "-", "not streams"),
        ("good.jsonl", ".", "holds other files"),
        ("good.jsonl", "out.xyz", "cannot write .xyz"),
        ("out/part-00000.jsonl", "out/", "overwrite"),
    ]:
        with pytest.raises(phon.UsageError, match=words):
            on_dask(src, dst)
    with pytest.raises(phon.OutputError):
        on_dask("good.jsonl", "no/such/")
    with pytest.raises(phon.UsageError, match="must be a blocking Dask Client"):
        phon.migrate("good.jsonl", "o.jsonl", RENAME, client=7)
    assert not list(Path().glob(".phon*"))


def test_a_second_run_does_not_read_the_file_that_the_first_left_open(on_dask):
    on_dask("good.jsonl", "good.jsonl")
    on_dask("good.jsonl", "good.jsonl", phon.Migration().rename("y", "z"))
    assert phon.read("good.jsonl").to_python()[-1]["z"] == 149.5


def test_a_scheduler_is_found_by_its_address(client):
    address = client.scheduler.address
    assert phon.migrate("good.jsonl", "out.jsonl", RENAME, client=address).written == 299


def test_a_local_cluster_listens_on_loopback_only(client):
    import psutil

    pids = [os.getpid(), *client.run(os.getpid).values()]
    sockets = [each for pid in pids for each in psutil.Process(pid).net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


@pytest.mark.parametrize(
    "name", ["o.jsonl", "o.json.gz", "o.parquet", "o/", "o.parquet/", "o.json/"]
)
def test_undo_gives_back_the_inputs(on_dask, name):
    on_dask(["in.jsonl", "good.jsonl"], name, rejects="rejects", undo="undo")
    phon.undo(name, "undo", "back.jsonl")
    expected = Path("in.jsonl").read_bytes() + Path("good.jsonl").read_bytes()
    assert Path("back.jsonl").read_bytes() == expected


def test_workers_read_the_file_that_the_client_means(on_dask):
    Path("real/sub").mkdir(parents=True)
    Path("link").symlink_to("real/sub")
    Path("real/good.jsonl").write_text('{"x":1}\n')
    on_dask("link/../good.jsonl", "link/../out/")
    assert joined("real/out") == b'{"y":1}\n'
    with open("real/good.jsonl") as file:
        on_dask(f"/dev/fd/{file.fileno()}", "out.jsonl")
    assert Path("out.jsonl").read_text() == '{"y":1}\n'


def test_a_signal_among_the_renames_leaves_the_earlier_folder(on_dask, monkeypatch):
    def replace_and_signal(source, target):
        replace(source, target)
        if target.endswith("part-00001.jsonl"):
            signal.raise_signal(signal.SIGINT)

    on_dask("good.jsonl", "out/")
    old, replace = joined("out"), os.replace
    monkeypatch.setattr(os, "replace", replace_and_signal)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            on_dask("good.jsonl", "out/", RENAME.add("v", 1))
    finally:
        signal.signal(signal.SIGINT, before)
    assert joined("out") == old


@pytest.mark.parametrize("name", ["part-00000.jsonl", "_manifest.json", ".phon-parts/x"])
def test_rejects_cannot_take_a_name_of_the_folder(on_dask, name):
    with pytest.raises(phon.UsageError, match="belongs to the folder"):
        on_dask("good.jsonl", "out/", rejects=f"out/{name}")
    assert not Path("out").exists()


@pytest.mark.parametrize("output", ["out/", "out.jsonl.gz"])
def test_waiting_pieces_are_as_private_as_their_targets(on_dask, output):
    def modes(*_):
        files = [path for path in Path().rglob("*") if path.is_file() and path not in others]
        seen.update(path.stat().st_mode & 0o777 for path in files if path.name != "_manifest.json")

    others, seen = set(Path().iterdir()), set()
    on_dask("good.jsonl", output)
    for path in Path().rglob("*"):
        if path.is_file():
            path.chmod(0o600)
    on_dask(
        "in.jsonl", output, rejects="rejects", undo=None if "/" in output else "u", progress=modes
    )
    modes()
    assert seen == {0o600}


@pytest.mark.parametrize("name", ["o.parquet", "o.parquet/"])
def test_parquet_chunks_are_copied_on_a_cluster(on_dask, name):
    notes = pa.array([f"{n**5:x}" for n in range(3000)], pa.large_string())
    table = pa.table({"x": range(3000), "note": notes})
    pq.write_table(table, "in.parquet", row_group_size=500)
    steps = phon.Migration().filter("$", "x != 700").compute("y", "x * 2")
    assert on_dask("in.parquet", name, steps, undo="undo").written == 2999
    assert pq.read_table(name) == steps.compile().apply_arrow(table)
    phon.undo(name, "undo", "back.parquet")
    assert Path("back.parquet").read_bytes() == Path("in.parquet").read_bytes()
