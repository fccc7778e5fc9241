"""Cuts the inputs of a plan into parts, each of which is one task on a cluster."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any, Final, NamedTuple

from phon.errors import PhonError
from phon.formats.base import Source
from phon.formats.registry import input_format, split_extensions
from phon.run.fingerprints import digest
from phon.run.inputs import Inputs
from phon.run.plan import Pass, Plan, RecordsFile
from phon.storage.location import Location

# The cuts depend on the inputs alone, so that a rerun on any cluster finds the same parts.
_PARTS_WANTED: Final = 16
_MOST_CHUNKS: Final = 128
# A worker finds its first block by passing over those before it, so few parts are worthwhile.
_MOST_PARTS_OF_BLOCKS: Final = 8


class Part(NamedTuple):
    read: int
    file: int
    location: Location
    """As a worker finds it, which has its own working directory and standard input."""
    start: int
    stop: int
    """The part has the chunks that end after byte `start`, up to `stop`."""
    is_last: bool
    ranges: range | None = None
    """Where its chunks start, if they are plain byte ranges."""

    def chunks(self, source: Source[Any]) -> Iterator[tuple[int, Any]]:
        """Each with its number in the file."""
        if (starts := self.ranges) is not None:
            for start in starts:
                yield start // starts.step, range(start, min(start + starts.step, self.stop))
            return
        for number, chunk in enumerate(source.chunks()):
            if source.position > self.stop and not self.is_last:
                return
            if source.position > self.start or not self.start:
                yield number, chunk


def parts_of(plan: Plan) -> list[Part]:
    total = plan.size or 0
    parts: list[Part] = []
    for read, inputs in enumerate(each.inputs for each in plan.reads):
        chunk_bytes = inputs.options.chunk_bytes
        part_bytes = chunk_bytes * min(_MOST_CHUNKS, total // chunk_bytes // _PARTS_WANTED or 1)
        for file, path in enumerate(inputs.paths):
            parts += _cut(Part(read, file, path.portable(), 0, 0, True), inputs, part_bytes)
    return parts


def _cut(whole: Part, inputs: Inputs, part_bytes: int) -> Iterator[Part]:
    path = inputs.paths[whole.file]
    size, step = whole.location.size() or 0, None
    splittable = input_format(path).splittable
    has_blocks = splittable == "blocks" and not split_extensions(path)[1]
    with closing(inputs.open(whole.file, path)) as source:
        # A schema that does not fit the file is found here, before any task starts.
        source.decoder(inputs.read_plan(spans=True))
        if splittable == "ranges" and _has_ranges(source):
            step = inputs.options.chunk_bytes
        else:
            fewest_bytes = -(-size // _MOST_PARTS_OF_BLOCKS) if has_blocks else size
            part_bytes = max(part_bytes, fewest_bytes)
    for start in range(0, size or 1, part_bytes):
        stop = min(start + part_bytes, size)
        ranges = None if step is None else range(start, stop, step)
        yield whole._replace(start=start, stop=stop, is_last=stop == size, ranges=ranges)


def _has_ranges(source: Source[Any]) -> bool:
    try:
        return any(isinstance(chunk, range) for chunk in islice(source.chunks(), 1))
    except PhonError:  # Its task will report that, in its turn.
        return False


def fingerprint(plan: Plan) -> str:
    """Equal for two runs only if they do the same work with the same inputs and options."""
    places = [path.portable() for path in plan.input_paths]
    stamps = [(place.local_path or place.name, place.stamp()) for place in places]
    reads = [(read.output, read.inputs._replace(paths=(), threads=0)) for read in plan.reads]
    stages = [s._replace(watch=None) if isinstance(s, Pass) else s for s in plan.stages]
    written = [
        (split_extensions(each.path.rstrip(os.sep)), each.options._replace(threads=0))
        if isinstance(each, RecordsFile)
        else type(each).__name__
        for each in plan.files.values()
    ]
    return digest([stamps, reads, stages, written])
