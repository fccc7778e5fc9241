import json
import zlib

import pytest
import zstandard

import phon
from tests.batch.helpers import as_lines, put, use_chunks

RECORDS = [{"n": number, "s": "a\nb"} for number in range(200)]
# Each of these reads one member or frame only.
UNPACK = {
    "": bytes,
    ".gz": lambda data: zlib.decompress(data, 31),
    ".zst": lambda data: zstandard.ZstdDecompressor().decompressobj().decompress(data),
}


@pytest.mark.parametrize("records", [RECORDS, []], ids=["some", "none"])
@pytest.mark.parametrize("compression", UNPACK)
@pytest.mark.parametrize("extension", [".jsonl", ".JSON"])
def test_outputs_are_whole_and_equal_on_any_threads(
    tmp_path, monkeypatch, extension, compression, records
):
    use_chunks(monkeypatch, 100)
    source = put(tmp_path, "in.jsonl", b"\n" * 300 + as_lines(records))
    output = tmp_path / f"out{extension}{compression}"
    stored = set()
    for threads in (1, 3):
        phon.convert(source, output, threads=threads)
        stored.add(output.read_bytes())
    assert len(stored) == 1
    text = UNPACK[compression](stored.pop())
    assert text == as_lines(records) if extension == ".jsonl" else json.loads(text) == records


def test_an_unknown_extension_is_refused(tmp_path):
    source = put(tmp_path, "in.jsonl", "{}\n")
    with pytest.raises(phon.UsageError, match=r"\.xlsx.*\.jsonl"):
        phon.convert(source, tmp_path / "out.xlsx")
    assert list(tmp_path.iterdir()) == [source]
