"""Any number of records that look like a sample's, of which no two are alike.

A sample that is simply repeated would compress to nothing, fit every dictionary, and be learnt by
the processor's branch predictor.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from random import Random

from benchmarks.generated import Record
from benchmarks.samples import Sample, json_line

_DIGITS = b"123456789"
_MARKS = bytes(range(1, 10))  # No JSON text without tabs has these.
_MARK_DIGITS = bytes.maketrans(_DIGITS, _MARKS)
_KEY_OR_VALUE = re.compile(rb'"(?:[^"\\]|\\.)*":?|[-\d][\d.eE+-]*')
_MOST_EXACT_DIGITS = 15


def varied_lines(sample: Sample, megabytes: float, *, spaced: bool = False) -> Iterator[bytes]:
    """The sample's records in random order, each with the digits of its values swapped anew.

    `spaced` lines have the spaces that `json.dumps` writes.
    """
    spell = _spaced_line if spaced else json_line
    models = [_KEY_OR_VALUE.sub(_marked, spell(record)) for record in sample.records()]
    count = max(1, round(len(models) * megabytes * 1e6 / sum(map(len, models))))
    random, digits = Random(0), bytearray(_DIGITS)
    for model in random.choices(models, k=count):
        random.shuffle(digits)
        yield model.translate(bytes.maketrans(_MARKS, digits))


def _spaced_line(record: Record) -> bytes:
    return json.dumps(record, ensure_ascii=False).encode() + b"\n"


def _marked(token: re.Match[bytes]) -> bytes:
    """Keys, escapes, flags and numbers that Python would spell otherwise keep their digits."""
    text = token[0]
    if text.startswith(b'"'):
        stays = text.endswith(b":") or b"\\u" in text
    else:
        stays = len(text) > _MOST_EXACT_DIGITS or b"e" in text or text == b"1"
    return text if stays else text.translate(_MARK_DIGITS)


def unrepeated_quakes(sample: Sample, megabytes: float) -> Iterator[Record]:
    """As many as fill that much JSON Lines. Ids, times, places and measures are drawn anew."""
    records, random = sample.records(), Random(0)
    count = max(1, round(len(records) * megabytes * 1e6 / sample.path.stat().st_size))
    time = records[0]["properties"]["time"]
    for model in random.choices(records, k=count):
        old, code = model["properties"], str(random.randrange(10**7, 10**8))
        time -= random.randrange(700_000)
        mag = round(random.uniform(-0.5, 6), 2)
        place = f"{random.randrange(1, 200)}km {old['place'].partition('km ')[2] or old['place']}"
        new = {key: old[key].replace(old["code"], code) for key in ("url", "detail", "ids")} | {
            "mag": mag,
            "place": place,
            "time": time,
            "updated": time + random.randrange(10**8),
            "sig": random.randrange(600),
            "code": code,
            "dmin": old["dmin"] and round(random.uniform(0, 2), 5),
            "rms": round(random.uniform(0, 1.5), 2),
            "title": f"M {mag:.1f} - {place}",
        }
        east, north, _ = model["geometry"]["coordinates"]
        near = [round(each + random.uniform(-1, 1), 7) for each in (east, north)]
        point = model["geometry"] | {"coordinates": [*near, round(random.uniform(0, 99), 2)]}
        yield model | {"properties": old | new, "geometry": point, "id": old["net"] + code}
