"""The workloads as a loop over dicts, edited in place."""

from __future__ import annotations

import re
from collections.abc import Callable
from hashlib import sha256
from time import gmtime, strftime
from typing import Any

import orjson

from benchmarks.generated import Record
from benchmarks.migrate.processes import on_processes
from benchmarks.migrate.workloads import DISTANCE, TIME_FORMAT, Run, Task, camel_case

BUFFER_BYTES = 1 << 18

_replace_distance = re.compile(DISTANCE).sub


def dict_loop(task: Task) -> Run:
    if task.workload.name == "issue-keys":
        return _camel_loop(task)
    edits: dict[str, Callable[[Record], bool | None]] = {
        "quakes": _quake,
        "concerts": _concert,
        "issues": _issue,
        "quake-values": _quake_values,
        "quake-masks": _quake_masks,
        "concert-lists": _concert_lists,
    }
    edit = edits[task.workload.name]

    def convert(block: bytes) -> bytes:
        loads, dumps, newline = orjson.loads, orjson.dumps, orjson.OPT_APPEND_NEWLINE
        records = map(loads, block.splitlines())
        return b"".join(
            [dumps(each, option=newline) for each in records if edit(each) is not False]
        )

    if task.workload.forks_loops:
        return on_processes(task, convert, BUFFER_BYTES)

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


class _CamelKeys(dict[str, str]):
    def __missing__(self, key: str) -> str:
        new = self[key] = camel_case(key)
        return new


def _camel_loop(task: Task) -> Run:
    """Every dict is built anew, so this one cannot edit in place."""
    camel, nested = _CamelKeys(), {dict, list}

    def renamed(value: Any) -> Any:
        if type(value) is dict:
            return {camel[k]: renamed(x) if type(x) in nested else x for k, x in value.items()}
        return [renamed(x) if type(x) in nested else x for x in value]

    def convert(block: bytes) -> bytes:
        loads, dumps, newline = orjson.loads, orjson.dumps, orjson.OPT_APPEND_NEWLINE
        return b"".join([dumps(renamed(loads(x)), option=newline) for x in block.splitlines()])

    return on_processes(task, convert, BUFFER_BYTES)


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


def _concert_lists(record: Record) -> None:
    record["prices"] = {str(price["seatCategoryId"]): price["amount"] for price in record["prices"]}
    categories = record.pop("seatCategories")
    record["areaIds"] = [area["areaId"] for each in categories for area in each["areas"]]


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


def _quake_masks(record: Record) -> None:
    properties = record["properties"]
    properties["place"] = _replace_distance("near ", properties["place"])
    properties["time"] = strftime(TIME_FORMAT, gmtime(properties["time"] // 1000))
    record["id"] = sha256(record["id"].encode()).hexdigest()
