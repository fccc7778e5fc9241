"""Executors that are Python callables, by name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from importlib.metadata import entry_points
from typing import Any, Final

from phon.errors import UsageError
from phon.storage.signals import held_after_commit
from phon.text.arguments import expect_mapping
from phon.wire.faults import NodeError

Executor = Callable[..., Any]
ENTRY_POINT_GROUP: Final = "phon.executors"


class Registry:
    """The callables given to a run, and behind them those that installed packages declare."""

    def __init__(self, given: Mapping[str, Executor] | None) -> None:
        self._found = {} if given is None else expect_mapping("executors", given, keys=object)
        for name, executor in self._found.items():
            if not isinstance(name, str) or is_built_in(name) or not callable(executor):
                raise UsageError(f"the executor {name!r} must be a callable, named outside phon.*")

    def find(self, name: str) -> Executor | None:
        if name not in self._found:
            for entry in entry_points(group=ENTRY_POINT_GROUP, name=name):
                try:
                    self._found.setdefault(name, entry.load())
                except Exception as error:
                    raise UsageError(f"cannot load @{name} from {entry.value}: {error}") from error
        return self._found.get(name)

    def names(self) -> set[str]:
        return {*self._found, *entry_points(group=ENTRY_POINT_GROUP).names}


def is_built_in(name: str) -> bool:
    return name.startswith("phon.")


def called(executor: Executor, argument: Any, config: Mapping[str, Any]) -> Any:
    try:
        with held_after_commit():  # What it commits is not the end of the run that calls it.
            return executor(argument, **config)
    except (Exception, SystemExit) as error:
        raise NodeError(f"{type(error).__name__}: {error}", code="executor") from error
