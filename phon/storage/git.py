"""Files as they were at a revision of the git repository that the working folder is in."""

from __future__ import annotations

import io
import os
import posixpath
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Final, NamedTuple

from phon.errors import UsageError

_NEIGHBOURS: Final = (".json", ".yaml", ".yml", ".avsc")
_LARGEST_NEIGHBOUR: Final = 8 << 20


class GitFile(NamedTuple):
    """`git:REV:PATH`. As in git, PATH starts at the top of the repository unless it has `./`."""

    written: str
    revision: str
    path: str
    fragment: str

    @classmethod
    def parse(cls, written: str) -> GitFile | None:
        if not written.startswith("git:") or os.path.exists(written):
            return None
        revision, _, place = written.removeprefix("git:").partition(":")
        path, mark, name = place.partition("#")
        if not (revision and path) or revision.startswith("-"):
            raise UsageError("expected git:REV:PATH, such as git:main:schema.json", file=written)
        if path.startswith(("./", "../")):
            path = os.fsdecode(_git(written, "rev-parse", "--show-prefix")).rstrip("\n") + path
        path = posixpath.normpath(path)
        if path.startswith(("/", "../")):
            raise UsageError("the path must lie inside the repository", file=written)
        return cls(written, revision, path, mark + name)

    def copies(self, into: str) -> Iterator[str]:
        """The path of a copy, each time with the schema files of one more folder round it."""
        tree = (
            _git(self.written, "rev-parse", "--verify", f"{self.revision}^{{tree}}")
            .decode()
            .strip()
        )
        _git(self.written, "cat-file", "-e", f"{self.revision}:{self.path}")
        for folder in Path(self.path).parents or [Path()]:
            listing = _git(
                self.written, "ls-tree", "-rlz", "--full-tree", tree, "--", folder.as_posix()
            )
            names = [name for name in self._wanted(listing) if not Path(into, name).exists()]
            self._copy(tree, names, into)
            yield os.path.join(into, self.path) + self.fragment

    def _wanted(self, listing: bytes) -> Iterator[str]:
        for entry in filter(None, os.fsdecode(listing).split("\0")):
            facts, _, name = entry.partition("\t")
            _, kind, _, size = facts.split()
            if kind != "blob" or "\n" in name or ".." in name.split("/"):
                continue
            if name == self.path or (
                name.endswith(_NEIGHBOURS) and int(size) <= _LARGEST_NEIGHBOUR
            ):
                yield name

    def _copy(self, tree: str, names: list[str], into: str) -> None:
        asked = os.fsencode("".join(f"{tree}:{name}\n" for name in names))
        answers = io.BytesIO(
            _git(self.written, "cat-file", "--batch", "--follow-symlinks", given=asked)
        )
        for name in names:
            *_, kind, size = answers.readline().split()
            content = answers.read(int(size) + 1)[:-1] if size.isdigit() else b""
            if kind == b"blob":
                Path(into, name).parent.mkdir(parents=True, exist_ok=True)
                Path(into, name).write_bytes(content)


def _git(file: str, *arguments: str, given: bytes = b"") -> bytes:
    command = ["git", "--literal-pathspecs", *arguments]
    try:
        done = subprocess.run(command, input=given, capture_output=True, check=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"cannot run git: {error}", file=file) from None
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().removeprefix("fatal: ")
        said = said.replace("Needed a single revision", "there is no such revision")
        raise UsageError(f"git: {said.splitlines()[0] if said else 'it failed'}", file=file)
    return done.stdout
