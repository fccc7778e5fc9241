from pathlib import Path

import pytest

import phon
from phon import wire

A = "node a -> x: X = 1;\n"
B = "node b <- x: X; -> y: Y = x;\n"
K = "kind k(l: PortLabel) = -> l: X = 1;\n"


def fault_of(source, **options):
    with pytest.raises(wire.ProgramError) as caught:
        wire.parse(source, **options)
    return caught.value


def value_of(expression, before=""):
    graph = wire.parse(f"{before} node n -> v: V = {expression}; n")
    assert wire.parse(graph.to_source()) == graph
    return wire.run(graph).values["n.v"]


# The fault is at the character after the "¶".
@pytest.mark.parametrize(
    ("code", "marked"),
    [
        ("syntax", "node a -> x: X = 1¶"),
        ("syntax", A + "a¶;"),
        ("syntax", "node a -> x¶; a"),
        ("syntax", "contract C { f: [¶[X; 2]; 2]; }; ()"),
        ("syntax", 'node a -> x: X = "abc; a¶'),
        ("syntax", A + "a /¶* never closed"),
        ("syntax", "let x = ¶§;"),
        ("unbounded-list", "node a <- xs: [X¶]; -> y: Y = 1; a"),
        ("product-size", "node a -> xs: [X; ¶02] = []; a"),
        ("number", "let n = ¶1e999;"),
        ("escape", 'let path = "¶C:\\data";'),
        ("unsupported", A + "a ¶select(x: a)"),
        ("unsupported", "node a -> x: X ¶| y: Y; = @e ({}); a"),
        ("unsupported", '¶import a from "a.wire"; a'),
        ("unsupported", 'let s = ¶include_str("a");'),
        ("unsupported", K + 'let w = ¶makeEach(["a"], k); w'),
        ("unsupported", "node a -> x: X = ¶pure (1); a"),
        ("unsupported", "node a -> x: X = ¶@pure {} (1); a"),
        ("shared-node", A + "a ¶<> a"),
        ("shared-node", A + B + "let g = a => b; g ¶=> b"),
        ("star-no-singular", A + B + "() ¶* ()"),
        (
            "star-port-clash",
            A + "node c -> x: X = 2; node s <- v: [X; 2]; -> o: O = 1; a <> c ¶* s",
        ),
        (
            "star-port-clash",
            "kind f(l: PortLabel) = -> out: X = 1; let w = make(2, f);"
            "node s <- v: [X; 2]; -> o: O = 1; w ¶* s",
        ),
        ("unknown-kind", "let w = make(2, ¶k); w"),
        ("unknown-kind", "node n = ¶k(x); n"),
        ("make-kind-parameters", "kind k(v: Value) = -> x: X = v; let w = make(2, ¶k); w"),
        ("make-count-negative", K + "let w = make(¶-1, k); w"),
        ("make-count-fractional", K + "let w = make(¶1.5, k); w"),
        ("make-count-not-static", K + "let n = 1 + 1; let w = make(¶n, k); w"),
        ("make-limit", K + "let w = make(¶99999999999999999999, k); w"),
        ("make-unbound", K + "¶make(2, k)"),
        ("make-unbound", K + A + "let g = a <> ¶make(2, k); g"),
        ("family-not-make", A + "let w[] = ¶a; w"),
        ("index-not-literal", K + "let w[] = make(2, k); w[¶-1]"),
        ("form-unbound", "form f() = { " + A + " a; }; ¶f()"),
        ("recursive-form", "form f() = { let ¶g = f(); g; }; let h = f(); h"),
        ("repeated-name", A + "let ¶a = 1; a"),
        ("repeated-name", "contract a; node ¶a -> x: X = 1; a"),
        ("repeated-name", "use p.{@e, @f as ¶@e};"),
        ("repeated-name", K + "let w = make(2, k); let ¶w_1 = 1; w"),
        ("repeated-kind", K + "kind ¶k() = -> x: X = 1;"),
        ("repeated-form", "form f() = { (); }; form ¶f() = { (); };"),
        ("repeated-parameter", "kind k(a: Value, ¶a: Value) = -> x: X = 1;"),
        ("repeated-field", "contract C { f: X; ¶f: Y; };"),
        ("repeated-field", "let r = { a.b = 1; a.¶b = 2; };"),
        ("repeated-input", "node ¶a <- x: X; <- x: Y; -> y: Y = 1; a"),
        ("repeated-output", "node ¶a -> x: X = 1; -> x: Y = 2; a"),
        ("parameter-class", "kind k(g: ¶Graph) = -> x: X = 1;"),
        ("argument-count", K + "node ¶n = k(a, b); n"),
        ("argument-class", K + "node n = k(¶1); n"),
        ("unknown-graph", A + "a => ¶b "),
        ("unknown-name", "kind k() = -> x: X = ¶late; let late = 1; node n = k(); n"),
        ("not-a-value", A + "node b -> y: Y = ¶a; a => b"),
        ("not-a-value", "contract C; node b -> y: Y = ¶C; b"),
        ("not-a-value", "node b -> y: Y = 1 + ¶@e (1); b"),
        ("not-a-graph", "let v = 1; ¶v"),
        ("not-a-graph", A + B + "¶a b"),
        ("not-an-executor", "node a -> x: X; = ¶1; a"),
        ("where-not-static", "node a -> x: X = 1; where ¶if true then {} else {}; a"),
        ("where-hides-input", "node ¶a <- i: X; -> x: X = i; where { i = 1; }; a"),
        ("no-result", "contract C;¶"),
        ("no-result", "¶"),
        ("empty-graph", "¶()"),
        ("unused-node", A + "node ¶c -> z: Z = 1; a"),
        ("unused-node", K + A + "let ¶w[] = make(2, k); a"),
        ("too-deep", "¶let v = " + "[" * 2000 + "]" * 2000 + ";"),
    ],
    ids=lambda text: text[:30].replace("¶", ""),
)
def test_each_fault_has_its_code_and_place(code, marked):
    before, after = marked.split("¶")
    error = fault_of(before + after, file="p.wire")
    place = before.count("\n") + 1, len(before) - before.rfind("\n")
    assert (error.code, error.file, (error.line, error.column)) == (code, "p.wire", place)
    assert len(error.diagnostics) == 1


