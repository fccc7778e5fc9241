"""The workloads as a loop over dicts, edited in place."""

from __future__ import annotations

import orjson

from benchmarks.generated import Record
from benchmarks.migrate.workloads import Run, Task

BUFFER_BYTES = 1 << 18


def dict_loop(task: Task) -> Run:
    edit = {"quakes": _quake, "concerts": _concert, "issues": _issue}[task.workload.name]

    def run() -> None:
        loads, dumps, newline = orjson.loads, orjson.dumps, orjson.OPT_APPEND_NEWLINE
        with (
            task.source.open("rb", BUFFER_BYTES) as source,
            task.target.open("wb", BUFFER_BYTES) as target,
        ):
            write = target.write
            for line in source:
                record = loads(line)
                edit(record)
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
