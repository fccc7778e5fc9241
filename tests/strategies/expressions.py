"""Random expressions, as text."""

import struct

INTEGERS = [0, 1, -1, 2, 3, -7, 10, 25, 255, 1500, 2**53 + 1, -(2**63), 2**64, 10**30, 2**128 - 1]
FLOATS = [0.0, -0.0, 0.5, 1.5, -2.5, 2.675, 0.1, 1e16, 2.0**53, 1e-7, 1e22, 1.7e308, 5e-324, 99.95]
STRINGS = [
    *(
        "",
        "a",
        "ab",
        ",",
        "a,b,,c",
        " a\tb\n",
        "ΑΣ ΟΔΟΣ'",
        "straße İ",
        "é€😀",
        "\u2003x\x1c",
        'q"\\',
    ),
    *("12", " -1_0 ", "+.5e1", "1__0", "٣٤", "1.", "nan", "-Infinity", "1e", "0x1", "\ud800"),
    *("1969-12-31T23:59:59.25Z", "2024-02-29t12:00:00+05:30", "2024-02-29T12:00:00", "true"),
]
SPECS = [
    *("d", "05d", "+,d", "_", "010,", "x", "_b", "08X", "o", ".2f", ".0f", "08,.1f", " .3e", "E"),
    *("g", ".3g", ".3", ".1", ".1%", ">6", "*^7", "é<5", "=+8", ".2s", "s", "05", ","),
]
# The letters stand for operands: Numbers, small Integers, Strings, Lists, Objects, Anything.
FORMS = {
    "N": [
        *(f"(N {sign} N)" for sign in ("+", "-", "*", "/", "//", "%", "**")),
        *("(N ** I)", "(-N)", "(+N)", "abs(N)", "round(N)", "round(N, I)", "int(N)", "int(S)"),
        *("float(N)", "float(S)", "len(S)", "len(L)", "len(O)", "sum(L)", "min(N, N)", "max(L)"),
        *("from_rfc3339(S)", "from_rfc3339(S, 'ms')"),
    ],
    "I": ["(I + I)", "(-I)", "len(S)"],
    "S": [
        *("(S + S)", "(S * I)", "S[I]", "S[I:]", "S[I:I:I]", "S[::-1]", "str(A)", "lower(S)"),
        *("S.upper()", "S.strip()", "lstrip(S, S)", "S.rstrip(S)", "S.replace(S, S)", "S.join(L)"),
        *("S.replace(S, S, I)", "join(L, S)", "max(S, S)", "to_rfc3339(N)", "to_rfc3339(N, 'us')"),
    ],
    "L": [
        "[A, A]",
        "[N, N, N]",
        "[]",
        "(L + L)",
        "(I * L)",
        "L[I:I]",
        "L[::I]",
        "S.split()",
        "S.split(S)",
        "split(S, S, I)",
    ],
    "O": ["coalesce(O, O)"],
    "A": [
        *("(A and A)", "(A or A)", "(not A)", "(A if A else A)", "coalesce(A, A)", "(A is None)"),
        *("(A is not None)", "(A == A)", "(L != L)", "(O == O)", "(N == N)", "(N < N)", "(S >= S)"),
        *("(N <= N < N)", "(L > L)", "(A in L)", "(S not in S)", "(S in O)", "L[I]", "O[S]"),
        *("S.startswith(S)", "endswith(S, [S, S])", "min(L, L)"),
    ],
}
# Objects and loops, in forms that Python's own `eval` takes too. `v` and `w` are variables, and
# outside their loops fields.
LOOP_FORMS = {
    "N": ["len(L)", "len(O)", "sum(len(S) for v in L)", "(N + I)", "max(*[N, N], I)"],
    "I": ["(I + I)", "len(L)"],
    "S": ["(S + S)", "S[:I]", "''.join(S for v in L)", "(v if isinstance(v, str) else S)"],
    "L": [
        *("[A, A]", "[*L, A, *O]", "[*S]", "[A for v in L]", "[[v, A] for v in L if A]"),
        *("[A for v in L for w in L if A if A]", "[A for v in O for w in v]", "list(O)", "list(S)"),
        *("[[w, A] for v, w in O.items()]", "[A for (v, w), v in zip(O.items(), L)]"),
        *("[A for v, w in enumerate(L, I)]", "[A for w, [v] in zip(L, [[A], 'x'])]"),
        *("list(O.keys())", "list(O.values())", "list(O.items())", "list(zip(L, S))"),
        *("list(zip(*[L, L]))", "list(enumerate(S))", "list(reversed(L))", "list(A for v in L)"),
        *("list(range(I))", "list(range(I, I))", "list(range(I, I, I))", "sorted(L)", "sorted(O)"),
        *("sorted([N, N, I, I], reverse=True)", "sorted(L, key=lambda v: N)", "L[I:]"),
        *("sorted(O, key=len, reverse=True)", "[v for v in L if isinstance(v, int | float)]"),
    ],
    "O": [
        *("{}", "{'a': A, 'b': A}", "{S: A, S: A}", "{'a': A, **O}", "{**O, **O, 'ab': A}"),
        *("{S: A for v in L}", "{v: A for v, w in O.items() if A}", "dict(O)", "dict(O, a=A)"),
        *("dict(zip(S, L))", "dict([S, A] for v in L)", "{v: w for w, v in zip(L, S + S)}"),
        *("(O if A else O)", "{v * 9 + w: A for v in 'abcde' for w in S + 'abcde'}"),
    ],
    "A": [
        *("v", "w", "(A if A else A)", "(A and A)", "(O == O)", "(S in O)", "(A in [O, L])"),
        *(
            "O.get(S)",
            "O.get('a', A)",
            "O['a']",
            "any(L)",
            "all(L)",
            "any(A for v in L)",
            "bool(A)",
        ),
        *("all(A for v in L for w in O if A)", "isinstance(A, int)", "isinstance(A, (dict, bool))"),
        *("isinstance(A, float | list)", "(len(v) if isinstance(v, str | list) else v)"),
    ],
}
# With these, and those that Python lacks or means otherwise.
ALL_FORMS = {
    kind: [*FORMS[kind], *LOOP_FORMS[kind] * 2, *own]
    for kind, own in {
        "N": [],
        "I": [],
        "S": ["to_json([N, O, L])"],
        "L": ["unique(L + L + [N, O, O])", "unique(S)", "zip(O, L)", "items(O)", "dict(L)"],
        "O": ["{I: A, A: A}", "from_json(to_json(O))", "{'c': O, 'd': [O, O]}"],
        "A": ["O.a", "O[I]", "(I in O)", "get(O, A, A)", "from_json(to_json(A))"],
    }.items()
}


