"""Self-describing messages."""

from collections.abc import Iterable

import phon
from fuzz.common import decode_three_ways
from fuzz.schemas import SAMPLES
from phon.codec.tagged import decode_tagged, encode_tagged

_DYNAMIC = phon.plan(phon.Schema.from_dict({"root": "dynamic"}))


def run(data: bytes) -> None:
    decode_three_ways(_DYNAMIC, data)
    try:
        tagged = decode_tagged(data)
    except phon.PhonError:
        return
    assert len(encode_tagged(tagged)) == len(data)


def seeds() -> Iterable[bytes]:
    yield from (phon.encode(value) for _, value in SAMPLES)
    yield from (phon.encode_schema(schema) for schema, _ in SAMPLES)
    yield from (bytes([tag]) + bytes([1, 0, 0, 0]) * 2 for tag in range(30))
