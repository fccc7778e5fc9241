"""The 128-bit integers of Polars, whose files pyarrow cannot open."""

from pathlib import Path

import polars as pl
import pytest

import phon

pytestmark = pytest.mark.filterwarnings("error::phon.PhonWarning")

M = phon.Migration
FORMS = {"parquet": "parquet", "arrow": "ipc", "arrows": "ipc_stream"}
SIGNED = [-(2**127), 256, None, 1, 2**127 - 1]
UNSIGNED = [2**128 - 1, 0, 2**127, None, 7]


@pytest.fixture(autouse=True)
def _inside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(extension):
    signed, unsigned = pl.Series(SIGNED, dtype=pl.Int128), pl.Series(UNSIGNED, dtype=pl.UInt128)
    frame = pl.DataFrame({"id": range(5), "i": signed, "u": unsigned}).with_columns(
        kind=pl.lit("a", pl.Enum(["b", "a"])),
        deep=pl.struct(pl.col("id").alias("n"), pl.concat_list("i", "i").alias("list")),
        pair=pl.concat_arr("u", "u"),
    )
    getattr(frame, f"write_{FORMS[extension]}")(f"in.{extension}")
    return frame


def loaded(extension):
    return getattr(pl, f"read_{FORMS[extension]}")(f"out.{extension}")


@pytest.mark.parametrize("source", FORMS)
@pytest.mark.parametrize("target", FORMS)
def test_they_pass_with_their_type(source, target):
    frame = saved(source)
    expected = frame.rename({"i": "j"}).with_columns(pl.col("deep").struct.rename_fields([*"nl"]))
    renames = M().rename("i", "j").rename("deep.list", "l")
    for steps, rows in [(renames, expected), (renames.filter("$", "id > 0"), expected[1:])]:
        phon.migrate(f"in.{source}", f"out.{target}", steps, undo="undo")
        assert (loaded(target).schema, loaded(target).rows()) == (rows.schema, rows.rows())
    if target == "parquet":  # Statistics in the order of bytes would hide this row.
        assert pl.scan_parquet("out.parquet").filter(pl.col("j") == 1).collect().height == 1
    phon.undo(f"out.{target}", "undo", f"back.{source}")
    assert Path(f"back.{source}").read_bytes() == Path(f"in.{source}").read_bytes()


@pytest.mark.parametrize("source", FORMS)
def test_they_are_read_as_numbers(source):
    frame = saved(source)
    assert phon.read(f"in.{source}").to_python() == frame.to_dicts()
    phon.migrate(f"in.{source}", f"out.{source}", M().compute("text", "str(u)").drop("u"))
    assert loaded(source)["text"].to_list() == [x if x is None else str(x) for x in UNSIGNED]
    assert loaded(source)["i"].to_list() == SIGNED


@pytest.mark.parametrize("extension", ["arrow", "arrows"])
def test_a_file_of_many_writes(extension):
    frame = pl.DataFrame({"id": pl.int_range(300_000, eager=True).cast(pl.Int128)})
    frame.write_parquet("in.parquet")
    phon.migrate("in.parquet", f"out.{extension}", M().rename("id", "key"))
    assert loaded(extension).equals(frame.rename({"id": "key"}))
