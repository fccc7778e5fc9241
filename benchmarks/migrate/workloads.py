"""The migrations that are raced, each as phon's steps and as the plain loop that defines it."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

from benchmarks.generated import Record
from benchmarks.samples import Sample, json_line

Run = Callable[[], object]


@dataclass(frozen=True)
class Workload:
    name: str
    sample_name: str
    steps: list[dict[str, Any]]
    plain: Callable[[Record], Record | None]
    """Gives None for a record that is filtered."""
    published_schema: str | None = None
    beyond: tuple[str, ...] = ()
    """How the names of the peers that cannot express it start."""

    def expected_lines(self, sample: Sample) -> list[bytes]:
        return [json_line(each) for each in map(self.plain, sample.records()) if each is not None]


@dataclass(frozen=True)
class Task:
    """What a contender is given. It may study the sample before the clock starts."""

    workload: Workload
    sample: Sample
    source: Path
    target: Path
    threads: int


def _without(fields: Record, *keys: str) -> Record:
    return {key: value for key, value in fields.items() if key not in keys}


def _renamed(fields: Record, old: str, new: str) -> Record:
    return {new if key == old else key: value for key, value in fields.items()}


def _plain_quake(record: Record) -> Record:
    result = {}
    for key, value in record.items():
        if key == "properties":
            result[key] = _renamed(_without(value, "url", "detail"), "mag", "magnitude")
        elif key == "geometry":
            result.update(_without(value, "type"))
        else:
            result[key] = value
    return {**result, "version": 2}


def _plain_concert(record: Record) -> Record:
    return _without(record, "logo") | {
        "prices": [_renamed(price, "amount", "cents") for price in record["prices"]],
        "seatCategories": [
            category | {"areas": [_without(area, "blockIds") for area in category["areas"]]}
            for category in record["seatCategories"]
        ],
    }


def _plain_issue(record: Record) -> Record:
    issue = record["issue"]
    return _renamed(record, "sender", "actor") | {
        "repository": _without(record["repository"], "owner"),
        "issue": issue | {"user": _renamed(issue["user"], "login", "handle")},
    }


def _plain_quake_values(record: Record) -> Record | None:
    properties = record["properties"]
    if properties["mag"] < 0.5:
        return None
    label = f"{properties['net'].upper()}-{properties['code']}"
    return record | {
        "properties": properties | {"label": label, "tsunami": bool(properties["tsunami"])},
        "depth_m": record["geometry"]["coordinates"][2] * 1000,
    }


def _plain_concert_lists(record: Record) -> Record:
    return _without(record, "seatCategories") | {
        "prices": {str(price["seatCategoryId"]): price["amount"] for price in record["prices"]},
        "areaIds": [area["areaId"] for each in record["seatCategories"] for area in each["areas"]],
    }


QUAKES = Workload(
    "quakes",
    "quakes",
    [
        {"drop": "properties.url"},
        {"drop": "properties.detail"},
        {"rename": "properties.mag", "to": "magnitude"},
        {"drop": "geometry.type"},
        {"flatten": "geometry"},
        {"add": "version", "value": 2},
    ],
    _plain_quake,
)
CONCERTS = Workload(
    "concerts",
    "concerts",
    [
        {"drop": "logo"},
        {"rename": "prices[].amount", "to": "cents"},
        {"drop": "seatCategories[].areas[].blockIds"},
    ],
    _plain_concert,
)
ISSUES = Workload(
    "issues",
    "issues",
    [
        {"drop": "repository.owner"},
        {"rename": "issue.user.login", "to": "handle"},
        {"rename": "sender", "to": "actor"},
    ],
    _plain_issue,
    published_schema="json-schema/issues.schema.json",
)
QUAKE_VALUES = Workload(
    "quake-values",
    "quakes",
    [
        {"filter": "$", "where": "properties.mag >= 0.5"},
        {"compute": "depth_m", "expr": "geometry.coordinates[2] * 1000"},
        {"compute": "properties.label", "expr": "f'{upper(net)}-{code}'"},
        {"cast": "properties.tsunami", "to": "bool"},
    ],
    _plain_quake_values,
)
CONCERT_LISTS = Workload(
    "concert-lists",
    "concerts",
    [
        {"compute": "prices", "expr": "{p.seatCategoryId: p.amount for p in prices}"},
        {"compute": "areaIds", "expr": "[a.areaId for c in seatCategories for a in c.areas]"},
        {"drop": "seatCategories"},
    ],
    _plain_concert_lists,
    beyond=("Polars",),  # It has no object whose keys differ from row to row.
)


def camel_case(key: str) -> str:
    """Enough for keys in snake case."""
    first, *others = key.split("_")
    return first + "".join(map(str.capitalize, others)) if first else key


def _plain_camel(value: Any) -> Any:
    if isinstance(value, dict):
        return {camel_case(key): _plain_camel(member) for key, member in value.items()}
    return [*map(_plain_camel, value)] if isinstance(value, list) else value


ISSUE_KEYS = Workload(
    "issue-keys",
    "issues",
    [{"rename": "**.*", "expr": "camel_case(key())"}],
    _plain_camel,
    beyond=("Polars", "DuckDB", "ClickHouse"),  # They have no way to say "at any depth".
)
DISTANCE = r"\d+km [NSEW]+ of "
TIME_FORMAT = "%Y-%m-%d %H:%M:%S"


def _plain_quake_masks(record: Record) -> Record:
    old = record["properties"]
    new = {
        "place": re.sub(DISTANCE, "near ", old["place"]),
        "time": time.strftime(TIME_FORMAT, time.gmtime(old["time"] // 1000)),
    }
    return record | {"properties": old | new, "id": sha256(record["id"].encode()).hexdigest()}


QUAKE_MASKS = Workload(
    "quake-masks",
    "quakes",
    [
        {"compute": "properties.place", "expr": f"re_sub({DISTANCE!r}, 'near ', place)"},
        {"compute": "properties.time", "expr": f"strftime(time, {TIME_FORMAT!r}, 'ms')"},
        {"compute": "id", "expr": "sha256(id)"},
    ],
    _plain_quake_masks,
)
WORKLOADS = (QUAKES, CONCERTS, ISSUES, QUAKE_VALUES, CONCERT_LISTS, ISSUE_KEYS, QUAKE_MASKS)
