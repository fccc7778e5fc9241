"""From what the user names, be it a folder, a glob, a zip file or a URL, to the files in it."""

from __future__ import annotations

import glob
import os
import re
import stat
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, Final, NamedTuple
from urllib.parse import unquote

from phon.errors import PhonWarning, UsageError
from phon.storage.location import (
    STANDARD_STREAM,
    LocalFile,
    Location,
    Stamp,
    locate,
    name_of,
    stamp_in,
    unreadable,
)
from phon.storage.stores import StorageOptions, Store, address_of
from phon.text.urls import is_url, redacted
from phon.text.wording import first_few

# Readers of a folder of Parquet files pass over names that start with "_" or ".".
MANIFEST: Final = "_manifest.json"
WORK_FOLDER: Final = ".phon-parts"
NULL_PARTITION: Final = "__HIVE_DEFAULT_PARTITION__"
_MAGIC: Final = re.compile(r"[*?[]")
_MARKER: Final = re.compile(
    r"\.(?!\.?$)|_(SUCCESS|(common_|spark_)?metadata|temporary|manifest\.json|_MACOSX)$"
    r"|_(started|committed)_|(MD5|SHA\d+)SUMS$"
)
_SIDE_FILES: Final = (".crc", ".md5", ".md5sum", ".sha1", ".sha256", ".sha512", "_$folder$")
_LEFT_BY_A_KILL: Final = re.compile(r"\.phon-[0-9a-f]{16}\.(old|new)$")
_TABLE_LOGS: Final = {"_delta_log": "Delta", ".hoodie": "Hudi"}


class Entry(NamedTuple):
    location: Location
    relative: str | None = None
    """Its path in the folder that was named, with slashes. None for a file named by itself."""


class _ListedFile(LocalFile):
    """A regular file, which has been looked at once."""

    def __init__(self, path: str, status: os.stat_result) -> None:
        super().__init__(path)
        self._listed = stamp_in(status), status.st_size

    def size(self) -> int:
        return self._listed[1]

    @property
    def is_stream(self) -> bool:
        return False

    def first_stamp(self) -> Stamp | None:
        return self._listed[0]

    def head(self, size: int) -> bytes:
        """Without a Reader, which costs more than the reading where files are many."""
        try:
            descriptor = os.open(self._path, os.O_RDONLY)
            try:
                return os.read(descriptor, size)
            finally:
                os.close(descriptor)
        except OSError:
            return b""


def is_glob(path: str) -> bool:
    return bool(_MAGIC.search(path)) and not os.path.lexists(path)


def find_files(path: str, options: StorageOptions = None) -> list[Entry]:
    """In the order of their names."""
    found = _in_store(Store(path, options)) if is_url(path) else _on_disk(path)
    if isinstance(found, Location):
        if not found.name.lower().endswith(".zip") or found.is_stream:
            return [Entry(found)]
        from phon.storage.archives import Archive

        found = Archive(found).members()
    return _data_files(found, redacted(path))


def _on_disk(path: str) -> dict[str, Location] | Location:
    try:
        status = os.stat(path)
    except OSError:
        return _matching(path) if is_glob(path) else locate(path)
    if path == STANDARD_STREAM:
        return locate(path)
    if stat.S_ISDIR(status.st_mode):
        return dict(_under(path, "", ()))
    return _ListedFile(path, status) if stat.S_ISREG(status.st_mode) else locate(path)


def find_file(path: str, options: StorageOptions = None) -> Location:
    """One file, taken as it is."""
    if not is_url(path):
        return locate(path)
    from phon.storage.objects import StoredObject

    store = Store(path, options)
    return StoredObject(
        store, store.key, store.read(store.url.public, lambda: store.fs.info(store.key))
    )


def _data_files(found: dict[str, Location], name: str) -> list[Entry]:
    entries, doubtful = [], dict[str, None]()
    for relative in sorted(found, key=lambda path: path.replace("/", "\0")):
        file, parts = found[relative], relative.split("/")
        if not (skipped := next(filter(is_skipped, parts), None)):
            entries.append(Entry(file, relative))
        elif skipped in _TABLE_LOGS:
            message = f"this is a {_TABLE_LOGS[skipped]} table, whose files may hold deleted rows"
            raise UsageError(f"{message}; export it first", code="input", file=name)
        elif skipped == WORK_FOLDER:
            if "/".join([*parts[: parts.index(skipped)], MANIFEST]) not in found:
                message = "the run that wrote this folder has not finished"
                raise UsageError(message, code="input", file=name)
        elif not _holds_no_data(skipped):
            doubtful[skipped] = None
    if not entries:
        what = "no file matches this" if is_glob(name) and not found else "this holds no data file"
        raise UsageError(what, code="input", file=name)
    if doubtful:
        message = f"{name}: names that start with _ are passed over: {first_few([*doubtful], 3)}"
        warnings.warn(message, PhonWarning, stacklevel=1)
    return entries


def is_skipped(name: str) -> bool:
    return (name.startswith("_") and "=" not in name) or _holds_no_data(name)


def _holds_no_data(name: str) -> bool:
    return bool(
        name.endswith(_SIDE_FILES)
        or (name[:1] in "._MS" and _MARKER.match(name))  # Most names are spared the patterns.
        or (".phon-" in name and _LEFT_BY_A_KILL.search(name))
    )


