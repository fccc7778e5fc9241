"""Cuts the inputs of a flow into parts, each of which is one task on a cluster."""

from __future__ import annotations

import hashlib
import io
import os
import pickle
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice
from typing import Any, Final, NamedTuple

import phon
from phon.errors import PhonError
from phon.formats.base import Source
from phon.formats.registry import format_of, is_json, open_source, split_extensions
from phon.formats.text_input import unreadable
from phon.run.flows import Flow, input_paths
from phon.run.inputs import Inputs

# The cuts depend on the inputs alone, so that a rerun on any cluster finds the same parts.
_PARTS_WANTED: Final = 16
_MOST_CHUNKS: Final = 128
# A worker finds its first block by passing over those before it, so few parts are worthwhile.
_MOST_PARTS_OF_BLOCKS: Final = 8


class Part(NamedTuple):
    read: int
    file: int
    path: str
    """Absolute, since a worker has its own working directory."""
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


def parts_of(flow: Flow) -> list[Part]:
    total = sum(inputs.size or 0 for inputs in flow.reads)
    parts: list[Part] = []
    for read, inputs in enumerate(flow.reads):
        chunk_bytes = inputs.options.chunk_bytes
        part_bytes = chunk_bytes * min(_MOST_CHUNKS, total // chunk_bytes // _PARTS_WANTED or 1)
        for file, path in enumerate(inputs.paths):
            parts += _cut(Part(read, file, os.path.abspath(path), 0, 0, True), inputs, part_bytes)
    return parts


def _cut(whole: Part, inputs: Inputs, part_bytes: int) -> Iterator[Part]:
    path = inputs.paths[whole.file]
    size, step = _status(path).st_size, None
    has_blocks = format_of(path).splittable == "blocks" and not split_extensions(path)[1]
    with closing(open_source(path, inputs.options)) as source:
        # A schema that does not fit the file is found here, before any task starts.
        source.decoder(inputs.read_plan(spans=True))
        if is_json(path) and _has_ranges(source):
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


def input_stamps(flow: Flow) -> list[tuple[str, int, int, int]]:
    """What changes when an input does."""
    found = ((path, _status(path)) for path in input_paths(flow))
    return [(os.path.abspath(p), s.st_size, s.st_mtime_ns, s.st_ctime_ns) for p, s in found]


def _status(path: str) -> os.stat_result:
    try:
        return os.stat(path)
    except OSError as error:
        raise unreadable(path, error) from None


class _StablePickler(pickle.Pickler):
    def persistent_id(self, value: Any) -> Any:
        """The order of a set varies between processes."""
        return sorted(map(_digest, value)) if isinstance(value, set | frozenset) else None


def _digest(value: object) -> str:
    pickled = io.BytesIO()
    pickler = _StablePickler(pickled)
    pickler.fast = True  # So that it makes no difference which equal values are one object.
    pickler.dump(value)
    return hashlib.sha256(pickled.getvalue()).hexdigest()


def fingerprint(flow: Flow, work: object) -> str:
    """Equal for two runs only if they do the same `work` with the same inputs and options."""
    reads = (inputs._replace(paths=(), threads=0) for inputs in flow.reads)
    written = (
        (split_extensions(path.rstrip(os.sep)), options and options._replace(threads=0))
        for path, options in flow.destinations
    )
    return _digest([phon.__version__, input_stamps(flow), work, *chain(reads, written)])
