"""S3, as moto serves it on loopback, and the web, as a server on loopback does."""

import gzip
import io
import json
import threading
import traceback
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import phon
from phon.cli import main
from phon.storage import objects, uploads
from phon.text.urls import redacted
from tests.datasets.building import RENAME, ids, lines, tree, write

MANY = lines(*range(3000))
pytestmark = pytest.mark.usefixtures("bucket")


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(objects, "BLOCK_BYTES", 10_000)


def is_read(request):
    return request["REQUEST_METHOD"] == "GET" and "HTTP_RANGE" in request


def answer(status, code):
    def respond_with(respond):
        respond(status, [("Content-Type", "application/xml")])
        return [f"<Error><Code>{code}</Code><Message>{code}</Message></Error>".encode()]

    return respond_with


def test_an_object_is_read_in_ranges_migrated_in_place_and_undone(bucket, server):
    bucket.put("in.jsonl", MANY)
    url, start = bucket / "in.jsonl", len(server.requests)
    phon.migrate(url, url, RENAME, rejects="bad", undo=bucket / "undo")
    assert bucket.get("in.jsonl") == MANY.replace(b'"id": ', b'"key":')
    assert len({each["HTTP_RANGE"] for each in filter(is_read, server.requests[start:])}) >= 4
    assert (bucket.keys(), Path("bad").read_text()) == (["in.jsonl", "undo"], "")
    phon.undo(url, bucket / "undo", bucket / "back.jsonl")
    assert bucket.get("back.jsonl") == MANY


def test_parquet_goes_both_ways_with_storage_options(bucket, server, monkeypatch):
    options = {"endpoint_url": server.url, "key": "dummy", "secret": "dummy"}
    write({"in.jsonl": MANY})
    phon.migrate("in.jsonl", bucket / "o.parquet", RENAME, undo="undo", storage_options=options)
    assert pq.read_table(io.BytesIO(bucket.get("o.parquet")))["key"].to_pylist() == [*range(3000)]
    phon.undo(bucket / "o.parquet", "undo", "back.jsonl", storage_options=options)
    assert Path("back.jsonl").read_bytes() == MANY
    phon.write(phon.read(bucket / "o.parquet"), bucket / "o.csv", storage_options=options)
    assert bucket.get("o.csv").split()[:2] == [b"key", b"0"]
    assert any(
        "Credential=dummy/" in each.get("HTTP_AUTHORIZATION", "") for each in server.requests
    )


def test_a_prefix_and_a_glob_are_listed_in_pages(bucket, server):
    def two_at_a_time(request, _):
        if "list-type" in request["QUERY_STRING"] and "max-keys" not in request["QUERY_STRING"]:
            request["QUERY_STRING"] += "&max-keys=2"

    for n in range(5):
        bucket.put(f"logs/y={n % 2}/{n}.jsonl.gz", gzip.compress(lines(n)))
    for key in ("logs/", "logs/_SUCCESS", "logs-other/a.jsonl"):
        bucket.put(key, b"" if key.endswith("/") else b"?")
    server.faults.append(two_at_a_time)
    assert ids(bucket / "logs") == ids(bucket / "logs/") == [0, 2, 4, 1, 3]
    assert phon.read(bucket / "logs/*/[01].*").to_python() == [{"id": n, "y": n} for n in (0, 1)]
    assert any("continuation-token" in each["QUERY_STRING"] for each in server.requests)


def test_throttling_and_a_cut_connection_are_got_over(bucket, server):
    def throttle(request, respond):
        if (
            is_read(request)
            and request["HTTP_RANGE"].startswith("bytes=10000")
            and pending.pop("slow", 0)
        ):
            return answer("503 Slow Down", "SlowDown")(respond)
        return None

    def cut(request, respond):
        if (
            is_read(request)
            and request["HTTP_RANGE"].startswith("bytes=20000")
            and pending.pop("cut", 0)
        ):
            return [b"".join(server.moto(request, respond))[:100]]
        return None

    bucket.put("in.jsonl", MANY)
    pending = {"slow": True, "cut": True}
    server.faults += [throttle, cut]
    assert ids(bucket / "in.jsonl") == [*range(3000)]
    assert not pending


@pytest.mark.parametrize("moment", ["first", "last"])
def test_a_changed_etag_fails_the_run(bucket, moment):
    def change(done, total):
        if (done == total) == (moment == "last"):
            bucket.put("in.jsonl", MANY.replace(b"id", b"di"))

    bucket.put("in.jsonl", MANY)
    with pytest.raises(phon.DecodeError, match="changed while it was read"):
        phon.migrate(bucket / "in.jsonl", bucket / "out.jsonl", RENAME, progress=change)
    assert bucket.keys() == ["in.jsonl"]


