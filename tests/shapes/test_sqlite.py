import sqlite3
import warnings
from contextlib import closing

import pytest
from hypothesis import given

import phon
from phon.jobs.instances import migrate_instance, shape_of
from tests.strategies.shapes import randoms, table_steps, tables

M = phon.Migration
AIRLINE = """
PRAGMA user_version = 7;
CREATE TABLE flight (
    no INTEGER NOT NULL, day TEXT COLLATE NOCASE, -- a comment, with a comma
    gate VARCHAR(4) DEFAULT 'a,)' CHECK (gate <> ''), note,
    PRIMARY KEY (no, day)
) WITHOUT ROWID;
CREATE TABLE "pass""enger" (id INTEGER PRIMARY KEY AUTOINCREMENT, mail TEXT UNIQUE, zip INTEGER);
CREATE TABLE seat (
    no, day, label TEXT NOT NULL, mixed, twice AS (no * 2),
    who CONSTRAINT holder REFERENCES "pass""enger" ON DELETE SET NULL NOT NULL DEFAULT 1,
    UNIQUE (no, label) ON CONFLICT REPLACE,
    FOREIGN KEY (no, day) REFERENCES flight (no, day) ON DELETE CASCADE
);
CREATE TABLE log (what);
CREATE INDEX by_label ON seat (label) WHERE label > 'A';
CREATE VIEW labels AS SELECT "label" FROM seat;
CREATE VIEW counted AS SELECT count(*) AS n FROM labels;
CREATE TRIGGER noted AFTER DELETE ON seat BEGIN INSERT INTO log VALUES (old.no); END;
INSERT INTO flight VALUES (1, 'mon', 'A', 1), (2, 'tue', 'B', 2);
INSERT INTO "pass""enger" VALUES (1, 'a@x', 7), (90, 'b@x', 8);
DELETE FROM "pass""enger" WHERE id = 90;
INSERT INTO seat (rowid, no, day, label, mixed) VALUES
    (5, 1, 'mon', 'A', 9223372036854775807), (9, 1, 'mon', 'B', 0.1), (11, 1, 'mon', 'C', x'00ff'),
    (12, 2, 'tue', 'D', '007'), (20, 2, 'tue', 'E', NULL), (21, 2, 'tue', 'F', 9e999);
"""
PASSENGER = '"pass\\"enger"'
MIXED = "SELECT rowid, typeof(mixed), hex(mixed) FROM seat ORDER BY rowid"
SCHEMA = "SELECT name, sql FROM sqlite_schema ORDER BY name"


def ask(path, sql):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql).fetchall()


@pytest.fixture
def migrated(tmp_path):
    """Runs steps on a new database, and returns the output and the warnings."""

    def run(steps, script=AIRLINE):
        with closing(sqlite3.connect(run.source)) as database:
            database.executescript(script)
        before, target = run.source.read_bytes(), tmp_path / "out.db"
        try:
            with warnings.catch_warnings(record=True, action="always") as notes:
                run.report = migrate_instance(run.source, target, steps)
        except phon.PhonError:
            assert not target.exists()
            raise
        finally:
            assert run.source.read_bytes() == before
        assert ask(target, "PRAGMA integrity_check") == [("ok",)]
        return target, [str(note.message) for note in notes]

    run.source = tmp_path / "in #1?.db"
    return run


def test_a_composite_key_holds_after_a_migration(migrated):
    steps = (
        M()
        .rename("flight", "Flight")
        .rename("Flight.no", "number")
        .drop("Flight.note")
        .compute("Flight.number", "number + 1")
        .drop("seat.twice")
        .compute("seat.no", "no + 1")
        .add("seat.class", "economy")
    )
    out, notes = migrated(steps)
    assert notes == []
    assert ask(out, "PRAGMA foreign_key_check") == []
    joined = "SELECT DISTINCT number, class FROM seat JOIN Flight ON number = no ORDER BY 1"
    assert ask(out, joined) == [(2, "economy"), (3, "economy")]
    assert ("Flight", "no", "number") in [r[2:5] for r in ask(out, "PRAGMA foreign_key_list(seat)")]
    assert ask(out, MIXED) == ask(migrated.source, MIXED)
    assert ask(out, "PRAGMA user_version") == [(7,)]


