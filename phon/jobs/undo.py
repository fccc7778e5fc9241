"""An output and its undo file to the input: `undo`."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, Final

from phon.errors import OutputError
from phon.formats.base import Write
from phon.formats.compression import open_packer, split_extensions
from phon.formats.registry import FORMATS, format_of, output_format
from phon.jobs.transfer import transfer
from phon.run.dask.folders import MANIFEST, listed_parts
from phon.run.execution import Run
from phon.run.inputs import FilePath, Inputs, as_path, check_inputs, refuse_overwriting
from phon.run.report import Report
from phon.run.undo.file import damaged
from phon.run.undo.restoring import Restorer
from phon.schema.schema import Schema
from phon.storage.commit import recover
from phon.storage.files import writing
from phon.storage.location import locate, unreadable
from phon.storage.outputs import Outputs

_READING: Final = {"layout", "records", "encoding", "format_options"}


def undo(output: FilePath, undo: FilePath, dst: FilePath, *, sync: bool = False) -> Report:
    """Restore the input of a migration from its output, a file or a folder, and its undo file.

    Filtered and rejected records come back too. JSON, Parquet and Arrow come back byte for byte,
    as does CSV from a CSV output, and other formats with equal records. An undo file that does not
    match the output is refused.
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
    is_text, compression = "output_text" in restorer.run, split_extensions(dst)[1]
    if restorer.run["files"] == 1 and is_as_it_was and (is_text or not compression):
        with Outputs(run.inputs, sync=run.sync) as outputs:
            packer = open_packer(compression, outputs.open(dst, may_replace_input=True).write)
            restorer.restore_files(lambda: packer.write)
            packer.finish()
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        paths: list[str] = []
        extension = restorer.run["input"] if is_text and restorer.run["input"] in FORMATS else ""

        def next_file() -> Write:
            last.close()
            paths.append(os.path.join(folder, f"input-{len(paths) + 1}{extension}"))
            return last.enter_context(open(paths[-1], "wb")).write

        with _temporary_faults(), ExitStack() as last:
            restorer.restore_files(next_file)
        transfer(run, _restored_inputs(paths, restorer.run if is_text else {}), dst, None)


@contextmanager
def _temporary_faults() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"cannot write a temporary file: {error.strerror}") from None


def _restore_and_convert(run: Run, restorer: Restorer, dst: str) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        lines = os.path.join(folder, "restored.jsonl")
        with _temporary_faults(), open(lines, "wb") as file:
            restorer.restore(file.write, in_utf8=True)
        usual = {"layout": None if restorer.run["input"] == ".jsonl" else "lines"}
        transfer(run, _restored_inputs([lines], {"reading": usual} | restorer.run), dst, None)


def _restored_inputs(paths: list[str], described: dict[str, Any]) -> Inputs:
    """To be read as the run that is described read its inputs."""
    schema, reading = described.get("schema"), described.get("reading", {})
    if not isinstance(reading, dict) or not reading.keys() <= _READING:
        raise damaged("it does not say how the input was read")
    schema = None if schema is None else Schema.from_dict(schema)
    return check_inputs(paths, schema, allow_nan=True, **reading)
