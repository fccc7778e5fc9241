"""Undo in a plan: an observer of the pass, and the destination of what that makes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

from phon.formats.base import Write
from phon.run.passes import Observed
from phon.run.undo.copies import CopySpec
from phon.run.undo.recording import UndoBlock, UndoRecorder, UndoSpec


class PassObserver:
    def __init__(self, spec: UndoSpec) -> None:
        self._observe = spec.observer()

    def __call__(self, seen: Observed) -> tuple[bool, UndoBlock]:
        part, span = seen.part, seen.parsed.batch.record_span
        start = span(part.first)[0] if part.first else 0
        stop = None if part.is_last else span(part.stop)[0]
        arguments = seen.source, seen.chunk, part.batch, seen.block, seen.refused
        return seen.is_first, self._observe(*arguments, (start, stop))


class UndoReceiver:
    def __init__(self, spec: UndoSpec | CopySpec, write: Write) -> None:
        self._recorder = spec.recorder(write)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._recorder.close()

    def append(self, observed: tuple[bool, UndoBlock]) -> None:
        assert isinstance(self._recorder, UndoRecorder)
        starts_input, block = observed
        if starts_input:
            self._recorder.start_input()
        self._recorder.append(block)

    def finish(self, output: Sequence[str], read: int, written: int) -> None:
        """`output` is the files in which the records can be read back; none for a stream."""
        self._recorder.finish(output, read, written)
