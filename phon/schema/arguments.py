"""What the classes of phon.types take. They are checked when a Schema is made of them."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Integral
from typing import Any, Final, get_args

from phon.schema import types as t
from phon.text.arguments import OPTIONAL_TEXT, TEXT, TEXTS, Rule, wrong_attributes

_TYPE: Final = Rule(get_args(t.Type), "a type of phon.types")
_OPTIONAL_TYPE: Final = _TYPE._replace(classes=t.Type | None)
_TYPES: Final = _TYPE._replace(each=True)
_FIELDS: Final = Rule(t.Field, "a Field", each=True)
_WHOLE: Final = Rule((int, Integral), "a whole number")
_NAMED: Final = {"name": TEXT, "aliases": TEXTS}

_RULES: Final[dict[type, dict[str, Rule]]] = {
    t.Primitive: {"name": TEXT, "unit": OPTIONAL_TEXT},
    t.Ref: {"key": TEXT, "args": _TYPES},
    t.Var: {"name": TEXT},
    t.Field: {**_NAMED, "type": _TYPE},
    t.Struct: {**_NAMED, "fields": _FIELDS, "params": TEXTS, "extra": _OPTIONAL_TYPE},
    t.Variant: {**_NAMED, "index": _WHOLE, "shape": TEXT, "elements": _TYPES, "fields": _FIELDS},
    t.Enum: {
        **_NAMED,
        "variants": Rule(t.Variant, "a Variant", each=True),
        "params": TEXTS,
        "discriminator": OPTIONAL_TEXT,
        "default_variant": OPTIONAL_TEXT,
    },
    t.Tuple: {"elements": _TYPES},
    t.List: {"element": _TYPE},
    t.Set: {"element": _TYPE},
    t.Option: {"element": _TYPE},
    t.Map: {"key": _TYPE, "value": _TYPE},
    t.Array: {"element": _TYPE, "dimensions": _WHOLE._replace(each=True)},
    t.Tensor: {"element": _TYPE, "rank": _WHOLE._replace(classes=Integral | None)},
    t.Channel: {"direction": TEXT, "element": _TYPE},
    t.External: {"kind": TEXT, "metadata": _OPTIONAL_TYPE},
}


def argument_faults(part: Any) -> Iterator[str]:
    """Of a type with its fields and variants, but not of the types inside it."""
    for error in wrong_attributes(part, _RULES.get(type(part), {})):
        yield f"in a {type(part).__name__}, {error.message}"
        return
    if isinstance(part, t.Struct | t.Variant | t.Enum):
        for member in part.variants if isinstance(part, t.Enum) else part.fields:
            yield from argument_faults(member)
