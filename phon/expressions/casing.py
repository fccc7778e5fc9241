"""What this Python's `lower`, `upper` and `title` do, as a table for the virtual machine."""

from __future__ import annotations

from array import array
from itertools import chain
from typing import Final

from phon._typed import cached

_CASED: Final = 1
_CASE_IGNORABLE: Final = 2
_FINAL_SIGMA: Final = "\N{GREEK SMALL LETTER FINAL SIGMA}"
_SIGMA: Final = "\N{GREEK CAPITAL LETTER SIGMA}"
# The other planes hold ideographs and private characters, which case has nothing to do with.
_BLOCKS: Final = tuple(chain(range(0, 0x20000, 64), range(0xE0000, 0xE0200, 64)))


@cached()
def case_table() -> bytes:
    """Rows of CaseRow, as in phon/_native/expr/functions/letter_case.pyx."""
    rows = array("I")
    for start in _BLOCKS:
        block = "".join(map(chr, range(start, start + 64)))
        # Python shows which characters are cased, and which it looks past, only in this way.
        probe = f"A{f'{_SIGMA} A'.join(block)}{_SIGMA}"
        if _FINAL_SIGMA not in probe.lower() and block.lower() == block == block.upper():
            continue
        for char in block:
            is_cased = f"{char}a".title()[-1] == "a"
            # What it looks past lets the letter before it decide.
            is_ignorable = f"{char}{_SIGMA}".lower()[-1] != f"A{char}{_SIGMA}".lower()[-1]
            forms = char.lower(), char.upper(), char.title()
            if is_cased or is_ignorable or forms != (char, char, char):
                rows.extend((ord(char), _CASED * is_cased | _CASE_IGNORABLE * is_ignorable))
                rows.extend(map(ord, "".join(form.ljust(3, "\0") for form in forms)))
    return rows.tobytes()