def _under(
    folder: str, prefix: str, above: tuple[tuple[int, int], ...]
) -> Iterator[tuple[str, Location]]:
    """What is skipped is named, but not looked at."""
    try:
        status = os.stat(folder)
        if (identity := (status.st_dev, status.st_ino)) in above:
            raise UsageError("a link leads back into its own folder", code="input", file=folder)
        with os.scandir(folder) as entries:
            listed = [(entry.name, entry.path) for entry in entries]
    except OSError as error:
        raise unreadable(folder, error) from None
    for name, path in listed:
        if is_skipped(name):
            yield prefix + name, LocalFile(path)
        elif (file := _file_at(path)) is None:
            yield from _under(path, f"{prefix}{name}/", (*above, identity))
        else:
            yield prefix + name, file


def _file_at(path: str) -> Location | None:
    """None for a folder."""
    try:
        status = os.stat(path)
    except OSError as error:
        raise unreadable(path, error) from None
    if stat.S_ISREG(status.st_mode):
        return _ListedFile(path, status)
    if stat.S_ISDIR(status.st_mode):
        return None
    raise UsageError("this is neither a file nor a folder", code="input", file=path)


def _fixed_start(pattern: str) -> str:
    """The folders of a glob that come before its first wildcard, with their last slash."""
    magic = _MAGIC.search(pattern)
    return pattern[: pattern.rfind("/", 0, magic.start() if magic else 0) + 1]


def _matching(pattern: str) -> dict[str, Location]:
    start, found = _fixed_start(pattern), dict[str, Location]()
    walked = "\0"
    for match in glob.iglob(pattern[len(start) :], root_dir=start or None, recursive=True):
        relative = match.rstrip("/")
        if (file := _file_at(start + relative)) is not None:
            found[relative] = file
        elif not relative.startswith(walked):  # `**` also gives the folders inside a match.
            walked = f"{relative}/"
            found.update(_under(start + relative, f"{relative}/", ()))
    return found


def _in_store(store: Store) -> dict[str, Location] | Location:
    from phon.storage.objects import StoredObject

    fs, key, name = store.fs, store.key, store.url.public
    if store.url.is_web:
        return StoredObject(store, key, store.read(name, lambda: fs.info(key)))
    facts, start, is_wanted = None, f"{key.rstrip('/')}/", None
    # As on a disk, a name that exists is no glob.
    if not _MAGIC.search(key) or store.read(name, lambda: fs.exists(key)):
        facts = store.read(name, lambda: fs.info(key))
        facts = facts if facts["type"] == "file" and not name.endswith("/") else None
        if facts is not None and facts["size"]:
            return StoredObject(store, key, facts)
    else:
        from fsspec.utils import glob_translate

        start = _fixed_start(key)
        # As on a disk, a folder that matches stands for all in it.
        is_wanted = re.compile(f"{glob_translate(key)}|{glob_translate(f'{key}/**')}").match
    listed = store.read(name, lambda: _objects_under(fs, start, may_fail=facts is not None))
    # Consoles mark a folder with an empty object whose name ends in a slash, and Hadoop without.
    folders = {each[: slash.start()] for each in listed for slash in re.finditer("/", each)}
    found: dict[str, Location] = {
        each[len(start) :]: StoredObject(store, each, its)
        for each, its in listed.items()
        if its["type"] == "file" and not each.endswith("/")
        if (its["size"] or each not in folders) and (is_wanted is None or is_wanted(each))
    }
    return found if found or facts is None else StoredObject(store, key, facts)


def _objects_under(fs: Any, start: str, *, may_fail: bool) -> dict[str, Any]:
    try:
        listed = fs.find(start, detail=True)
    except PermissionError:  # One who may read an object need not be allowed to list.
        if not may_fail:
            raise
        return {}
    return {key: facts for key, facts in listed.items() if key.startswith(start)}


def _address(path: str) -> str:
    return address_of(path).rstrip("/") if is_url(path) else os.path.realpath(path)


def lies_in(path: str, folder: str) -> bool:
    return _address(path).startswith(_address(folder).rstrip("/") + "/")


def refuse_output_among(
    entries: Sequence[Entry], named: Sequence[str], dst: str, *, is_mirror: bool
) -> None:
    """For the files that were found under the `named` paths."""
    if is_mirror:
        is_inside = any(lies_in(dst, path) for path in named)
    else:
        parts = (each.location.name for each in entries if each.relative and len(entries) > 1)
        own = _address(dst) if is_url(dst) or os.path.exists(dst) else None
        is_inside = own is not None and any(_address(part) == own for part in parts)
    if is_inside:
        message = "the output lies inside the input, which would then hold its records twice"
        raise UsageError(message, file=name_of(dst))


def partition_texts(path: str) -> dict[str, str | None]:
    """The keys and values of the folders named `key=value` on a path."""
    pairs = (part.partition("=") for part in path.split("/")[:-1])
    return {
        _unescaped(key): None if text == NULL_PARTITION else _unescaped(text)
        for key, mark, text in pairs
        if key and mark
    }


def _unescaped(text: str) -> str:
    try:
        return unquote(text, errors="strict")
    except UnicodeDecodeError:  # So it was never escaped.
        return text


def mirrored(entries: Sequence[Entry], dst: str, on_cluster: bool) -> list[Entry] | None:
    """The inputs, each with its path in the output, if that is to be a mirror of them."""
    name = name_of(dst)
    is_folder = name.endswith("/") or os.path.isdir(dst)
    if any(each.relative for each in entries):
        is_new = dst != "-" and not os.path.lexists(dst) and not os.path.splitext(name)[1]
        start = None
        if not (is_folder or is_new):
            return None
    elif is_folder and len(entries) > 1 and not on_cluster:
        names = [each.location.name for each in entries]
        start = os.path.commonprefix(names).rfind("/") + 1  # noqa: RUF071
    else:
        return None
    return [
        Entry(
            file,
            relative or (file.name[start:] if start is not None else os.path.basename(file.name)),
        )
        for file, relative in entries
    ]
