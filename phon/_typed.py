"""Caches and sets of literals, in forms that both mypy and stubtest can check."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar, cast, get_args

Function = TypeVar("Function", bound=Callable[..., Any])


def cached(most: int | None = None) -> Callable[[Function], Function]:
    """`lru_cache`, but the function keeps its signature, so its callers are checked."""
    return cast("Callable[[Function], Function]", lru_cache(most))


def choices(alias: object) -> tuple[Any, ...]:
    """The values of `Literal[a] | Literal[b]`. stubtest refuses an alias of `Literal[a, b]`."""
    return tuple(value for literal in get_args(alias) for value in get_args(literal))
