"""Verdicts on Snowplow's schema histories: `python -m benchmarks.schemas.histories`.

Each pair of versions is asked about in both directions. A change breaks if the `jsonschema` package
takes a record under the writer's schema and not the reader's: a generated one, or phon's example.
"""

from __future__ import annotations

import json
import random
import signal
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jsonschema

import phon
from benchmarks.samples import SHARED_DATA
from phon.migration.derive.drafting import draft_steps
from phon.migration.derive.verdict import after_steps
from phon.schema.importers.loading import read_schema
from tests.strategies.json_schemas import random_record

RECORDS = 30
PEER_SECONDS = 0.5
Judge = Callable[[Any, Any], bool]


def pairs() -> Iterator[tuple[Path, Path]]:
    for folder in sorted(SHARED_DATA.glob("snowplow/*/*/jsonschema")):
        versions = sorted(folder.iterdir(), key=lambda file: [*map(int, file.name.split("-"))])
        for old, new in pairwise(versions):
            yield from ((old, new), (new, old))


def peers() -> dict[str, Judge]:
    """Those that are installed. Each says whether a reader takes all of a writer."""
    calls: dict[str, Callable[[Any, Any, Any], bool]] = {
        "jsoncompat": lambda tool, writer, reader: tool.check_compat(
            json.dumps(writer), json.dumps(reader), "deserializer"
        ),
        "jsonsubschema": lambda tool, writer, reader: tool.isSubschema(writer, reader),
    }
    found = (name for name in calls if find_spec(name))
    return {name: partial(calls[name], import_module(name)) for name in found}


def bare(file: Path) -> Any:
    """Without Iglu's own metaschema, which no peer knows."""
    return {k: v for k, v in json.loads(file.read_text()).items() if k not in ("$schema", "self")}


def _give_up(*_: object) -> None:
    raise TimeoutError


def verdict_of(peer: Judge, files: tuple[Path, Path], breaks: bool) -> str:
    signal.signal(signal.SIGVTALRM, _give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, PEER_SECONDS)
    try:
        passes = peer(*map(bare, files))
    except Exception:
        return "no answer"
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return "right" if passes != breaks else "wrong pass" if passes else "wrong failure"


def main() -> None:
    rng, tools = random.Random(0), peers()
    counts: dict[str, Counter[str]] = {name: Counter() for name in ("phon", *tools)}
    for files in pairs():
        writer, reader = (jsonschema.Draft4Validator(bare(file)) for file in files)
        old, new = map(read_schema, files)
        found = [x for x in phon.compatibility(old, new).findings if x.direction == "backward"]
        generated = (random_record(rng, writer.schema) for _ in range(RECORDS))
        is_generated, is_shown = (
            any(not reader.is_valid(each) and writer.is_valid(each) for each in records)
            for records in (generated, (each.example for each in found if not each.unproven))
        )
        breaks = is_generated or is_shown
        counts["phon"].update(
            {
                "questions": 1,
                "right": bool(found) == breaks,
                "wrong pass": breaks and not found,
                "failures": bool(found),
                "failures with a true example": is_shown,
                "failures that a generated record shows too": bool(found) and is_generated,
                "drafts that pass": bool(found) and draft_passes(old, new),
            }
        )
        for name, peer in tools.items():
            counts[name][verdict_of(peer, files, breaks)] += 1
    for name, counted in counts.items():
        print(f"{name}: {', '.join(f'{what} {count:d}' for what, count in counted.items())}")


def draft_passes(old: phon.Schema, new: phon.Schema) -> bool:
    with TemporaryDirectory() as folder:
        (file := Path(folder, "steps.toml")).write_text(draft_steps(old, new))
        try:
            return not after_steps(old, new, phon.Migration.load(file), "json")
        except phon.MigrationError:
            return False


if __name__ == "__main__":
    main()