def test_a_large_output_goes_in_parts_and_a_failed_one_is_aborted(bucket, server, monkeypatch):
    monkeypatch.setattr(uploads, "PART_BYTES", 5 << 20)
    text = lines(*range(110), pad="x" * 100_000).replace(b" ", b"")
    write({"in.jsonl": text, "bad.jsonl": text + b"oops\n"})
    start = len(server.requests)
    with pytest.raises(phon.DecodeError):
        phon.convert("bad.jsonl", bucket / "out.jsonl")
    assert any("partNumber=2" in each["QUERY_STRING"] for each in server.requests[start:])
    assert (bucket.keys(), bucket.uploads()) == ([], [])
    phon.convert("in.jsonl", bucket / "out.jsonl")
    assert bucket.get("out.jsonl") == text


def test_an_output_that_is_refused_takes_back_the_others(bucket, server):
    def refuse(request, respond):
        if request["REQUEST_METHOD"] == "PUT" and request["PATH_INFO"].endswith("out.jsonl"):
            return answer("403 Forbidden", "AccessDenied")(respond)
        return None

    write({"in.jsonl": MANY, "bad": "earlier"})
    bucket.put("undo", b"earlier")
    server.faults.append(refuse)
    for rejects in ("bad", bucket / "bad"):
        with pytest.raises(phon.OutputError, match="AccessDenied"):
            phon.migrate(
                "in.jsonl", bucket / "out.jsonl", RENAME, rejects=rejects, undo=bucket / "undo"
            )
        assert (bucket.keys(), bucket.get("undo"), Path("bad").read_text()) == (
            ["undo"],
            b"earlier",
            "earlier",
        )


def test_an_upload_whose_answer_is_lost_keeps_its_undo_file(bucket, server):
    def lose_answer(request, respond):
        if request["REQUEST_METHOD"] == "POST" and "uploadId" in request["QUERY_STRING"]:
            lost.append(b"".join(server.moto(request, lambda *_: None)))
            return answer("404 Not Found", "NoSuchUpload")(respond)
        return None

    text, lost = lines(1, 2), []
    bucket.put("in.jsonl", text)
    server.faults.append(lose_answer)
    phon.migrate(bucket / "in.jsonl", bucket / "in.jsonl", RENAME, undo="undo")
    assert lost
    phon.undo(bucket / "in.jsonl", "undo", "back.jsonl")
    assert Path("back.jsonl").read_bytes() == text != bucket.get("in.jsonl")


def test_a_folder_gets_its_manifest_last_or_nothing_at_all(bucket, server):
    write({"d/a.jsonl": lines(1), "d/y=1/b[1].jsonl": lines(2) + b"oops\n"})
    with pytest.raises(phon.DecodeError):
        phon.migrate("d", bucket / "out/", RENAME)
    assert (bucket.keys(), bucket.uploads()) == ([], [])
    phon.migrate("d", bucket / "out/", RENAME, rejects="bad", undo="undo")
    assert bucket.keys() == ["out/_manifest.json", "out/a.jsonl", "out/y=1/b[1].jsonl"]
    written = [each["PATH_INFO"] for each in server.requests if each["REQUEST_METHOD"] == "PUT"]
    assert written[-1].endswith("_manifest.json")
    assert json.loads(Path("bad").read_text())["record"] == 2
    with pytest.raises(phon.UsageError, match="name a new one"):
        phon.migrate("d", bucket / "out/", RENAME)
    phon.undo(bucket / "out", "undo", "back")
    assert tree("back") == tree("d")


def test_a_folder_is_resumed_after_a_kill(bucket, server, monkeypatch):
    write({"d/a.jsonl": lines(1), "d/b.jsonl": "oops"})
    with monkeypatch.context() as killed, pytest.raises(phon.DecodeError):
        killed.setattr("phon.storage.store_folders.StoreFolder.abandon", lambda *_: None)
        phon.migrate("d", bucket / "out", RENAME)
    with pytest.raises(phon.UsageError, match="has not finished"):
        phon.read(bucket / "out")
    write({"d/b.jsonl": lines(2)})
    start = len(server.requests)
    phon.migrate("d", bucket / "out", RENAME)
    assert phon.read(bucket / "out").to_python() == [{"key": 1}, {"key": 2}]
    later = server.requests[start:]
    assert not any(
        e["REQUEST_METHOD"] == "PUT" and e["PATH_INFO"].endswith("a.jsonl") for e in later
    )


def test_a_cluster_reads_and_mirrors_a_bucket(bucket, server, client):
    options = {"endpoint_url": server.url, "key": "dummy", "secret": "dummy"}
    client.run(lambda: __import__("os").environ.update(AWS_EC2_METADATA_DISABLED="true"))
    bucket.put("d/a.jsonl", MANY)
    phon.migrate(bucket / "d", bucket / "out/", RENAME, client=client, storage_options=options)
    phon.migrate(bucket / "d", "out.jsonl", RENAME, client=client, storage_options=options)
    assert bucket.get("out/a.jsonl") == Path("out.jsonl").read_bytes() != b""


