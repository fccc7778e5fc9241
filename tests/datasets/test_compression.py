"""Judged by Python's own modules and by zstandard."""

import bz2
import gzip
import lzma
import random
from pathlib import Path

import pytest
import zstandard

import phon
from phon.formats import text_input, unpacking
from phon.formats.compression import COMPRESSIONS
from tests.datasets.building import ids, lines


class Zstd:
    compress = zstandard.ZstdCompressor(write_checksum=True).compress

    @staticmethod
    def decompress(data):
        return zstandard.ZstdDecompressor().decompressobj().decompress(data)


MODULES = {".gz": gzip, ".bz2": bz2, ".xz": lzma, ".zst": Zstd}
TEXT = lines(*random.Random(1).sample(range(10**6), 3000)).replace(b" ", b"")
pytestmark = pytest.mark.parametrize("suffix", MODULES)


def test_several_members_are_read_under_any_name(suffix):
    Path("in").write_bytes(b"".join(map(MODULES[suffix].compress, [lines(1), b"", lines(2)])))
    assert ids("in") == [1, 2]


def test_each_level_is_written_as_one_stream(suffix):
    Path("in.jsonl").write_bytes(TEXT)
    sizes = []
    for level in (None, 1, 3, 4, 6):
        phon.convert("in.jsonl", f"out.jsonl{suffix}", format_options={"level": level})
        sizes.append(len(data := Path(f"out.jsonl{suffix}").read_bytes()))
        assert MODULES[suffix].decompress(data) == TEXT
    assert len(set(sizes)) > 1 or suffix == ".bz2"  # Its level is the size of a block.
    with pytest.raises(phon.UsageError, match="level"):
        phon.convert("in.jsonl", f"out.jsonl{suffix}", format_options={"level": 23})


def test_a_file_that_is_cut_anywhere_is_refused(suffix):
    first, second = (MODULES[suffix].compress(text) for text in (TEXT[:300], b"x" * 200_000))
    data, unpack = first + second, COMPRESSIONS[suffix].decompress
    assert (
        b"".join(unpack(data[at : at + 1] for at in range(len(data))))
        == TEXT[:300] + b"x" * 200_000
    )
    for end in set(range(1, len(data))) - {len(first)}:
        with pytest.raises(phon.DecodeError):
            list(unpack([data[:end]]))


def test_damage_and_trailing_text_are_refused(suffix):
    data = MODULES[suffix].compress(TEXT)
    for damaged in (
        data[:900] + bytes([data[900] ^ 4]) + data[901:],
        data + b"and more than a header",
    ):
        with pytest.raises(phon.DecodeError):
            list(COMPRESSIONS[suffix].decompress([damaged]))


def test_a_small_file_unpacks_in_bounded_pieces(suffix):
    sizes = [*map(len, COMPRESSIONS[suffix].decompress([MODULES[suffix].compress(bytes(5 << 20))]))]
    assert (sum(sizes), max(sizes)) == (5 << 20, 1 << 20)


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_text_beyond_the_sample_is_unpacked_in_place_and_checked(suffix, mark, monkeypatch):
    monkeypatch.setattr(unpacking, "CHUNK_BYTES", 1000)
    monkeypatch.setattr(text_input, "SAMPLE_BYTES", 64)
    data = MODULES[suffix].compress(mark + TEXT[:9000]) + MODULES[suffix].compress(TEXT[9000:])
    Path("in").write_bytes(data)
    phon.convert("in", "out.jsonl")
    assert Path("out.jsonl").read_bytes() == TEXT
    Path("in").write_bytes(data[:-3])
    with pytest.raises(phon.DecodeError, match="truncated"):
        phon.convert("in", "out.jsonl")
