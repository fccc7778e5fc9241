"""What an instance asks of a compiled migration, whose class lies in a later layer."""

from __future__ import annotations

from typing import Any, Protocol, TypeVar

from phon.text.arguments import wrong

Tabular = TypeVar("Tabular")


class InstanceMigration(Protocol):
    def restrict(self, tree: Any) -> Any: ...

    def extend(self, tree: Any) -> Any: ...

    def run_tabular(self, instance: Tabular, extending: bool) -> Tabular:
        """Restrict or extend a Table or a Graph."""


Compiled = TypeVar("Compiled", bound=InstanceMigration)


def compiled(migration: Compiled, name: str = "migration") -> Compiled:
    """The argument, if it is a compiled migration."""
    if not hasattr(migration, "run_tabular"):
        raise wrong(name, migration, "a compiled migration (see Migration.compile)")
    return migration