def test_a_rebuilt_table_keeps_every_word_of_the_schema(migrated):
    script = AIRLINE + "UPDATE seat SET mixed = CAST(x'ff' AS TEXT) WHERE rowid = 20;"
    steps = M().compute("seat.label", "label").compute(f"{PASSENGER}.zip", "zip")
    out, _ = migrated(steps.compute("flight.gate", "gate"), script)
    for query in (SCHEMA, MIXED, "SELECT * FROM sqlite_sequence", "SELECT * FROM log"):
        assert ask(out, query) == ask(migrated.source, query)


def test_what_needs_a_dropped_column_goes_with_a_warning(migrated):
    out, notes = migrated(M().drop("seat.label").drop(f"{PASSENGER}.mail"))
    assert [note.split("'")[1] for note in notes] == ["seat", "by_label", "labels", "counted"]
    assert b"a@x" not in out.read_bytes()
    assert ask(out, "SELECT name FROM sqlite_schema WHERE type = 'trigger'") == [("noted",)]
    assert ask(out, MIXED) == ask(migrated.source, MIXED)


def test_dropping_a_parent_keeps_the_rows_of_its_children(migrated):
    out, notes = migrated(M().keep("$", ["seat", "log"]))
    assert len(notes) == 1 + 1 and all("loses its foreign key" in note for note in notes)
    assert ask(out, "PRAGMA foreign_key_list(seat)") == []
    assert ask(out, "PRAGMA table_info(seat)")[-1][1:5] == ("who", "", 1, "1")
    assert ask(out, MIXED) == ask(migrated.source, MIXED)


def test_a_filter_fires_no_trigger_and_says_so(migrated):
    out, notes = migrated(M().filter("flight", "no == 1").filter("seat", "no == 1"))
    assert ask(out, "SELECT rowid FROM seat ORDER BY 1") == [(5,), (9,), (11,)]
    assert ask(out, "SELECT * FROM log") == []
    assert notes == ["the trigger 'noted' is kept, but did not fire for the steps"]
    assert migrated.report[:3] == (9, 5, 4)


def test_a_declared_type_never_converts_a_result(migrated):
    steps = M().compute(f"{PASSENGER}.zip", "'00' + str(zip)").cast("flight.note", "string")
    out, notes = migrated(steps.add("log.more", 1))
    assert ask(out, 'SELECT zip FROM "pass""enger"') == [("007",)]
    assert ask(out, "SELECT note FROM flight") == [("1",), ("2",)]
    assert "now declared as 'TEXT'" in notes[0]
    assert notes[1:] == ["the trigger 'noted' is kept, but no longer fits the tables"]


def test_strict_virtual_and_wal_databases(migrated):
    script = """
        PRAGMA journal_mode = WAL;
        CREATE TABLE t (a INT, b ANY, rowid TEXT) STRICT;
        CREATE VIRTUAL TABLE words USING fts5(body);
        INSERT INTO t (oid, a, b, rowid) VALUES (4, 1, '5', 'x');
        INSERT INTO words VALUES ('hello there');
    """
    steps = M().cast("t.a", "float").compute("t.b", "b").add("t.c", None).rename("words", "text")
    out, _ = migrated(steps, script)
    assert repr(ask(out, "SELECT oid, * FROM t")) == "[(4, 1.0, '5', 'x', None)]"
    assert ask(out, "SELECT body FROM text WHERE text MATCH 'hello'") == [("hello there",)]
    assert ask(out, "PRAGMA journal_mode") == [("wal",)]


def test_names_that_only_their_own_table_resolves(migrated):
    script = """
        CREATE TABLE t (id INTEGER PRIMARY KEY, body, extra, CHECK (t.id > 0));
        CREATE VIRTUAL TABLE f USING fts5(body, content='t', content_rowid='id');
        INSERT INTO t VALUES (3, 'hi', 0);
    """
    out, notes = migrated(M().drop("t.extra").rename("t.body", "text"), script)
    assert ask(out, "SELECT * FROM t") == [(3, "hi")]
    assert notes == ["the virtual table 'f' is kept, but no longer fits the tables"]


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        (M().filter("flight", "no == 1"), "leave 3 rows without"),
        (M().drop("flight.day"), "refers to this column"),
        (M().drop("seat.no"), "'twice' uses 'no'"),
        (M().compute("seat.label", "'same'"), r"step 1 .*UNIQUE constraint"),
        (M().compute("flight.gate", "''"), "CHECK constraint"),
        (M().compute(f"{PASSENGER}.id", "None"), "cannot be null"),
        (M().compute("seat.copy", "mixed"), r"blob in 'mixed' \(in row 3\)"),
        (M().compute("seat.twice", "1"), "generated"),
        (M().add("seat.big", 2**63), "beyond 64 bits"),
        (M().add("seat.list", []), "cannot hold a list"),
        (M().nest("seat", ["no"], "x"), "nest makes no sense"),
        (M().rename("seat", "LOG"), "already another table"),
    ],
)
def test_what_would_lose_or_break_data_is_refused(migrated, steps, words):
    with pytest.raises(phon.PhonError, match=words):
        migrated(steps)


