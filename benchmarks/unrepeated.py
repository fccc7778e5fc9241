"""Any number of earthquakes that look like the sample's, of which no two are alike.

A sample that is simply repeated would compress to nothing, and fit every dictionary.
"""

from __future__ import annotations

from collections.abc import Iterator
from random import Random

from benchmarks.generated import Record
from benchmarks.samples import Sample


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