def test_what_is_left_out_is_named_but_may_be_a_field():
    assert "makeEach is not supported" in fault_of("let w = makeEach([], k);").message
    assert value_of("{ select = 1; where = 2; }.select") == 1


def test_a_message_has_the_source_name_and_the_lowered_one():
    source = "kind k(l: PortLabel) = -> out: X = 1; let workers[] = make(2, k);"
    error = fault_of(f"{source} node s <- out: X; -> o: O = out; workers => s")
    assert "workers[1].out (workers_1.out)" in error.message


def test_independent_faults_are_all_listed_and_their_echoes_are_not():
    error = fault_of("node a -> x: X = lenght [];\nlet g = a;\nlet v = nope;\ng")
    assert [(each.code, each.location.line) for each in error.diagnostics] == [
        ("unknown-name", 1),
        ("unknown-name", 3),
    ]
    assert "did you mean 'length'" in error.message


def test_the_limit_counts_families_and_forms_together():
    source = K + "let w[] = make(3, k); let v[] = make(3, k); export let e = v; w[0]"
    assert list(wire.parse(source, max_make=6).nodes) == ["w_0"]
    assert fault_of(source, max_make=5).code == "make-limit"
    doubling = "form f0() = { (); };" + "".join(
        f"form f{n + 1}() = {{ let a = f{n}(); let b = f{n}(); a <> b; }};" for n in range(40)
    )
    assert fault_of(doubling + "let g = f40(); g", max_make=100).code == "make-limit"


def test_parentheses_after_an_arrow_do_not_group_a_chain_but_a_let_does():
    nodes = A + "node m <- x: X; -> x: X = x; node z <- x: X; -> z: Z = x; node s -> x: X = 2;"
    assert fault_of(nodes + "a => (s => m) => z").code == "fan-in"
    assert fault_of(nodes + "let g = s => m; a => g => z").code == "fan-in"
    assert fault_of(nodes + "export let e = m; a => (s => z)").code == "fan-in"
    assert fault_of(nodes + "export let e = m; let g = s => z; a => g").code == "disconnected"


def test_an_unmatched_output_feeds_a_later_stage():
    source = "node a -> x: X = 1; -> k: K = 5;" + B + "node c <- y: Y; <- k: K; -> o: O = y + k;"
    assert wire.run(wire.parse(source + "a => b => c")).values == {"c.o": 6}


def test_positions_follow_the_frontier_not_the_names():
    source = "kind k(l: PortLabel) = <- l: X; -> l: X = l; let w[] = make(12, k);"
    source += "node s -> v: [X; 12] = range 0 12; s * w"
    assert wire.run(wire.parse(source)).values == {f"w_{n}.w_{n}": n for n in range(12)}


