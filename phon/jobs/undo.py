"""An output and its undo file to the input: `undo`."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

from phon.errors import OutputError
from phon.formats.base import Write
from phon.formats.compression import open_packer, split_extensions
from phon.formats.registry import FORMATS, format_of, output_format
from phon.jobs.transfer import transfer
from phon.run.dask.folders import MANIFEST, listed_parts
from phon.run.execution import Run
from phon.run.inputs import FilePath, as_path, check_inputs, refuse_overwriting
from phon.run.report import Report
from phon.run.undo.restoring import Restorer
from phon.schema.schema import Schema
from phon.storage.commit import recover
from phon.storage.files import writing
from phon.storage.location import locate, unreadable
from phon.storage.outputs import Outputs


def undo(output: FilePath, undo: FilePath, dst: FilePath, *, sync: bool = False) -> Report:
    """Restore the input of a migration from its output, a file or a folder, and its undo file.

    Filtered and rejected records come back too. JSON, Parquet and Arrow come back byte for byte,
    and other formats with equal records. An undo file that does not match the output is refused.
    """
    run = Run(sync=sync)
    undo_path, path = as_path(undo, "the undo file"), as_path(dst, "the restored file")
    refuse_overwriting([undo_path], [path])
    name = as_path(output, "the output")
    parts = _files_of(name)
    run.inputs.add([*parts, undo_path])
    inputs = check_inputs(parts, None)
    with _opened(undo_path) as file:
        restorer = Restorer(file, undo_path, name, parts, inputs.options)
        if "files" in restorer.run:
            _restore_files(run, restorer, path)
        elif restorer.run["input"] == ".jsonl" and format_of(path).keeps_text:
            with Outputs(run.inputs, sync=sync) as outputs:
                write = outputs.open(path, may_replace_input=True).write
                packer = open_packer(split_extensions(path)[1], write)
                restorer.restore(packer.write, in_utf8=False)
                packer.finish()
        else:
            _restore_and_convert(run, restorer, path)
    return Report(restorer.count, restorer.count, bytes_read=inputs.size or 0, seconds=run.seconds)


def _files_of(output: str) -> list[str]:
    """First it settles the commit of a run that was killed, so that the files belong together."""
    location = locate(output)
    if location.local_path is not None and not location.is_stream:
        main = os.path.join(output, MANIFEST) if location.is_folder else output
        with writing(output):
            recover(os.path.realpath(main))
    return listed_parts(output) if location.is_folder else [output]


@contextmanager
def _opened(path: str) -> Iterator[IO[bytes]]:
    try:
        file = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise unreadable(path, error) from None
    with file:
        yield file


def _restore_files(run: Run, restorer: Restorer, dst: str) -> None:
    is_as_it_was = output_format(dst, [dst]) == FORMATS.get(restorer.run["input"])
    if restorer.run["files"] == 1 and is_as_it_was and not split_extensions(dst)[1]:
        with Outputs(run.inputs, sync=run.sync) as outputs:
            write = outputs.open(dst, may_replace_input=True).write
            restorer.restore_files(lambda: write)
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        paths: list[str] = []

        def next_file() -> Write:
            last.close()
            paths.append(os.path.join(folder, f"input-{len(paths) + 1}"))
            return last.enter_context(open(paths[-1], "wb")).write

        with _temporary_faults(), ExitStack() as last:
            restorer.restore_files(next_file)
        transfer(run, check_inputs(paths, None, allow_nan=True), dst, None)


@contextmanager
def _temporary_faults() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"cannot write a temporary file: {error.strerror}") from None


def _restore_and_convert(run: Run, restorer: Restorer, dst: str) -> None:
    schema = restorer.run["schema"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        lines = os.path.join(folder, "restored.jsonl")
        with _temporary_faults(), open(lines, "wb") as file:
            restorer.restore(file.write, in_utf8=True)
        inputs = check_inputs(
            lines,
            None if schema is None else Schema.from_dict(schema),
            layout=None if restorer.run["input"] == ".jsonl" else "lines",
            allow_nan=True,
        )
        transfer(run, inputs, dst, None)
