"""The workloads as loops over msgspec Structs, a block of lines at a time.

A dropped field is left out of its Struct, so the decoder skips it. A renamed field is two fields,
one of them UNSET, so no Struct is rebuilt. A subtree that no step enters is `Raw`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from hashlib import sha256
from itertools import chain
from operator import attrgetter, or_
from time import gmtime, strftime
from typing import Any

import msgspec
from msgspec import UNSET, Raw

from benchmarks.generated import Record
from benchmarks.migrate.processes import on_processes
from benchmarks.migrate.workloads import DISTANCE, TIME_FORMAT, Run, Task, camel_case
from benchmarks.samples import values_by_key

Edit = Callable[[list[Any]], None]


def struct_loop(task: Task, *, raw_scalars: bool) -> Run:
    return on_processes(task, converter(task, raw_scalars=raw_scalars))


def converter(task: Task, *, raw_scalars: bool) -> Callable[[bytes], bytes]:
    """From whole lines to their results."""
    build = {
        "quakes": _quakes,
        "concerts": _concerts,
        "issues": _issues,
        "quake-values": _quake_values,
        "quake-masks": _quake_masks,
        "concert-lists": _concert_lists,
        "issue-keys": _issue_keys,
    }[task.workload.name]
    record_type, edit = build(task.sample.records(), _Structs(raw_scalars))
    decode = msgspec.json.Decoder(record_type).decode_lines
    encode = msgspec.json.Encoder().encode_lines

    def convert(block: bytes) -> bytes:
        edit(records := decode(block))
        return encode(records)

    return convert


@dataclass(frozen=True)
class _Structs:
    """Writes the Struct definitions that a user would, from the fields seen in the sample."""

    raw_scalars: bool

    def define(
        self,
        objects: list[Record],
        *path: str,
        drop: Iterable[str] = (),
        typed: dict[str, Any] | None = None,
        beside: dict[str, str] | None = None,
        add: dict[str, Any] | None = None,
    ) -> Any:
        fields: list[tuple[str, Any, Any]] = []
        for key, values in values_by_key(objects, *path).items():
            if key not in drop:
                fields.append((key, (typed or {}).get(key) or self.type_of(values), UNSET))
            if beside and key in beside:
                fields.append((beside[key], Any, UNSET))
        fields += [(key, type(value), value) for key, value in (add or {}).items()]
        return msgspec.defstruct("Fields", fields, gc=False)

    def type_of(self, values: list[Any]) -> Any:
        kinds = set(map(type, values))
        if self.raw_scalars or kinds & {dict, list}:
            return Raw
        return reduce(or_, kinds)


def quake_struct(sample: list[Record], *, raw_scalars: bool) -> Any:
    return _quakes(sample, _Structs(raw_scalars))[0]


def _quakes(sample: list[Record], structs: _Structs) -> tuple[Any, Edit]:
    typed = {
        "properties": structs.define(
            sample, "properties", drop=["url", "detail"], beside={"mag": "magnitude"}
        ),
        "geometry": structs.define(sample, "geometry", drop=["type"]),
    }

    def edit(records: list[Any]) -> None:
        for record in records:
            properties = record.properties
            properties.magnitude, properties.mag = properties.mag, UNSET
            record.coordinates, record.geometry = record.geometry.coordinates, UNSET

    beside = {"geometry": "coordinates"}
    return structs.define(sample, typed=typed, beside=beside, add={"version": 2}), edit


def _concerts(sample: list[Record], structs: _Structs) -> tuple[Any, Edit]:
    def items(objects: list[Record], key: str) -> list[Record]:
        return [item for parent in objects for item in parent[key]]

    categories = items(sample, "seatCategories")
    area = structs.define(items(categories, "areas"), drop=["blockIds"])
    category = structs.define(categories, typed={"areas": _list_of(area)})
    price = structs.define(items(sample, "prices"), beside={"amount": "cents"})

    def edit(records: list[Any]) -> None:
        for record in records:
            for price in record.prices:
                price.cents, price.amount = price.amount, UNSET

    typed = {"prices": _list_of(price), "seatCategories": _list_of(category)}
    return structs.define(sample, drop=["logo"], typed=typed), edit


def _concert_lists(sample: list[Record], structs: _Structs) -> tuple[Any, Edit]:
    scalar = Raw if structs.raw_scalars else int
    area = msgspec.defstruct("Area", [("areaId", scalar)], gc=False)
    category = msgspec.defstruct("Category", [("areas", _list_of(area))], gc=False)
    price = msgspec.defstruct("Price", [("amount", scalar), ("seatCategoryId", int)], gc=False)

    def edit(records: list[Any]) -> None:
        for record in records:
            record.prices = {price.seatCategoryId: price.amount for price in record.prices}
            record.areaIds = [area.areaId for each in record.seatCategories for area in each.areas]
            record.seatCategories = UNSET

    typed = {"prices": _list_of(price), "seatCategories": _list_of(category)}
    return structs.define(sample, typed=typed, beside={list(sample[0])[-1]: "areaIds"}), edit


def _issues(sample: list[Record], structs: _Structs) -> tuple[Any, Edit]:
    user = structs.define(sample, "issue", "user", beside={"login": "handle"})
    typed = {
        "issue": structs.define(sample, "issue", typed={"user": user}),
        "repository": structs.define(sample, "repository", drop=["owner"]),
    }

    def edit(records: list[Any]) -> None:
        for record in records:
            user = record.issue.user
            user.handle, user.login = user.login, UNSET
            record.actor, record.sender = record.sender, UNSET

    return structs.define(sample, typed=typed, beside={"sender": "actor"}), edit


def _quake_values(sample: list[Record], structs: _Structs) -> tuple[Any, Edit]:
    read = {"mag": int | float, "net": str, "code": str, "tsunami": int}
    typed = {
        "properties": structs.define(sample, "properties", typed=read, beside={"title": "label"}),
        "geometry": structs.define(sample, "geometry", typed={"coordinates": list[int | float]}),
    }

    def edit(records: list[Any]) -> None:
        records[:] = [record for record in records if record.properties.mag >= 0.5]
        for record in records:
            properties = record.properties
            record.depth_m = record.geometry.coordinates[2] * 1000
            properties.label = f"{properties.net.upper()}-{properties.code}"
            properties.tsunami = bool(properties.tsunami)

    return structs.define(sample, typed=typed, beside={"id": "depth_m"}), edit


def _quake_masks(sample: list[Record], structs: _Structs) -> tuple[Any, Edit]:
    inner = structs.define(sample, "properties", typed={"place": str, "time": int})
    replace_distance = re.compile(DISTANCE).sub

    def edit(records: list[Any]) -> None:
        for record in records:
            properties = record.properties
            properties.place = replace_distance("near ", properties.place)
            properties.time = strftime(TIME_FORMAT, gmtime(properties.time // 1000))
            record.id = sha256(record.id.encode()).hexdigest()

    return structs.define(sample, typed={"properties": inner, "id": str}), edit


def _list_of(item: Any) -> Any:
    return list[item]


def _issue_keys(sample: list[Record], structs: _Structs) -> tuple[Any, Edit]:
    """Two Structs for each object of the sample, one with each spelling. An object changes class.

    Unlike the other contenders, this drops any key that the sample lacks.
    """
    fields: list[tuple[str, Any, Any]] = []
    nested: list[tuple[str, bool, Edit]] = []
    keys = values_by_key(sample)
    for number, values in enumerate(keys.values()):
        name, kind = f"field{number}", structs.type_of(values)
        objects = [value for value in values if isinstance(value, dict)]
        lists = (value for value in values if isinstance(value, list))
        items = [item for value in lists for item in value if isinstance(item, dict)]
        if objects or items:
            inner, edit_inner = _issue_keys(objects or items, structs)
            kind = (inner if objects else _list_of(inner)) | None
            nested.append((name, bool(objects), edit_inner))
        fields.append((name, kind, UNSET))
    old, new = (
        msgspec.defstruct(
            "Fields",
            fields,
            gc=False,
            rename={name: spell(key) for (name, _, _), key in zip(fields, keys, strict=True)},
        )
        for spell in (str, camel_case)
    )

    def edit(records: list[Any]) -> None:
        for name, is_object, edit_inner in nested:
            values = filter(None, map(attrgetter(name), records))
            edit_inner([*values] if is_object else [*chain.from_iterable(values)])
        for record in records:
            record.__class__ = new

    return old, edit
