"""The jPipe language, where its own examples say nothing."""

import pickle
from pathlib import Path

import pytest

from phon import PhonWarning, ProgramError, UsageError
from phon.compose import load_jpipe
from phon.compose.jpipe.globs import files_named
from tests.compose.programs import assemble, claim, refine

TEMPLATE = claim("t", kind="template")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def compiled(text, **libraries):
    for name, content in {"main": text, **libraries}.items():
        Path(f"{name}.jd").write_text(content, encoding="utf-8")
    return load_jpipe("main.jd")


def faults(text, **libraries):
    with pytest.raises(ProgramError) as caught:
        compiled(text, **libraries)
    return [(each.code, each.location.line) for each in caught.value.diagnostics]


def ids(model):
    return [element.id for element in model.elements]


@pytest.mark.parametrize("hook", ["e", "a/e"])
def test_both_spellings_of_the_hook(hook):
    result = compiled(claim("a") + claim("b") + refine("r", "a, b", hook))["r"]
    assert result.aliases == {"a:e": "hook", "b:c": "hook"}


@pytest.mark.parametrize(
    ("hook", "code"),
    [
        ("b/e", "execution-error"),
        ("a:e", "execution-error"),
        ("s", "invalid-support"),
        ("c", "invalid-support"),
    ],
)
def test_hooks_that_cannot_work(hook, code):
    assert (code, 13) in faults(claim("a") + claim("b") + refine("r", "a, b", hook))


def test_refine_fills_a_placeholder_and_refuses_a_leftover_one():
    assert compiled(TEMPLATE + claim("b") + refine("r", "t, b", "e"))["r"].kind == "justification"
    assert faults(TEMPLATE + claim("b") + refine("r", "b, t", "e")) == [("execution-error", 13)]


def test_a_call_waits_for_the_whole_of_its_sources():
    unordered = 'justification a { e supports s  s supports c\nconclusion c is "C"\n'
    unordered += 'strategy s is "S"\nevidence e is "E" }\n'
    models = compiled(assemble("outer", "inner") + assemble("inner", "a") + unordered)
    assert list(models) == ["outer", "inner", "a"]
    assert ("inner:a:e", "inner:a:s", "") in models["outer"].edges


def test_aliases_reach_the_end_when_the_hook_is_unified():
    base = claim("a").replace("}", 'evidence twin is "same"\ntwin supports s }')
    result = compiled(base + claim("b", conclusion="same") + refine("r", "a, b", "e"))["r"]
    assert result.aliases == dict.fromkeys(["a:e", "b:c", "hook", "a:twin"], "unified_0")


def test_a_mixed_group_takes_the_kind_of_its_first_member():
    sources = claim("a", conclusion="same") + claim("b", evidence="same")
    result = compiled(sources + assemble("r", "a, b"))["r"]
    assert result.elements[1][:2] == ("unified_0", "sub-conclusion")
    assert set(faults(sources + assemble("r", "b, a"))) == {("invalid-support", 13)}
    assert compiled(sources + assemble("r", "b, a", more='unifyExclude: "b:e"'))["r"].aliases == {}


def test_a_file_means_the_same_under_a_namespace():
    library = TEMPLATE + 'justification j implements t { evidence t:e is "same" }\n'
    library += claim("a", evidence="same") + claim("b")
    library += assemble("both", "j, a", more='unifyExclude: "a:e"\n')
    library += refine("r", "both, b", "both/a:e")
    models = compiled('load "middle.jd" as x', middle='load "lib.jd" as y', lib=library)
    assert ids(models["x:y:j"]) == ["x:y:t:c", "x:y:t:s", "x:y:t:e"]
    assert models["x:y:j"].elements[-1].kind == "evidence"
    assert models["x:y:both"].aliases == {}
    assert models["x:y:r"].resolve("both:a:e") == "hook"


def test_an_assembled_template_can_be_implemented():
    text = TEMPLATE + claim("a") + assemble("open", "t, a", "template")
    model = compiled(text + 'justification j implements open { evidence t:e is "E" }')["j"]
    assert (ids(model)[0], ids(model)[-1]) == ("open:assembleConclusion", "t:e")


def test_an_override_moves_to_the_end_and_answers_to_its_short_name():
    body = 'strategy why is "W"\nsub-conclusion t:e is "S"\nevidence d is "D"\n'
    text = f"justification j implements t {{ {body} why supports e  d supports why }}\n"
    model = compiled(text + TEMPLATE)["j"]
    assert ids(model) == ["t:c", "t:s", "why", "t:e", "d"]
    assert ("why", "t:e", "") in model.edges


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("s supports c", "invalid-support"),
        ("e supports c", "invalid-support"),
        ("x supports s", "unknown-element"),
        ("t:e supports s", "unresolved-override"),
        ('evidence t:e is "E"', "unresolved-override"),
        ('strategy e is "E"', "no-duplicate-ids"),
        ('conclusion d is "D"', "single-conclusion"),
    ],
)
def test_a_faulty_line(line, code):
    assert faults(claim("a").replace("}", f"{line} }}")) == [(code, 6)]


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ('evidence t:e is "again"', "no-duplicate-ids"),
        ('evidence t:s is "E"', "unresolved-symbol"),
        ('conclusion mine is "C"', "execution-error"),
        ("t:e supports s", "reference-into-template"),
    ],
)
def test_a_faulty_line_under_a_template(line, code):
    text = f'justification j implements t {{ evidence t:e is "E"\n{line} }}\n'
    assert faults(TEMPLATE + text) == [(code, 8)]


