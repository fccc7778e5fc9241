"""Reading the small text files that users write: schemas, migrations and programs."""

from __future__ import annotations

import codecs
import json
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Final

from phon.errors import PhonError, SchemaError, UsageError
from phon.limits import get_limits, how_to_raise
from phon.text.jsonvalue import describe_value
from phon.text.urls import is_url, redacted

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKED_ENCODINGS: Final = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
# Without a mark, the zero bytes round the first character, which is ASCII, tell the encoding.
_UNMARKED_ENCODINGS: Final = (
    (rb"\0\0\0[^\0]", "utf-32-be"),
    (rb"[^\0]\0\0\0", "utf-32-le"),
    (rb"\0[^\0]", "utf-16-be"),
    (rb"[^\0]\0", "utf-16-le"),
)
_TOKEN: Final = r'(?P<string>"(?:[^"\\]|\\.)*")(?P<colon>\s*:)?|[{}]|(?P<word>[-+.\w]+)'

_KEY_PARTS: Final = 256
_TOML_KEY_PART: Final = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\."""
# These files name further ones, so the encoding is a setting of the run and not an argument.
_code_page: ContextVar[str | None] = ContextVar("code_page", default=None)


def check_encoding(encoding: str | None) -> None:
    try:
        "".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        raise UsageError(f"{encoding!r} is not a known text encoding") from None


@contextmanager
def falling_back_on(encoding: str | None) -> Iterator[None]:
    """Inside the block, `read_text` takes a file that is not Unicode to be in this encoding."""
    check_encoding(encoding)
    token = _code_page.set(encoding or _code_page.get())
    try:
        yield
    finally:
        _code_page.reset(token)


def read_text(path: str | os.PathLike[str], error: type[PhonError] = SchemaError) -> str:
    """The text of a file, without its byte order mark. Lines that all end in CR end in LF."""
    file, most = os.fspath(path), get_limits().schema_bytes
    if is_url(os.fsdecode(file)):
        raise error("this must be a local file, not a URL", file=redacted(os.fsdecode(file)))
    try:
        with open(file, "rb") as stream:
            data = b""
            while len(data) <= most and (more := stream.read(max(len(data), 1 << 16))):
                data += more
    except (OSError, ValueError) as fault:
        reason = getattr(fault, "strerror", None) or fault
        raise error(f"cannot read the file: {reason}", file=file) from None
    if len(data) > most:
        message = f"the file is larger than {most:,} bytes; {how_to_raise('schema_bytes')}"
        raise error(message, code="limit", file=file)
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding).removeprefix("\ufeff")
    except UnicodeError as fault:
        good = data[: getattr(fault, "start", 0)]
        before = good.decode(encoding, "replace").removeprefix("\ufeff") if good else ""
        message = (
            f"the file is not valid {encoding.upper()}: {getattr(fault, 'reason', fault)}; "
            "save it as UTF-8, or name its encoding with --encoding"
        )
        raise _error_at(before, len(before), message, file, error) from None
    return text if "\n" in text else text.replace("\r", "\n")


def parse_json(text: str, file: str | None, error: type[PhonError] = SchemaError) -> Any:
    """One strict JSON value: no duplicate keys, no NaN and no number that overflows."""
    try:
        return json.loads(
            text, object_pairs_hook=_object, parse_constant=_finite, parse_float=_finite
        )
    except json.JSONDecodeError as fault:
        message = f"not valid JSON: {fault.msg.removesuffix(' at').removesuffix(' starting')}"
        raise _error_at(text, fault.pos, message + _cause(text, fault.pos), file, error) from None
    except RecursionError:
        raise error("the JSON is nested too deeply", file=file) from None
    except ValueError:
        # The parser's hooks are not told where they are, so the place is found afresh.
        raise _error_at(text, *next(_refused_tokens(text)), file, error) from None


def check_toml_keys(text: str, file: str, error: type[PhonError]) -> None:
    """The TOML parser takes time and memory in the square of a dotted key's length."""
    if found := re.search(f"(?m)(?:^|[\\[{{,])(?:{_TOML_KEY_PART}){{{_KEY_PARTS}}}", text):
        message = f"a dotted key is nested too deeply: it may have {_KEY_PARTS} parts"
        raise _error_at(text, found.start(), message, file, error)


def _cause(text: str, offset: int) -> str:
    """Names the slips that are usual in JSON written by hand."""
    found = text[offset : offset + 3]
    if not text.strip():
        return "; the file is empty"
    if found.startswith(("//", "/*", "#")):
        return "; JSON has no comments"
    if found.startswith(("]", "}")) and text[:offset].rstrip().endswith(","):
        return "; remove the comma before this"
    return "; remove the Markdown fence" if found == "```" else ""


def _encoding_of(data: bytes) -> str:
    for marks, encoding in _MARKED_ENCODINGS:
        if data.startswith(marks):
            return encoding
    if b"\0" in data[:2]:
        for pattern, encoding in _UNMARKED_ENCODINGS:
            if re.match(pattern, data):
                return encoding
    if (code_page := _code_page.get()) and not data.startswith(codecs.BOM_UTF8):
        try:
            data.decode()
        except UnicodeDecodeError:
            return code_page
    return "utf-8"


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise ValueError
    return members


def _finite(text: str) -> float:
    number = float(text)
    if not math.isfinite(number):
        raise ValueError
    return number


def _refused_tokens(text: str) -> Iterator[tuple[int, str]]:
    open_objects: list[set[str]] = []
    for token in re.finditer(_TOKEN, text):
        if token[0] == "{":
            open_objects.append(set())
        elif token[0] == "}":
            open_objects.pop()
        elif token["colon"]:
            key = json.loads(token["string"])
            if key in open_objects[-1]:
                yield token.start(), f"duplicate key {describe_value(key)}"
            open_objects[-1].add(key)
        elif token["word"]:
            try:
                json.JSONDecoder(parse_constant=_finite, parse_float=_finite).raw_decode(token[0])
            except ValueError:
                yield token.start(), f"{token[0][:40]} is not a number that can be used here"


def _error_at(
    text: str, offset: int, message: str, file: str | None, error: type[PhonError]
) -> PhonError:
    line = text.count("\n", 0, offset) + 1
    return error(message, file=file, line=line, column=offset - text.rfind("\n", 0, offset))
