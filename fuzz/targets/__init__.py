"""A module for each parser, with `run(data)`, `seeds()` and perhaps its own `mutate`.

`run` may meet a PhonError; anything else is a finding. Where a plain reference or a round trip can
tell the right answer, that is checked too. A first byte picks among schemas, plans or options.
"""

from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType

NAMES = [module.name for module in iter_modules(__path__)]


def load(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")
