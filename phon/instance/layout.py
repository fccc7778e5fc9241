"""The kernels' node, as numpy sees it. phon/_native/base/nodes.pxd explains the fields."""

from __future__ import annotations

from enum import IntEnum
from typing import Final

NODE_FIELDS: Final = [
    ("id", "<u4"),
    ("anchor", "<i4"),
    ("edge", "<i4"),
    ("descendants", "<u4"),
    ("start", "<u4"),
    ("length", "<u4"),
    ("key_start", "<u4"),
    ("key_length", "<u2"),
    ("kind", "u1"),
    ("flags", "u1"),
]
NODE_BYTES: Final = 32
LONG_KEY: Final = 0xFFFF
VALUE_POOLED: Final = 1
KEY_POOLED: Final = 2


class Kind(IntEnum):
    """What a node holds."""

    NULL = 0
    FALSE = 1
    TRUE = 2
    NUMBER = 3
    STRING = 4
    RAW_OBJECT = 5
    """An object that is one span of JSON text: its members have no nodes."""
    RAW_LIST = 6
    OBJECT = 8
    LIST = 9
    TEXT = 10
    """This and the following kinds come from binary formats and from expressions."""
    BYTES = 11
    INT = 12
    UINT = 13
    FLOAT = 14
    FLOAT32 = 15
