"""The workloads as loops over dicts, which need no types. The dicts are edited in place."""

from __future__ import annotations

import re
from collections.abc import Callable
from hashlib import sha256
from time import gmtime, strftime
from typing import Any

import msgspec
import orjson

from benchmarks.generated import Record
from benchmarks.migrate.processes import on_processes
from benchmarks.migrate.workloads import DISTANCE, TIME_FORMAT, Run, Task, camel_case

_replace_distance = re.compile(DISTANCE).sub


def orjson_loop(task: Task) -> Run:
    loads, dumps, newline = orjson.loads, orjson.dumps, orjson.OPT_APPEND_NEWLINE
    edit = _EDITS[task.workload.name]

    def convert(block: bytes) -> bytes:
        results = map(edit, map(loads, block.splitlines()))
        return b"".join([dumps(each, option=newline) for each in results if each])

    return on_processes(task, convert)


def msgspec_loop(task: Task) -> Run:
    return on_processes(task, converter(task))


def converter(task: Task) -> Callable[[bytes], bytes]:
    """From whole lines to their results, with msgspec."""
    decode, encode = msgspec.json.Decoder().decode_lines, msgspec.json.Encoder().encode_lines
    edit = _EDITS[task.workload.name]
    return lambda block: encode(filter(None, map(edit, decode(block))))


class _CamelKeys(dict[str, str]):
    def __missing__(self, key: str) -> str:
        new = self[key] = camel_case(key)
        return new


_CAMEL, _NESTED = _CamelKeys(), {dict, list}


def _camel(value: Any) -> Any:
    """Every dict is built anew, so this one cannot edit in place."""
    if type(value) is dict:
        return {_CAMEL[k]: _camel(x) if type(x) in _NESTED else x for k, x in value.items()}
    return [_camel(x) if type(x) in _NESTED else x for x in value]


def _quake(record: Record) -> Record:
    properties = record["properties"]
    del properties["url"], properties["detail"]
    properties["magnitude"] = properties.pop("mag")
    record["coordinates"] = record.pop("geometry")["coordinates"]
    record["version"] = 2
    return record


def _concert(record: Record) -> Record:
    del record["logo"]
    for price in record["prices"]:
        price["cents"] = price.pop("amount")
    for category in record["seatCategories"]:
        for area in category["areas"]:
            del area["blockIds"]
    return record


def _concert_lists(record: Record) -> Record:
    record["prices"] = {str(price["seatCategoryId"]): price["amount"] for price in record["prices"]}
    categories = record.pop("seatCategories")
    record["areaIds"] = [area["areaId"] for each in categories for area in each["areas"]]
    return record


def _issue(record: Record) -> Record:
    del record["repository"]["owner"]
    user = record["issue"]["user"]
    user["handle"] = user.pop("login")
    record["actor"] = record.pop("sender")
    return record


def _quake_values(record: Record) -> Record | None:
    properties = record["properties"]
    if properties["mag"] < 0.5:
        return None
    record["depth_m"] = record["geometry"]["coordinates"][2] * 1000
    properties["label"] = f"{properties['net'].upper()}-{properties['code']}"
    properties["tsunami"] = bool(properties["tsunami"])
    return record


def _quake_masks(record: Record) -> Record:
    properties = record["properties"]
    properties["place"] = _replace_distance("near ", properties["place"])
    properties["time"] = strftime(TIME_FORMAT, gmtime(properties["time"] // 1000))
    record["id"] = sha256(record["id"].encode()).hexdigest()
    return record


_EDITS: dict[str, Callable[[Record], Record | None]] = {
    "quakes": _quake,
    "concerts": _concert,
    "issues": _issue,
    "quake-values": _quake_values,
    "quake-masks": _quake_masks,
    "concert-lists": _concert_lists,
    "issue-keys": _camel,
}
