"""A jPipe model as JSON, as a drawing, or as a symbol table."""

from __future__ import annotations

import json
import re
import textwrap
import unicodedata
from collections.abc import Callable
from typing import Any, Final

from phon.compose.jpipe import kinds
from phon.compose.model import Edge, Model
from phon.errors import UsageError
from phon.text.arguments import expect, expect_text
from phon.text.dot import quote, render

_LABEL_WIDTH: Final = 36
_LOOKS: Final = {
    kinds.CONCLUSION: 'shape=box, style="rounded,filled,bold", fillcolor="#d9d9d9"',
    kinds.SUB_CONCLUSION: 'shape=box, style=rounded, color="#0072b2"',
    kinds.STRATEGY: 'shape=hexagon, style=filled, fillcolor="#f5cf87"',
    kinds.EVIDENCE: 'shape=note, style=filled, fillcolor="#b5dcf2"',
    kinds.PLACEHOLDER: "shape=box, style=dashed",
}


def export(model: Model, format: str = "json") -> str:
    """The model as "json", "dot", "svg" or "symbols"."""
    expect("model", model, Model, "a Model")
    if expect_text("format", format) not in FORMATS:
        raise UsageError(f"the format must be one of {', '.join(FORMATS)}, not {format!r}")
    return FORMATS[format](model)


def _json(model: Model) -> str:
    def qualified(id: str) -> str:
        return f"{model.name}:{id}"

    elements: dict[str, dict[str, Any]] = {
        id: {"type": kind, "id": qualified(id), "label": label, "escaped": _identifier(label)}
        for id, kind, label, *_ in model.elements
    }
    for old, new in model.aliases.items():
        elements[new].setdefault("aliases", []).append(qualified(old))
    document = {
        "name": model.name,
        "type": model.kind,
        "elements": list(elements.values()),
        "relations": [
            {"source": qualified(edge.source), "target": qualified(edge.target)}
            for edge in _claims_first(model)
        ],
    }
    return json.dumps(document, indent=2, ensure_ascii=False)


def _identifier(label: str) -> str:
    letters = (c for c in unicodedata.normalize("NFD", label) if unicodedata.category(c)[0] != "M")
    name = re.sub(r"[^a-z0-9]+", "_", "".join(letters).lower()).strip("_")
    return name if name[:1].isalpha() else f"_{name}"


def _claims_first(model: Model) -> list[Edge]:
    ranks = {e.id: (e.kind == kinds.STRATEGY, at) for at, e in enumerate(model.elements)}
    return sorted(model.edges, key=lambda edge: ranks[edge.target])


def _dot(model: Model) -> str:
    lines = ["rankdir=BT", f"label={quote(model.name)}", "node [fontname=Helvetica]"]
    for id, kind, label, *_ in model.elements:
        wrapped = "\n".join(textwrap.wrap(label, _LABEL_WIDTH, break_on_hyphens=False))
        lines.append(f"{quote(id)} [label={quote(wrapped)}, {_LOOKS.get(kind, 'shape=oval')}]")
    lines += [f"{quote(edge.source)} -> {quote(edge.target)}" for edge in _claims_first(model)]
    return "\n".join([f"digraph {quote(model.name)} {{", *(f"  {line};" for line in lines), "}"])


def _svg(model: Model) -> str:
    return render(_dot(model), "svg").rstrip("\n")


def _symbols(model: Model) -> str:
    id_width = max((len(element.id) for element in model.elements), default=0)
    kind_width = max((len(element.kind) for element in model.elements), default=0)
    lines = [f"{model.kind} {model.name}  {model.location or '[synthesized]'}"]
    lines += [
        f"  {id:{id_width}}  {kind:{kind_width}}  {location or '[synthesized]'}"
        for id, kind, _, location, _ in model.elements
    ]
    lines += [f"  {old} → {new} [alias]" for old, new in model.aliases.items()]
    return "\n".join(lines)


FORMATS: Final[dict[str, Callable[[Model], str]]] = {
    "json": _json,
    "dot": _dot,
    "svg": _svg,
    "symbols": _symbols,
}