def number(random):
    match random.randrange(6):
        case 0:
            return random.choice([-1, 1]) * random.getrandbits(random.randint(1, 128))
        case 1:
            return round(random.uniform(-1000, 1000), random.randrange(5))
        case 2:
            return struct.unpack("d", struct.pack("Q", random.randrange(0x7FF << 52)))[0]
    return random.choice([*INTEGERS, *FLOATS, True])


def _literal(random, kind):
    match kind:
        case "I":
            return f"({random.randint(-3, 4)})"
        case "S":
            return ascii(random.choice(STRINGS[:-5] if random.random() < 0.5 else ["", "a", ","]))
        case "L":
            return random.choice(["[1, 2.5]", "['a', 'b']"])
    return f"({random.choice([0, 1, 2, -3, 0.5, 10.0, True])})"


def expression(random, names, depth=2, kind="A", forms=FORMS):
    """`names(kind)` gives the fields that may stand for an operand of that kind."""
    if (kind == "A" and random.random() < 0.7) or random.random() < 0.03:
        kind = random.choice("NNNSSSLO")
    fields = names(kind)
    if depth == 0 or random.random() < 0.15:
        is_field = fields and (kind == "O" or random.random() < 0.75)
        return random.choice(fields) if is_field else _literal(random, kind)
    if kind == "S" and random.random() < 0.15:
        field = random.choice([x for x in [*names("N"), *names("S"), "1.5"] if "\\" not in x])
        return f'f"""<{{{field}:{random.choice(["", *SPECS])}}}>"""'
    return "".join(
        expression(random, names, depth - 1, part, forms)
        if part in FORMS and not rest.islower()
        else part
        for part, rest in _with_next(random.choice(forms[kind]))
    )


def _with_next(form):
    return zip(form, f"{form[1:]} ", strict=True)
