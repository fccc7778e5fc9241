"""CSV text, against a plain parser, and through migrations that copy cells or go through nodes."""

import os
from collections.abc import Iterable

import phon
from fuzz.common import FOLDER, chunks_of, undone
from phon._native.csv.bindings import Parser
from tests.reference.csv_rows import is_blank, split_rows

_DELIMITERS = b",;\t|"
_MIGRATIONS = [
    steps.compile()
    for steps in (
        phon.Migration().rename("a", "z"),
        phon.Migration().rename("a", "z").filter("$", "True"),
        phon.Migration().drop("b").compute("c", "f'{a},'").filter("$", "str(a) != '2'"),
    )
]


def run(data: bytes) -> None:
    choice, text = sum(data[:1]), data[1:]
    delimiter, are_data = _DELIMITERS[choice % 4 :][:1], bool(choice & 4)
    parser = Parser(delimiter[0])
    parser.split(text, are_data)
    rows = [row for row in split_rows(text, delimiter, are_data) if not is_blank(row[0])]
    found = [(parser.cells(at), not parser.row(at)[4]) for at in range(len(rows))]
    assert found == [(cells, is_sound) for cells, _, is_sound in rows]
    if choice >> 4 >= len(_MIGRATIONS):  # A whole run takes a hundred times as long.
        return

    name, options = "a.tsv" if delimiter == b"\t" else "a.csv", {"rejects": os.devnull}
    with chunks_of(16 if choice & 8 else None):
        steps = _MIGRATIONS[choice >> 4]
        if (through_nodes := undone(name, text, steps, **options)) is not None:
            phon.migrate(FOLDER / f"in-{name}", FOLDER / name, steps, threads=1, **options)
            assert (FOLDER / name).read_bytes() == through_nodes


def seeds() -> Iterable[bytes]:
    short = '\ufeffa,"b",\r\n1,"x""\ny",\r\n,,\n\n 5",, \n'
    long = "a,b,d\n" + f'2,"{"é," * 30}",true\n-1.50e3,{"x" * 70},\n007,"""",2024-02-29\n'
    for at, delimiter in enumerate(_DELIMITERS.decode()):
        for text, choice in ((short, 9 * at), (long, 32 + at), (long, 64 + 5 * at)):
            yield bytes([choice]) + text.replace(",", delimiter).encode()
    yield b"\x00" + short.encode("utf-16-le")