def test_kinds_forms_and_use_take_every_class_of_argument():
    graph = wire.parse("""
        use shop.math.{@scale as @times, Number as N};
        let triple = @times { by = 3; };
        kind step(label: PortLabel, C: Contract, call: ConfiguredExecutor) =
          <- label: C; -> label: C; = call (label);
        form inner(amount: Value) = {
          node it <- v: N; -> v: N = @times { by = amount; } (v);
          it;
        };
        form outer(start: Graph, port: PortLabel) = {
          let two = 2;
          let nested = inner(two);
          node last = step(port, N, triple);
          start => nested => last;
        };
        node seed -> v: N = 7;
        let run = outer(seed, v);
        run
    """)
    assert list(graph.nodes) == ["seed", "run/nested/it", "run/last"]
    assert wire.parse(graph.to_source()) == graph
    executors = {"shop.math.scale": lambda value, by: value * by}
    assert wire.run(graph, executors=executors).values == {"run/last.v": 42}


def test_printing_keeps_names_apart_that_meet_in_one_node():
    graph = wire.parse("""
        let x = [10];
        kind k(l: PortLabel, extra: Value) =
          <- l: X; -> o: O = (x: sum (map (i: i + x + extra) l) + w) 100; where { w = length l; };
        node a -> sum: X = [1, 2];
        node b = k(sum, x[0]);
        a => b
    """)
    again = wire.parse(graph.to_source())
    assert again == graph
    assert wire.run(again).values == {"b.o": 225}


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("1 + 2 * 3 - -4", 11),
        ("10 - (3 - 2) - 1", 8),
        ("7 / 2", 3.5),
        ("9007199254740993 + 2", 9007199254740995),
        ("!(1 < 2) || 2 >= 2 && 1 != 1.0", False),
        ("true || 1 / 0", True),
        ("[1 == true, [1] == [1.0], null == null]", [False, True, True]),
        ("{ a.b = 1; a.c = 2; } // { d = 3; }", {"a": {"b": 1, "c": 2}, "d": 3}),
        ('{ "a b" = [5, 6]; }["a b"][1]', 6),
        ("let a = 1; b = a + 1; in { inherit a b; }", {"a": 1, "b": 2}),
        ("(x: x: x) 1 2", 2),
        ('if "a" < "b" then 1 else 2', 1),
        ("[1, 2, 3] |> filter (n: n > 1) |> map (max 0) |> sum", 5),
        ("zipWith (a: b: a * b) [1, 2] [3, 4, 5]", [3, 8]),
        ("[zip [1] [2], fmap abs [-1], clamp 0 5 9, min 1 2]", [[[1, 2]], [1], 5, 1]),
        ("[all (n: n > 0) [], any (n: n > 0) [0, 1], length { a = 1; }]", [True, True, 1]),
        ("fold (a: b: a * b) 1 (range 1 5)", 24),
        ('joinWith "-" [toUpper "a", toLower "B", concat ["c", toString 2.0]]', "A-b-c2"),
        ('toJson { b = "é"; a = [true, null]; }', '{"a":[true,null],"b":"é"}'),
        ('(fromJson "{\\"a\\": 1}").a', 1),
        ('" # ${"in ${1 + 1}"} \\${x} $ /*\\n"', " # in 2 ${x} $ /*\n"),
        ("''\n    a ${1}\n      'b' ''${x} '''\n  ''", "a 1\n  'b' ${x} ''\n"),
    ],
)
def test_expressions(expression, expected):
    assert repr(value_of(expression)) == repr(expected)


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("1 / 0", "division by zero"),
        ("1e308 * 10", "too large"),
        ('1 + "a"', "expected a number, found a string"),
        ("true + 1", "found a boolean"),
        ("if 1 then 2 else 3", "expected a boolean"),
        ("[1][1]", "has no item 1"),
        ("[1][-1]", "has no item -1"),
        ("{}.a", "no field 'a'"),
        ("1 2", "expected a function"),
        ('"${[1]}"', "found a list"),
        ("max 1", "holds a function"),
        ("[max 1]", "holds a function"),
        ('fromJson "{"', "not valid JSON"),
        ("range 0 1e9", "at most"),
        ("(x: x x) (x: x x)", "never ends"),
    ],
)
def test_a_failing_expression_names_its_node(expression, words):
    with pytest.raises(wire.NodeError, match=f"line 1, column 7: node n: .*{words}"):
        value_of(expression)


def test_settings_replace_values_and_counts():
    source = (
        K
        + 'let n = 1; let t = "a"; let w[] = make(n, k); node s -> t: T = t; export let e = s; w[1]'
    )
    assert list(wire.parse(source, {"n": 2, "t": Path("b")}).nodes) == ["w_1"]
    with pytest.raises(phon.UsageError, match="no let of a value for w"):
        wire.parse(source, {"n": 2, "w": 1})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_as_editors_save_them(encoding, newline):
    source = "# é\nnode n -> v: V = ''\n  é\n  x\n'';\nn\n"
    Path("é.WIRE").write_bytes(source.replace("\n", newline).encode(encoding))
    assert wire.run(wire.load("é.WIRE")).values == {"n.v": "é\nx\n"}
