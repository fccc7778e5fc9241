"""What to write instead of what the expression language refuses."""

from __future__ import annotations

import ast
import keyword
import re
from collections.abc import Iterable
from typing import Final

from phon.text.names import did_you_mean

_STRINGS: Final = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\"""")
_OPERATOR_WORDS: Final = {"and", "or", "not", "in", "is", "if", "else", "for", "lambda"}
_KEYWORDS: Final = "|".join(sorted({*keyword.kwlist} - _OPERATOR_WORDS - {"None", "True", "False"}))
_SYNTAX: Final = (
    (rf"\b({_KEYWORDS})\b", 'for a field named {0}, write it["{0}"] or x["{0}"]'),
    (r"\.(and|or|not|in|is|if|else|for|lambda)\b", 'for a field named {0}, write x["{0}"]'),
    (r"^(and|or|in|is|if|else|for|lambda)\s*(?:$|[=!<>.\[])", 'for that field, write it["{0}"]'),
    (r"(?<![\w)\]])([@$]\w+)", 'for a field named {0}, write it["{0}"]'),
    (r"\$", "write it for the value at hand, or root() for the record"),
    (r"\[\*?\]\.|\w\[\*?\]", "to reach every element, write [x.name for x in list]"),
    (r"&&", "write and"),
    (r"\|\|", "write or, or + to join strings"),
    (r"\?\?", "write coalesce(a, b)"),
    (r"\?\.", "write a.b, which is None if a is"),
    (r"\?.*:|^if\b|\bif\b(?!.*\b(?:else|for)\b)", "write a if condition else b"),
    (r"[=!]==|<>", "write == or !="),
    (r"!(?!=)", "write not"),
    (r"(?<![=!<>])=(?!=)", "write == to compare"),
    (r"\b(AND|OR|NOT|IN|IS)\b", "write {0} in lower case"),
)
_FORMS: Final[dict[type[ast.AST], str]] = {
    ast.Set: "JSON has no sets; write a list, [a, b]",
    ast.SetComp: "JSON has no sets; write unique(x for x in list)",
    ast.Lambda: "a lambda can only be the key of sorted; write [f(x) for x in list]",
    ast.NamedExpr: "there is no :=; compute the value into a field first",
    ast.Starred: "* unpacks only into a list or a call; write [*a, b]",
    ast.Slice: "a slice stands alone in its brackets; write a[1:2][0]",
    ast.BitOr: "there is no |; write a or b, or {**a, **b} to merge objects",
    ast.BitAnd: "there is no &; write a and b, or a // 2**n % 2 for a bit",
    ast.BitXor: "there is no ^; write a ** b for a power",
    ast.Invert: "there is no ~; write not a",
    ast.LShift: "there is no <<; write a * 2**n",
    ast.RShift: "there is no >>; write a // 2**n",
    ast.MatMult: 'there is no @; for a key that has one, write it["a@b"]',
}
_CALLS: Final = {
    "map": "[f(x) for x in list]",
    "filter": "[x for x in list if condition]",
    "next": "([x for x in list if condition] or [None])[0]",
    "set": "unique(list)",
    "tuple": "list(x)",
    "type": "isinstance(x, str)",
    "format": "an f-string, f'{x:.2f}'",
    "repr": "to_json(x)",
    "dumps": "to_json(x)",
    "loads": "from_json(text)",
    "getattr": "x[name]",
    "hasattr": "name in x",
    "contains": "a in b",
    "pow": "a ** b",
    "sqrt": "x ** 0.5",
    "floor": "int(x // 1)",
    "ceil": "-int(-x // 1)",
    "divmod": "[a // b, a % b]",
    "length": "len(x)",
    "count": "sum(x == value for x in list)",
    "index": "[i for i, x in enumerate(list) if x == value][0]",
    "append": "[*list, x]",
    "extend": "[*a, *b]",
    "update": "{**a, **b}",
    "pop": "{k: v for k, v in x.items() if k != name}, or use the step drop",
    "sort": "sorted(list)",
    "reverse": "reversed(list)",
    "copy": "the value itself",
    "trim": "strip(s)",
    "capitalize": "s[:1].upper() + s[1:].lower()",
    "splitlines": "split(s, '\\n')",
    "encode": "the string itself; hashes and base64 take its UTF-8",
    "sub": "re_sub(pattern, new, s)",
    "search": "re_search(pattern, s)",
    "match": "re_search('^' + pattern, s), with the pattern as one literal",
    "findall": "re_findall(pattern, s)",
    "now": "param('now'), and pass the time in",
}
_KEYWORD_ARGUMENTS: Final = {
    ("min", "key"): "sorted(list, key=...)[0]",
    ("max", "key"): "sorted(list, key=..., reverse=True)[0]",
    ("min", "default"): "min(list) if list else default",
    ("max", "default"): "max(list) if list else default",
}


def advice_on_syntax(text: str) -> str:
    """The end of the message about text that is not Python."""
    code = _STRINGS.sub("''", text)
    for pattern, advice in _SYNTAX:
        if found := re.search(pattern, code):
            return f"; {advice.format(*found.groups())}"
    return ""


def advice_on_form(node: ast.expr) -> str:
    form = type(node.op if isinstance(node, ast.BinOp | ast.UnaryOp) else node)
    return _FORMS.get(form, "this is not part of the expression language; use a Python function")


def advice_on_call(name: str, known: Iterable[str]) -> str:
    """The end of the message about a function or method that there is not."""
    return f"; write {_CALLS[name]}" if name in _CALLS else did_you_mean(name, list(known))


def advice_on_keyword(function: str, name: str) -> str:
    instead = _KEYWORD_ARGUMENTS.get((function, name))
    return f"; write {instead}" if instead else ""
