"""The workloads as a loop over dicts, edited in place."""

from __future__ import annotations

from collections.abc import Callable

import orjson

from benchmarks.generated import Record
from benchmarks.migrate.workloads import Run, Task

BUFFER_BYTES = 1 << 18


def dict_loop(task: Task) -> Run:
    edits: dict[str, Callable[[Record], bool | None]] = {
        "quakes": _quake,
        "concerts": _concert,
        "issues": _issue,
        "quake-values": _quake_values,
    }
    edit = edits[task.workload.name]

    def run() -> None:
        loads, dumps, newline = orjson.loads, orjson.dumps, orjson.OPT_APPEND_NEWLINE
        with (
            task.source.open("rb", BUFFER_BYTES) as source,
            task.target.open("wb", BUFFER_BYTES) as target,
        ):
            write = target.write
            for line in source:
                record = loads(line)
                if edit(record) is not False:
                    write(dumps(record, option=newline))

    return run


def _quake(record: Record) -> None:
    properties = record["properties"]
    del properties["url"], properties["detail"]
    properties["magnitude"] = properties.pop("mag")
    record["coordinates"] = record.pop("geometry")["coordinates"]
    record["version"] = 2


def _concert(record: Record) -> None:
    del record["logo"]
    for price in record["prices"]:
        price["cents"] = price.pop("amount")
    for category in record["seatCategories"]:
        for area in category["areas"]:
            del area["blockIds"]


def _issue(record: Record) -> None:
    del record["repository"]["owner"]
    user = record["issue"]["user"]
    user["handle"] = user.pop("login")
    record["actor"] = record.pop("sender")


def _quake_values(record: Record) -> bool:
    properties = record["properties"]
    if properties["mag"] < 0.5:
        return False
    record["depth_m"] = record["geometry"]["coordinates"][2] * 1000
    properties["label"] = f"{properties['net'].upper()}-{properties['code']}"
    properties["tsunami"] = bool(properties["tsunami"])
    return True
