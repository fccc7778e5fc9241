"""Filling columns from batches, and wording why a record does not go into them."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Final

from phon._core import Batch
from phon._native.columns.bindings import Builder
from phon.errors import EncodeError, PhonError, PhonWarning
from phon.instance.json_faults import shortened_path
from phon.text.notices import note_rounded
from phon.text.wording import first_few

UNKNOWN_FIELD: Final = "unknown-field"

# In the order of BuildFault in phon/_native/columns/build.pxd.
_FAULTS: Final = (
    ("type", "the value does not have the type of its column"),
    ("range", "the number is outside the range of its column; give the field a wider type"),
    ("inexact", "the column cannot hold this number exactly; give the field another type"),
    (
        UNKNOWN_FIELD,
        "the schema has no such field, so there is no column for it; add it to the schema, "
        "or use --unknown drop or --keep-unknown",
    ),
    ("missing", "a required field is missing"),
    ("duplicate-key", "the object has this key twice"),
    ("surrogate", "the text has a lone surrogate, which UTF-8 cannot hold"),
    ("not-finite", "JSON text has no NaN or infinity"),
)
_PATHS_SHOWN: Final = 8

Refused = list[tuple[int, PhonError]]


def fill(builder: Builder, batch: Batch) -> Refused:
    """Refill the columns. Returns the index and fault of each record that was left out."""
    while (faults := builder.build(batch)) is None:
        batch = batch.expanded()
    note_rounded(builder.rounded())
    return worded(batch, faults)


def worded(batch: Batch, faults: Iterable[tuple[int, int]]) -> Refused:
    refused: Refused = []
    for node, fault in faults:
        record, parts = batch.locate(node)
        code, message = _FAULTS[fault - 1]
        if code == "type" and not parts:
            message = "the record is null or no object, so it has nothing to put in the columns"
        refused.append((record, EncodeError(message, code=code, path=shortened_path(parts))))
    return refused


def warn_about(what: str, places: list[str]) -> None:
    """Say what was done at some places of the schema, if there are any."""
    if places:
        warnings.warn(f"{what}: {first_few(places, _PATHS_SHOWN)}", PhonWarning, stacklevel=2)
