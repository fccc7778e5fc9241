"""The string formats of AT Protocol, which are binding, as keywords of JSON Schema.

They go by syntax alone: a day that its month lacks passes, and so does a CID that does not decode.
"""

from __future__ import annotations

from typing import Final

from phon.schema.types import Constraints

_LETTER: Final = "[A-Za-z]"
_ALPHANUMERIC: Final = "[A-Za-z0-9]"
_REST_OF_LABEL: Final = f"(?:[A-Za-z0-9-]{{0,61}}{_ALPHANUMERIC})?"
_LABEL: Final = _ALPHANUMERIC + _REST_OF_LABEL
_TOP_LABEL: Final = _LETTER + _REST_OF_LABEL
_HANDLE: Final = rf"(?:{_LABEL}\.)+{_TOP_LABEL}"
_NSID: Final = rf"{_TOP_LABEL}(?:\.{_LABEL})+\.{_LETTER}{_ALPHANUMERIC}{{0,62}}"
_DID: Final = "did:[a-z]+:[A-Za-z0-9._:%-]*[A-Za-z0-9._-]"
_IDENTIFIER: Final = f"(?:{_DID}|{_HANDLE})"
_KEY_CHARACTER: Final = "[A-Za-z0-9._:~-]"
_NO_DOT: Final = "[A-Za-z0-9_:~-]"
_RECORD_KEY: Final = rf"(?:\.?{_NO_DOT}|\.\.{_KEY_CHARACTER}){_KEY_CHARACTER}*"
_SIXTY: Final = "[0-5][0-9]"
_CLOCK: Final = f"(?:[01][0-9]|2[0-3]):{_SIXTY}"
_CLOCK_BUT_ZERO: Final = f"(?:(?:0[1-9]|1[0-9]|2[0-3]):{_SIXTY}|00:(?:0[1-9]|[1-5][0-9]))"
_DATETIME: Final = (
    "[0-9]{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12][0-9]|3[01])"
    rf"T{_CLOCK}:(?:{_SIXTY}|60)(?:\.[0-9]+)?(?:Z|\+{_CLOCK}|-{_CLOCK_BUT_ZERO})"
)

# Each with its greatest length.
_FORMATS: Final = {
    "at-identifier": (_IDENTIFIER, 2048),
    "at-uri": (rf"at://{_IDENTIFIER}(?:/{_NSID}(?:/{_RECORD_KEY})?)?(?:#/[^\s#]*)?", 8192),
    "cid": ("[A-Za-z0-9+=]{8,}", 256),
    "datetime": (_DATETIME, 64),
    "did": (_DID, 2048),
    "handle": (_HANDLE, 253),
    "language": (f"(?:[a-z]{{2,3}}|[iIxX])(?:-{_ALPHANUMERIC}{{1,8}})*", 8192),
    "nsid": (_NSID, 317),
    "record-key": (_RECORD_KEY, 512),
    "tid": ("[2-7a-j][2-7a-z]{12}", 13),
    "uri": (rf"{_LETTER}[A-Za-z0-9+.-]*:\S+", 8192),
}

NAME_OF_PATTERN: Final = {f"^(?:{pattern})$": name for name, (pattern, _) in _FORMATS.items()}
CONSTRAINTS_OF_FORMAT: Final[dict[str, Constraints]] = {
    name: (("pattern", pattern), ("maxLength", _FORMATS[name][1]))
    for pattern, name in NAME_OF_PATTERN.items()
}
