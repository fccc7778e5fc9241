"""Messages of the binary codec."""

from collections.abc import Iterable
from contextlib import suppress

import phon
from fuzz.common import decode_three_ways
from fuzz.schemas import SAMPLES, ZERO_SIZED, without_first_field
from phon.codec.batches import BatchEncoder

_PLANS = [phon.plan(s, reader) for s, _ in SAMPLES for reader in (s, without_first_field(s))]


def run(data: bytes) -> None:
    if not any(data[2::4]):  # Each count is then small, or at the cap and over it.
        with suppress(phon.PhonError):
            assert phon.plan(ZERO_SIZED).transcode(data) == data
    decode_three_ways(_PLANS[sum(data[:1]) % len(_PLANS)], data[1:])


def seeds() -> Iterable[bytes]:
    for at, (schema, value) in enumerate(SAMPLES):
        block, _ = BatchEncoder(schema).encode(phon.Tree.from_python([value]).batch)
        yield from (bytes([2 * at + skips]) + block for skips in (0, 1))
