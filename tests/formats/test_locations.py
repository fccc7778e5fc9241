import os
import pickle
import threading
from contextlib import closing

import pytest

import phon
from phon.formats.base import ReadOptions, WriteOptions
from phon.formats.registry import (
    FORMATS,
    format_of,
    input_format,
    open_source,
    own_schema,
    passage_to,
)
from phon.instance.json_text import JsonWriter, ReadPlan
from phon.schema.graph import DYNAMIC_GRAPH
from phon.storage.location import Location, Reader, descriptor_of, locate

RECORDS = [{"id": str(n), "name": "x" * n} for n in range(1, 40)]


class InMemory(Location):
    is_stream = False

    def __init__(self, name, data):
        self.name, self.data = name, data

    def size(self):
        return len(self.data)

    def open(self):
        return MemoryReader(self.name, self.data)


class MemoryReader(Reader):
    def __init__(self, name, data):
        super().__init__(name, len(data))
        self.data, self.position = data, 0

    def read(self, most):
        part = self.data[self.position :][: min(most, 7)]
        self.position += len(part)
        return part

    def read_into(self, view, offset):
        view[:] = self.data[offset : offset + len(view)]

    def close(self):
        pass


def written(tmp_path, extension, records=RECORDS):
    phon.write(phon.Tree.from_python(records), path := tmp_path / f"a{extension}")
    return path


@pytest.mark.parametrize("extension", FORMATS)
def test_no_format_needs_a_path(tmp_path, extension):
    location = InMemory(f"memory://b{extension}", written(tmp_path, extension).read_bytes())
    options = ReadOptions(own_schema(location, ReadOptions()), chunk_bytes=100)
    plan = ReadPlan(options.schema.graph if options.schema else DYNAMIC_GRAPH)
    with closing(open_source(location, options)) as source:
        decoder = source.decoder(plan)
        batches = (decoder.decode(chunk, False).batch for chunk in source.chunks())
        text = b"".join(bytes(JsonWriter().write(batch)) for batch in batches)
    assert phon.Tree.from_json(text).to_python() == RECORDS


@pytest.mark.parametrize("name", ["b", "b.jsonl", "b.csv", "b.bin", "b.arrow"])
@pytest.mark.parametrize("extension", [".parquet", ".arrow", ".arrows", ".phon"])
def test_the_magic_counts_for_more_than_the_name(tmp_path, extension, name):
    path = written(tmp_path, extension).rename(tmp_path / name)
    assert input_format(path) == format_of(f"a{extension}")
    assert phon.read(path).to_python() == RECORDS


@pytest.mark.parametrize("name", ["PAR1", "PARENT", "ARROW1", "ORCID", "ORC", "Obj"])
def test_a_header_is_no_magic(tmp_path, name):
    assert phon.read(written(tmp_path, ".csv", [{name: "1"}])).to_python() == [{name: "1"}]


def test_a_named_pipe_is_known_by_its_magic(tmp_path):
    data, pipe = written(tmp_path, ".phon").read_bytes(), tmp_path / "pipe"
    os.mkfifo(pipe)
    assert (locate(pipe).is_stream, locate(pipe).size(), locate(pipe).stamp()) == (True, None, None)
    threading.Thread(target=pipe.write_bytes, args=[data], daemon=True).start()
    assert phon.read(pipe).to_python() == RECORDS


def test_the_stamp_tells_a_replacement_of_the_same_size_and_time(tmp_path):
    (path := tmp_path / "a").write_text("1")
    before, status = locate(path).stamp(), path.stat()
    assert locate(path).stamp() == before
    (other := tmp_path / "b").write_text("2")
    os.utime(other, ns=(status.st_atime_ns, status.st_mtime_ns))
    other.replace(path)
    assert locate(path).stamp() != before


def test_a_portable_location_follows_a_link_before_two_dots(tmp_path, monkeypatch):
    (tmp_path / "real" / "sub").mkdir(parents=True)
    (tmp_path / "link").symlink_to("real/sub")
    (tmp_path / "real" / "a").write_text("real")
    (tmp_path / "a").write_text("other")
    monkeypatch.chdir(tmp_path)
    pickled = pickle.dumps(locate("link/../a").portable())
    monkeypatch.chdir("/")
    assert (pickle.loads(pickled).name, pickle.loads(pickled).head(9)) == ("link/../a", b"real")


def test_descriptors_are_known_through_links(tmp_path):
    (path := tmp_path / "7").write_text("text")
    assert descriptor_of(str(path)) is None
    with path.open() as file:
        (link := tmp_path / "link").symlink_to(f"/dev/fd/{file.fileno()}")
        assert descriptor_of(str(link)) == file.fileno()
        assert locate(link).portable().local_path == os.path.realpath(path)
        path.unlink()
        with pytest.raises(phon.UsageError, match="no other process"):
            locate(link).portable()
    assert descriptor_of("/dev/stdout") == 1


@pytest.mark.parametrize("extension", [".csv", ".tsv"])
@pytest.mark.parametrize(
    "record", [{"id": "1", "h|w|d": "2|3|4"}, {"a;b;c": "1;2;3", "d": "4"}, {"h|w": "2|3"}]
)
def test_own_csv_reads_back(tmp_path, extension, record):
    assert phon.read(written(tmp_path, extension, [record] * 2)).to_python() == [record] * 2


def test_parquet_chunks_are_copied_without_a_path(tmp_path):
    records = [{"id": n, "noise": os.urandom(400_000).hex()} for n in range(6)]
    source = InMemory("memory://a", written(tmp_path, ".parquet", records).read_bytes())
    steps = phon.Migration().rename("id", "key").compile(own_schema(source, ReadOptions()))
    passage = passage_to("b.parquet", [source], ReadOptions(), steps)
    with open(tmp_path / "b.parquet", "wb") as file:
        sink = passage.sink(file.write, WriteOptions())
        with closing(passage.source(source, ReadOptions())) as pieces:
            for piece in pieces.chunks():
                sink.append(sink.encoder().pass_on(piece)[0])
        sink.finish()
    found = phon.read(tmp_path / "b.parquet").to_python()
    assert found == [{"key": each["id"], "noise": each["noise"]} for each in records]
