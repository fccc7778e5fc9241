"""Encoded schemas."""

from collections.abc import Iterable
from contextlib import suppress
from unittest import mock

import phon
from fuzz.schemas import SAMPLES


def run(data: bytes) -> None:
    with suppress(phon.PhonError):
        phon.decode_schema(data)
    # A changed member would never get past its id, so it also goes in without that check.
    with suppress(phon.PhonError), mock.patch("phon.codec.bundles.member_ids", lambda _: {}):
        schema = phon.decode_schema(data)
        phon.encode_schema(schema)
        phon.plan(schema).decode(bytes(64))


def seeds() -> Iterable[bytes]:
    return (phon.encode_schema(schema) for schema, _ in SAMPLES)
