"""Files to Trees and back: `read`, `scan` and `write`."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any, Final, Unpack

from phon._core import Batch, Joiner
from phon.errors import PhonError
from phon.formats.base import Encoder, Sink, WriteOptions
from phon.formats.registry import format_of, open_sink
from phon.instance.tree import Tree
from phon.run.execution import Run
from phon.run.inputs import (
    FilePath,
    FilePaths,
    Inputs,
    Reading,
    as_path,
    check_format_options,
    check_inputs,
    check_unknown_has_schema,
    thread_count,
)
from phon.run.plan import InMemory, one_pass
from phon.run.threads import ThreadRun
from phon.schema.schema import Schema
from phon.storage.outputs import Outputs
from phon.text.arguments import expect

_CHUNKS_AHEAD_PER_THREAD: Final = 8
_MARGIN: Final = 1.25


class _TreeSink(Sink[Tree], Encoder[Tree]):
    def __init__(self, schema: Schema | None) -> None:
        self._described_by = schema
        self.trees: deque[Tree] = deque()

    def encoder(self) -> Encoder[Tree]:
        return self

    def encode(self, batch: Batch) -> tuple[Tree, tuple[()]]:
        return Tree(batch, self._described_by), ()

    def append(self, block: Tree) -> None:
        if len(block):
            self.trees.append(block)


class _Copier(Encoder[Batch]):
    """Keeps a batch while it waits for its turn, since the decoder goes on."""

    def __init__(self) -> None:
        self._copy = Joiner()

    def encode(self, batch: Batch) -> tuple[Batch, tuple[()]]:
        self._copy.clear()
        self._copy.add(batch)
        return self._copy.batch, ()


class _JoiningSink(Sink[Batch]):
    def __init__(self, expected_chunks: float) -> None:
        self.joiner = Joiner()
        self._expected = _MARGIN * expected_chunks

    def encoder(self) -> Encoder[Batch]:
        return _Copier()

    def append(self, block: Batch) -> None:
        self.joiner.add(block, self._expected)
        self._expected = 0


def scan(
    src: FilePaths,
    schema: Schema | FilePath | None = None,
    *,
    threads: int | None = None,
    **reading: Unpack[Reading],
) -> Iterator[Tree]:
    """The records of one or more files as a series of Trees, in memory that does not grow.

    The options are those of `migrate`.
    """
    inputs = check_inputs(src, schema, threads=threads, **reading)
    check_unknown_has_schema(inputs.unknown, inputs.options.schema is not None)
    return _each_tree(inputs)


def _each_tree(inputs: Inputs) -> Iterator[Tree]:
    sink = _TreeSink(inputs.options.schema)
    with ThreadRun(one_pass(inputs, None, InMemory(sink)), inputs.threads) as running:
        more = True
        while more:
            try:
                more = running.advance(_CHUNKS_AHEAD_PER_THREAD * inputs.threads)
            except PhonError:
                yield from sink.trees  # What comes before the error must not vary with threads.
                raise
            while sink.trees:
                yield sink.trees.popleft()


def read(
    src: FilePaths,
    schema: Schema | FilePath | None = None,
    *,
    threads: int | None = None,
    **reading: Unpack[Reading],
) -> Tree:
    """All the records of one or more files as one Tree. The options are those of `migrate`."""
    inputs = check_inputs(src, schema, threads=threads, **reading)
    check_unknown_has_schema(inputs.unknown, inputs.options.schema is not None)
    sink = _JoiningSink((inputs.size or 0) / inputs.options.chunk_bytes)
    Run().look(one_pass(inputs, None, InMemory(sink)), inputs.threads)
    return Tree(sink.joiner.batch, inputs.options.schema)


def write(
    tree: Tree,
    dst: FilePath,
    *,
    sync: bool = False,
    allow_nan: bool = False,
    format_options: Mapping[str, Any] | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Write a Tree's records in the format that the extension names, whole or not at all."""
    expect("tree", tree, Tree, "a Tree (see Tree.from_python)")
    path = as_path(dst, "the output", "dst")
    schema = tree.schema
    if schema is None and format_of(path).needs_schema:
        from phon.instance.inferring import infer_batch

        schema = infer_batch(tree.batch)
    options = WriteOptions(
        schema, None, thread_count(None), check_format_options(format_options), allow_nan
    )
    with Outputs(sync=sync, storage_options=storage_options) as outputs:
        sink = open_sink(path, outputs.open(path).write, options)
        encoder = sink.encoder()
        block, refused = encoder.encode(tree.batch)
        for _, error in refused:
            raise error
        sink.append(block)
        sink.finish()