def test_rows_that_were_orphans_before_are_no_obstacle(migrated):
    out, _ = migrated(M().rename("seat", "place"), AIRLINE + "UPDATE seat SET who = 404;")
    assert len(ask(out, "PRAGMA foreign_key_check")) == 6


def test_the_output_harms_no_other_file(migrated, tmp_path):
    out, _ = migrated(M())
    assert shape_of(out.rename(tmp_path / "renamed.bin")) == "table"
    with pytest.raises(phon.UsageError, match="in place"):
        migrate_instance(migrated.source, migrated.source, M())
    with pytest.raises(phon.UsageError, match="tables go to"):
        migrate_instance(migrated.source, tmp_path / "out.jsonl", M())
    (tmp_path / "out.db-wal").write_text("left behind")
    with pytest.raises(phon.OutputError, match="-wal file"):
        migrate_instance(migrated.source, out, M())
    (tmp_path / "text.db").write_text("no database" * 20)
    with pytest.raises(phon.DecodeError, match="not a database"):
        migrate_instance(tmp_path / "text.db", tmp_path / "other.db", M())


def test_a_table_in_memory_says_what_it_does_not_carry(migrated, tmp_path):
    migrated(M())
    table, out = phon.read_tables(migrated.source), tmp_path / "saved.db"
    with pytest.warns(phon.PhonWarning, match="CHECK in 'flight'.*'by_label'.*'labels'.*'noted'"):
        phon.write_tables(table, out)
    assert ask(out, MIXED) == ask(migrated.source, MIXED)
    assert ask(out, "PRAGMA foreign_key_check") == []
    columns = "SELECT name, type, dflt_value, pk FROM pragma_table_info('flight')"
    assert ask(out, columns) == ask(migrated.source, columns)
    assert set(phon.read_tables(out).foreign_keys) == set(table.foreign_keys)


@pytest.mark.filterwarnings("ignore::phon.PhonWarning")
@given(randoms)
def test_steps_do_the_same_in_sqlite_and_in_memory(tmp_path_factory, random):
    table, folder = tables(random), tmp_path_factory.mktemp("both")
    steps = table_steps(random, table)
    phon.write_tables(table, folder / "in.db")

    def outcome(run):
        try:
            result = run()
        except phon.RestrictError as error:
            return error.code
        return result.to_python(), set(result.foreign_keys)

    def in_sqlite():
        migrate_instance(folder / "in.db", folder / "out.db", steps)
        return phon.read_tables(folder / "out.db")

    assert outcome(in_sqlite) == outcome(lambda: table.restrict(steps.compile()))


TEAMS = """
CREATE TABLE people (id, name, spare); INSERT INTO people VALUES (1, 'a', 7), (2, 'b', 8);
CREATE TABLE scores (id, points, note); INSERT INTO scores VALUES (1, 5, 'x');
CREATE VIEW everyone AS SELECT * FROM people;
"""
NATURAL = "AS SELECT name, points FROM people NATURAL JOIN scores"
INNER = "AS SELECT id FROM people WHERE EXISTS (SELECT 1 FROM scores WHERE name = 'a')"