def test_the_faults_of_all_models_come_at_once_and_only_once():
    text = claim("a").replace("e supports s", "") + assemble("r", "a") + assemble("q", "nobody")
    text += assemble("x", "x") + "justification j implements a { x supports y }"
    assert faults(text) == [
        ("strategy-supported", 3),
        ("unknown-model", 11),
        ("unresolved-symbol", 15),
        ("implements-error", 19),
    ]


def test_syntax_errors_come_at_once():
    text = """justification a {
      conclusion c "C"
      strategy s is 'S'
      evidence e is "E
      e supports s
      s support c
    }
    justification r is refine(a, b) { hook "e"
      other: "fine" }
    template {
      evidence e is "E" }
    justification z { }
    justification y { a supports b"""
    assert faults(text) == [("syntax", line) for line in (2, 3, 4, 6, 8, 10, 12, 13)]


@pytest.mark.parametrize("text", ["", "// nothing", "/* open", "}", "load", "x supports y"])
def test_text_that_is_no_program(text):
    assert faults(text) == [("syntax", 1)]


def test_an_error_shows_its_line():
    with pytest.raises(ProgramError) as caught:
        compiled('justification a {\n\tconclusion c "\x1b[2J" }')
    assert str(pickle.loads(pickle.dumps(caught.value))).split("\n") == [
        "main.jd:2:15: expected ':' or 'is', found a string [syntax]",
        ' 2 |  conclusion c "\ufffd[2J" }',
        "   |               ^^^^^^",
    ]


def test_a_string_runs_to_the_last_quote_and_has_no_escapes():
    label = r'say "hi" \n // not a comment'
    assert compiled(claim("a", conclusion=label))["a"].elements[0].label == label


def test_stray_characters_are_ignored_with_a_warning():
    with pytest.warns(PhonWarning, match="main.jd:5:15: ignored the character ';'"):
        assert len(compiled(claim("a").replace("supports s", "supports s;"))["a"].edges) == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_as_editors_save_them(encoding, newline):
    text = claim("a", conclusion="Sûr")
    Path("saved.jd").write_text(text, encoding=encoding, newline=newline)
    saved = load_jpipe("saved.jd")["a"].elements
    assert [(e.label, e.location.line) for e in saved] == [
        (e.label, e.location.line) for e in compiled(text)["a"].elements
    ]


def test_load_faults_come_at_once():
    text = 'load "none.jd"\nload "bad.jd"\nload "main.jd" as again\n'
    assert faults(text, bad="\n\n\n\n}") == [("load", 1), ("syntax", 5), ("load-cycle", 3)]
    with pytest.raises(UsageError, match="cannot read"):
        load_jpipe("none.jd")


def test_long_chains_need_no_recursion():
    text = "".join(f"template t{n} implements t{n + 1} {{ e supports e }}\n" for n in range(1500))
    assert faults(text) == [("unknown-model", 1500)]


def test_loads_that_keep_doubling_are_stopped():
    files = {f"f{n}": f'load "f{n + 1}.jd" as a\nload "f{n + 1}.jd" as b' for n in range(40)}
    with pytest.raises(ProgramError, match="more than 10,000 files"):
        compiled('load "f0.jd"', **files, f40=claim("a"))


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("d/*.jd", "d/a.jd d/b.jd"),
        ("d/**.jd", "d/a.jd d/b.jd d/e/c.jd d/e/f/g.jd"),
        ("d/**/*.jd", "d/e/c.jd d/e/f/g.jd"),
        ("*/?/*.jd", "d/e/c.jd"),
        ("d/{b,e/c}.jd", "d/b.jd d/e/c.jd"),
        ("d/[!a].jd", "d/b.jd"),
        ("d/e/../[a-b].jd", "d/e/../a.jd d/e/../b.jd"),
    ],
)
def test_globs(pattern, expected):
    Path("d/e/f").mkdir(parents=True)
    for name in ("b.jd", "a.jd", "axjd", "e/c.jd", "e/f/g.jd"):
        Path("d", name).touch()
    assert files_named(pattern, "") == expected.split()


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("none/*/../[", "malformed"),
        ("{a,{b}}", "malformed"),
        ("{a", "malformed"),
        ("[z-a]", "malformed"),
        ("[]", "malformed"),
        ("none/*/../a", "cannot follow"),
        ("none/*", "no folder"),
        ("*.none", "no file matches"),
    ],
)
def test_bad_globs(pattern, message):
    with pytest.raises(UsageError, match=message):
        files_named(pattern, "")
