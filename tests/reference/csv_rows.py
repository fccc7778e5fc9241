"""The rows and cells of delimited text, a byte at a time."""

import re


def split_rows(text, delimiter, quotes_are_data=False):
    """For each row: its cells as they are spelt, its line end, and whether its quotes are sound."""
    plain = b"[^%s\r\n]*" % re.escape(delimiter)
    quoted = b'(?: *"(?:[^"]|"")*+("?))?' if not quotes_are_data else b"(?:(\xff\0\xff))?"
    cell = re.compile(quoted + b"(" + plain + b")")
    rows, at = [], 0
    while at < len(text):
        cells, is_sound = [], True
        while True:
            found = cell.match(text, at)
            is_sound &= found[1] is None or (found[1] == b'"' and not found[2].strip(b" "))
            cells.append(found[0])
            at = found.end()
            if text[at : at + 1] != delimiter:
                break
            at += 1
        end = re.compile(rb"\r\n|\r|\n|").match(text, at)[0]
        rows.append((cells, end, is_sound))
        at += len(end)
    return rows


def is_blank(cells):
    return not b"".join(cells).strip(b" ")