@pytest.fixture
def web():
    """It serves no ranges."""

    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=Path.cwd())) as http:
        threading.Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
        yield f"127.0.0.1:{http.server_port}"
        http.shutdown()


def test_the_web_is_read_with_ranges_or_without(bucket, server, web):
    write({"in.jsonl.gz": gzip.compress(MANY), "in.parquet": {"id": [1]}})
    assert ids(f"http://{web}/in.jsonl.gz?token=abc") == [*range(3000)]
    bucket.put("in.parquet", Path("in.parquet").read_bytes(), ACL="public-read")
    assert ids(f"{server.url}/{bucket.name}/in.parquet") == [1]
    with pytest.raises(phon.UsageError, match="not written"):
        phon.convert("in.jsonl.gz", f"http://{web}/out.jsonl")


def test_credentials_in_a_url_are_never_shown(bucket, web, capsys):
    write({"bad.jsonl": "oops\n"})
    bucket.put("d/bad.jsonl", b"oops\n")
    secret = "hunter" + "2"
    s3 = f"s3://dummy:{secret}/x@{bucket.name}"
    sources = [f"{s3}/d", f"{s3}/gone", f"{s3}/*.none", f"ftp://a:{secret}@127.0.0.1/x"]
    sources += [f"http://me:{secret}@{web}/{name}.jsonl?sig={secret}" for name in ("bad", "gone")]
    for source in sources:
        with pytest.raises(phon.PhonError) as caught:
            phon.convert(source, "out.jsonl")
        assert secret not in "".join(traceback.format_exception(caught.value))
    for schema in (sources[-1], sources[0]):
        assert main(["convert", "bad.jsonl", "--schema", schema, "-o", "o.jsonl", "--json"]) == 2
    assert main(["convert", f"{s3}/d", "-o", "out/", "--rejects", f"{s3}/bad", "--json"]) == 3
    assert secret not in str(
        [capsys.readouterr(), bucket.get("bad"), Path("out/_manifest.json").read_text()]
    )


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("s3://key:se/cret@bucket/a@b.jsonl", "s3://bucket/a@b.jsonl"),
        ("s3://bucket/year=2024/part-?.jsonl", None),
        ("https://token@example.org:8443/a@b?sig=x&se=1", "https://example.org:8443/a@b"),
        ("https://example.org:8443/@me/a", None),
        (
            "abfss://container@account.dfs.core.windows.net/a?sv=1&sig=x",
            "abfss://container@account.dfs.core.windows.net/a",
        ),
    ],
)
def test_what_is_shown_of_a_url(url, shown):
    assert redacted(url) == (shown or url)


def test_a_url_inside_a_file_is_not_opened(bucket, server):
    bucket.put("in.jsonl", MANY)
    write(
        {
            "in.jsonl": MANY,
            "schema.json": json.dumps({"$ref": f"{server.url}/{bucket.name}/s.json"}),
        }
    )
    start = len(server.requests)
    program = """use phon.{{@read, @write}};
    node a -> rows: R = @read {{ path = "{}"; }} ({{}});
    node b <- rows: R; = @write {{ path = "{}"; }} (rows);
    a => b"""
    for paths in [(bucket / "in.jsonl", "out.jsonl"), ("in.jsonl", bucket / "out.jsonl")]:
        with pytest.raises(phon.ProgramError, match="URL"):
            phon.wire.run(phon.wire.parse(program.format(*paths)))
    with pytest.raises(phon.SchemaError):
        phon.validate("in.jsonl", "schema.json")
    assert server.requests[start:] == []


def test_keys_that_look_like_globs_or_mark_folders(bucket):
    for key, content in {"a[1].jsonl": lines(1), "t/u": b"", "t/u/a": lines(2), "e": b""}.items():
        bucket.put(key, content)
    assert [ids(bucket / key) for key in ("a[1].jsonl", "t/u", "e")] == [[1], [2], []]
    phon.migrate(bucket / "t", "out/", RENAME)
    assert tree("out") == {"u/a": b'{"key":2}\n'}


def test_no_output_lands_on_or_among_what_is_read(bucket):
    bucket.put("d/a.jsonl", lines(1))
    source, undo = bucket / "d/a.jsonl", bucket / "undo"
    phon.migrate(bucket / "d", bucket / "d/all.jsonl", RENAME, undo=undo)
    before = {key: bucket.get(key) for key in bucket.keys()}  # noqa: SIM118
    for job in (
        partial(phon.convert, bucket / "d", bucket / "d/all.jsonl"),
        partial(phon.convert, bucket / "d", bucket / "d/v2/"),
        partial(phon.convert, source, "out.jsonl", rejects=source.replace("s3:", "s3a:")),
        partial(phon.undo, bucket / "d/all.jsonl", undo, undo),
    ):
        with pytest.raises(phon.UsageError, match=r"twice|overwrite"):
            job()
    assert {key: bucket.get(key) for key in bucket.keys()} == before  # noqa: SIM118
