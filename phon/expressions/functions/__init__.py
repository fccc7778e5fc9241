"""The functions of the expression language. `entry.function` says how to add one."""

from typing import Final

from phon.expressions.functions import (
    context,
    decimals,
    encodings,
    letter_case,
    lists,
    numbers,
    objects,
    patterns,
    strings,
    time,
    values,
)
from phon.expressions.functions.entry import Function

FAMILIES: Final = (
    values,
    numbers,
    decimals,
    strings,
    letter_case,
    patterns,
    encodings,
    lists,
    objects,
    time,
    context,
)
"""In the order of the manual, where the first line of each one's docstring is its heading."""

FUNCTIONS: Final = {
    entry.name: entry
    for family in FAMILIES
    for entry in vars(family).values()
    if isinstance(entry, Function) and entry.examples
}
METHODS: Final = {name: entry for name, entry in FUNCTIONS.items() if entry.method}
