"""`.phon` files, with their checksums out of the way."""

from collections.abc import Iterable
from contextlib import suppress
from unittest import mock

import phon
from fuzz.common import FOLDER
from fuzz.schemas import SAMPLES
from phon.formats.phon import layout as phon_layout


def _without_checksums() -> mock._patch:
    return mock.patch.object(phon_layout, "xxh3_64_intdigest", lambda data, seed: 0)


def run(data: bytes) -> None:
    (FOLDER / "in.phon").write_bytes(data[1:])
    rejects = "/dev/null" if sum(data[:1]) % 2 else None
    # Salvage lists every record that a block claims, and a million would only slow the search.
    few_records = mock.patch.object(phon_layout, "MAX_BLOCK_RECORDS", 100)
    with _without_checksums(), few_records, suppress(phon.PhonError):
        report = phon.convert(FOLDER / "in.phon", "/dev/null", threads=1, rejects=rejects)
        assert report.read == report.written + report.rejected


def seeds() -> Iterable[bytes]:
    for at, (schema, value) in enumerate(SAMPLES):
        options = {"compression": "zstd" if at == 3 else "none"}
        tree = phon.Tree.from_python([value] * 2, schema)
        with _without_checksums():
            phon.write(tree, FOLDER / "seed.phon", format_options=options)
        yield from (bytes([salvage]) + (FOLDER / "seed.phon").read_bytes() for salvage in (0, 1))