@pytest.mark.parametrize(
    ("view", "steps", "changes"),
    [
        (NATURAL, M().rename("people.id", "key"), True),
        (NATURAL, M().add("people.note", "y"), True),
        (NATURAL, M().drop("scores.id"), True),
        (NATURAL.replace("people", "everyone"), M().rename("people.spare", "note"), True),
        ("AS SELECT count(*) FROM people NATURAL JOIN scores", M().drop("people.id"), True),
        (NATURAL, M().rename("people.id", "key").rename("scores.id", "key"), False),
        (NATURAL, M().rename("people", "staff").drop("staff.spare").add("scores.n", 0), False),
        (INNER, M().add("scores.name", "z"), True),
        (INNER, M().rename("scores.note", "name"), True),
        (INNER, M().rename("people.name", "title").add("scores.n", 0), False),
        ('AS SELECT "spare" FROM everyone', M().drop("people.spare"), True),
        ('AS SELECT "name" FROM everyone', M().drop("people.spare"), False),
        ("(a, b, c) AS SELECT * FROM people", M().add("people.n", 0).drop("people.name"), None),
        ("AS SELECT count(*) FROM (SELECT DISTINCT * FROM people)",
         M().drop("people.id").drop("people.name").filter("people", "spare").add("people.n", 0)
         .drop("people.spare"), True),
        ("AS SELECT name FROM everyone ORDER BY 1", M().add("people.n", 0), False),
    ],
)  # fmt: skip
def test_a_view_that_changes_its_meaning_is_reported(migrated, view, steps, changes):
    out, notes = migrated(steps, f"{TEAMS} CREATE VIEW board {view};")
    if changes is not None:
        same = ask(out, "SELECT * FROM board") == ask(migrated.source, "SELECT * FROM board")
        assert same != changes
    assert [note.split(" is ")[0] for note in notes] == ["the view 'board'"] * (
        changes is not False
    )


NOTES = """
CREATE TABLE notes (id INTEGER PRIMARY KEY, body, spare);
INSERT INTO notes VALUES (1, 'open', 0), (2, 'walrus', 0);
CREATE VIEW bodies AS SELECT id AS n, body FROM notes;
CREATE VIRTUAL TABLE words USING {};
INSERT INTO words (words) VALUES ('rebuild');
"""


@pytest.mark.parametrize(
    "index",
    [
        "fts5(body, content=notes, content_rowid=id)",
        'fts4(content="Notes", body)',
        "fts5(body, content='bodies', content_rowid='n')",
    ],
)
@pytest.mark.parametrize(
    ("steps", "outcome"),
    [
        (M().filter("notes", "id == 1"), "rebuilt"),
        (M().remap("notes.body", {"walrus": "x"}).rename("words", "terms"), "rebuilt"),
        (M().drop("notes.body"), "dropped"),
        (M().drop("notes"), "dropped"),
        (M().rename("notes.body", "text").filter("notes", "id == 1"), ""),
    ],
)
def test_removed_text_leaves_a_full_text_index(migrated, index, steps, outcome):
    out, notes = migrated(steps, NOTES.format(index))
    assert any("full-text" in note and f"is {outcome}" in note for note in notes)
    assert b"walrus" not in out.read_bytes()
    if outcome == "rebuilt":
        name = "terms" if "terms" in repr(steps) else "words"
        assert ask(out, f"SELECT rowid FROM {name} WHERE {name} MATCH 'open'") == [(1,)]


def test_a_full_text_index_with_its_own_copy_is_reported(migrated):
    script = NOTES.format("fts5(text)") + (
        "CREATE TRIGGER fed AFTER INSERT ON notes BEGIN INSERT INTO words VALUES (new.body); END;"
    )
    assert migrated(M().compute("notes.spare", "1"), script)[1] == []
    assert "'words' has its own copy" in migrated(M().filter("notes", "id == 1"), "")[1][0]


def test_statistics_follow_their_indexes(migrated):
    script = """
        CREATE TABLE items (a UNIQUE, b UNIQUE, kind, n); CREATE INDEX by_kind ON items (kind);
        CREATE TABLE keyed (k PRIMARY KEY, n) WITHOUT ROWID; CREATE TABLE plain (n);
        INSERT INTO items VALUES (1, 1, 'x', 0), (2, 2, 'x', 0);
        INSERT INTO keyed VALUES (1, 0); INSERT INTO plain VALUES (1), (2), (3);
        ANALYZE; UPDATE sqlite_stat1 SET stat = '900 1' WHERE idx = 'sqlite_autoindex_items_2';
    """
    steps = M().drop("items.a").rename("items", "goods").compute("goods.n", "1")
    steps = steps.rename("keyed", "named").add("named.m", 0).add("plain.m", 0)
    statistics = "SELECT * FROM sqlite_stat1 ORDER BY tbl, idx"
    assert ask(migrated(steps, script)[0], statistics) == [
        ("goods", "by_kind", "2 2"),
        ("goods", "sqlite_autoindex_goods_1", "900 1"),
        ("named", "named", "1 1"),
        ("plain", None, "3"),
    ]
    steps = M().drop("keyed").filter("plain", "n > 1").compute("items.kind", "a")
    found = ask(migrated(steps, "")[0], statistics)
    assert (found[0], found[3:]) == (("items", "by_kind", "2 1"), [("plain", None, "2")])
