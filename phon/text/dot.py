"""Graphviz: strings that stay text in DOT, and rendering through the `dot` program."""

from __future__ import annotations

import shutil
import subprocess
from typing import Final

from phon.errors import OutputError, UsageError

# Spaces and joiners are part of ordinary text. As entities they are safe to print too.
_ENTITIES: Final = {
    chr(code): f"&#{code};" for code in (0xA0, 0xAD, *range(0x2000, 0x200E), 0x202F, 0x205F, 0x3000)
}
# Graphviz reads backslash sequences and HTML entities in labels.
_ESCAPES: Final = {"\\": "\\\\", '"': '\\"', "&": "&amp;", "\n": "\\n"} | _ENTITIES
# Its scanner refuses a string of more than 16 KiB; longer ones are joined with `+`.
_PIECE: Final = 1000


def quote(text: str) -> str:
    """A DOT string that is drawn as exactly this text. A newline breaks the line."""
    escaped = [_ESCAPES.get(char) or _visible(char) for char in text]
    starts = range(0, len(escaped) or 1, _PIECE)
    return " + ".join(f'"{"".join(escaped[at : at + _PIECE])}"' for at in starts)


def render(dot: str, format: str = "svg") -> str:
    """The drawing in one of Graphviz's text formats."""
    program = shutil.which("dot")
    if program is None:
        raise UsageError(
            f"{format.upper()} output needs Graphviz, whose `dot` is not on the PATH; "
            "install it, or ask for DOT output"
        )
    try:
        done = subprocess.run([program, f"-T{format}"], input=dot.encode(), capture_output=True)
    except OSError as fault:
        raise OutputError(f"cannot run Graphviz: {fault.strerror}", file=program) from None
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip() or f"exit status {done.returncode}"
        raise OutputError(f"Graphviz failed: {reason}")
    drawing = done.stdout.decode(errors="replace")
    return drawing.translate(str.maketrans(_ENTITIES)) if format == "svg" else drawing


def _visible(char: str) -> str:
    """Control characters would make the SVG malformed, so they are drawn as their escapes."""
    return char if char.isprintable() else ascii(char)[1:-1].replace("\\", "\\\\")
