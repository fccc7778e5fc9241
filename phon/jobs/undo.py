"""An output and its undo file to the input: `undo`."""

from __future__ import annotations

import io
import os
import re
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, Final

from phon.errors import DecodeError, OutputError
from phon.formats import base
from phon.formats.base import ReadOptions, Write
from phon.formats.compression import open_packer, split_extensions
from phon.formats.registry import FORMATS, format_of, output_format
from phon.jobs.mirroring import output_folder
from phon.jobs.transfer import transfer
from phon.limits import get_limits, usable_cores
from phon.run.accounts import Totals, count_name
from phon.run.execution import Run
from phon.run.file_tasks import FileTask
from phon.run.inputs import FilePath, Inputs, as_path, check_inputs, refuse_overwriting
from phon.run.mirror import Mirror
from phon.run.plan import Plan
from phon.run.report import Report
from phon.run.undo import folder_file
from phon.run.undo.file import damaged
from phon.run.undo.restoring import Restorer
from phon.schema.schema import Schema
from phon.storage.commit import recover
from phon.storage.datasets import MANIFEST, find_file, find_files
from phon.storage.files import writing
from phon.storage.folders import parts_of
from phon.storage.location import Location, locate, name_of
from phon.storage.seeking import SeekableFile
from phon.storage.stores import StorageOptions
from phon.text.urls import is_url

_READING: Final = {"layout", "records", "encoding", "format_options"}
_FOLDER: Final = re.compile(r"[\w.~%-]+=[\w.~%-]*")


def undo(
    output: FilePath,
    undo: FilePath,
    dst: FilePath,
    *,
    sync: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> Report:
    """Restore the input of a migration from its output, a file or a folder, and its undo file.

    Filtered and rejected records come back too. JSON, Parquet and Arrow come back byte for byte,
    as does CSV from a CSV output, and other formats with equal records. An undo file that does not
    match the output is refused.
    """
    run = Run(sync=sync, storage_options=storage_options)
    undo_path, path = as_path(undo, "the undo file"), as_path(dst, "the restored file", "dst")
    refuse_overwriting([undo_path], [path])
    name = as_path(output, "the output")
    parts = _files_of(name, storage_options)
    undo_file = find_file(undo_path, storage_options)
    run.inputs.add([*parts, undo_file])
    size = sum(part.size() or 0 for part in parts)
    if undo_file.head(len(folder_file.MAGIC)) == folder_file.MAGIC:
        count = _restore_folder(run, undo_file, name, parts, path)
    else:
        count = _restore(undo_file, name_of(name), parts, path, run)
    return Report(count, count, bytes_read=size, seconds=run.seconds)


def _files_of(output: str, options: StorageOptions) -> list[Location]:
    """First it settles the commit of a run that was killed, so that the files belong together."""
    if is_url(output):
        (first, relative), *_ = find_files(output, options)
        return [first] if relative is None else parts_of(output, options)
    location = locate(output)
    if location.local_path is not None and not location.is_stream:
        main = os.path.join(output, MANIFEST) if location.is_folder else output
        with writing(output):
            recover(os.path.realpath(main))
    return parts_of(output, options) if location.is_folder else [location]


def _restore(undo_file: Location, name: str, parts: Sequence[Location], dst: str, run: Run) -> int:
    """Gives the number of records."""
    options = ReadOptions(chunk_bytes=base.CHUNK_BYTES, limits=get_limits())
    with io.BufferedReader(SeekableFile(undo_file.open())) as file:
        restorer = Restorer(file, undo_file.name, name, parts, options)
        if "files" in restorer.run:
            _restore_files(run, restorer, dst)
        elif restorer.run["input"] == ".jsonl" and format_of(dst).keeps_text:
            with run.outputs() as outputs:
                write = outputs.open(dst, may_replace_input=True).write
                packer = open_packer(split_extensions(dst)[1], write)
                restorer.restore(packer.write, in_utf8=False)
                packer.finish()
        else:
            _restore_and_convert(run, restorer, dst)
    return restorer.count


def _restore_folder(
    run: Run, undo_file: Location, output: str, parts: Sequence[Location], dst: str
) -> int:
    members = list(folder_file.read_members(undo_file))
    folder = name_of(output).rstrip("/")
    if [part.name for part in parts] != [f"{folder}/{member.output}" for member, _ in members]:
        message = f"the undo file does not match {folder}: it is for a folder of other files"
        raise DecodeError(message, code="undo-mismatch", file=undo_file.name)

    def task(part: Location, member: folder_file.Member, stretch: Location) -> FileTask:
        def job(own: Run, task: FileTask, threads: int) -> None:
            count = _restore(stretch, part.name, [part], member.format_name, own)
            own.review(Plan(), Totals(count, Counter({count_name("", "written"): count}), 0))

        return FileTask(part, member.input, job, None)

    tasks = [task(part, *member) for part, member in zip(parts, members, strict=True)]
    restored = output_folder(dst, run.storage_options)
    return Mirror(run, tasks, restored, {}).execute(usable_cores(), None, lambda _: None).records


def _restore_files(run: Run, restorer: Restorer, dst: str) -> None:
    is_as_it_was = output_format(dst, [] if is_url(dst) else [dst]) == FORMATS.get(
        restorer.run["input"]
    )
    is_text, compression = "output_text" in restorer.run, split_extensions(dst)[1]
    if restorer.run["files"] == 1 and is_as_it_was and (is_text or not compression):
        with run.outputs() as outputs:
            packer = open_packer(compression, outputs.open(dst, may_replace_input=True).write)
            restorer.restore_files(lambda: packer.write)
            packer.finish()
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        paths: list[str] = []
        extension = restorer.run["input"] if is_text and restorer.run["input"] in FORMATS else ""
        partitions = _partition_folders(restorer.run)

        def next_file() -> Write:
            last.close()
            own = partitions[len(paths)] if len(paths) < len(partitions) else []
            os.makedirs(parent := os.path.join(folder, f"{len(paths):09}", *own))
            paths.append(os.path.join(parent, f"input-{len(paths) + 1}{extension}"))
            return last.enter_context(open(paths[-1], "wb")).write

        with _temporary_faults(), ExitStack() as last:
            restorer.restore_files(next_file)
        sources = [folder] if partitions else paths
        transfer(run, _restored_inputs(sources, restorer.run if is_text else {}), dst, None)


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


def _partition_folders(described: dict[str, Any]) -> list[list[str]]:
    """For each input, the folders whose names gave its records fields."""
    found = described.get("folders", [])
    is_sound = isinstance(found, list) and all(
        isinstance(names, list) and all(_FOLDER.fullmatch(str(name)) for name in names)
        for names in found
    )
    if not is_sound:
        raise damaged("it does not say in which partitions the inputs lay")
    return list(found)


def _restored_inputs(paths: list[str], described: dict[str, Any]) -> Inputs:
    """To be read as the run that is described read its inputs."""
    schema, reading = described.get("schema"), described.get("reading", {})
    if not isinstance(reading, dict) or not reading.keys() <= _READING:
        raise damaged("it does not say how the input was read")
    schema = None if schema is None else Schema.from_dict(schema)
    return check_inputs(paths, schema, allow_nan=True, **reading)
