"""Elaborates the declarations of a program, and checks its result as a whole."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Final

from lark import Token, Tree

from phon._collector import collector_paused
from phon.errors import UsageError
from phon.text.diagnostics import Diagnostic, Location, ProgramError
from phon.text.names import did_you_mean
from phon.wire import families
from phon.wire.bodies import (
    NO_CONFIG,
    Contracts,
    closed_term,
    elaborate_node,
    executor_of,
    label_of,
)
from phon.wire.composing import Composer, is_graph
from phon.wire.faults import depth_limited, fault, listed
from phon.wire.graph import Graph
from phon.wire.linearity import check_connected, check_linear
from phon.wire.parsing import Syntax, Text, name_of
from phon.wire.pure import terms
from phon.wire.scopes import (
    AlreadyReportedError,
    Executor,
    Family,
    Label,
    Meaning,
    Scope,
    Template,
    Value,
)
from phon.wire.settings import overridden

_CLASSES: Final = {
    "kind": ("PortLabel", "Contract", "Value", "ConfiguredExecutor"),
    "form": ("PortLabel", "Contract", "Value", "ConfiguredExecutor", "Graph"),
}
_DECLARATIONS: Final = ("contract", "use", "kind", "form", "node", "let", "export")
_MOST_FAULTS: Final = 20


def elaborate(
    text: Text, settings: Mapping[str, Any], max_make: int | None, contracts: Contracts
) -> Graph:
    # Nearly all that is allocated here stays alive, so the collector would only rescan it.
    with collector_paused():
        return _Elaborator(text, settings, max_make, contracts).program(text.parse())


class _Elaborator:
    def __init__(
        self, text: Text, settings: Mapping[str, Any], max_make: int | None, contracts: Contracts
    ) -> None:
        self._text = text
        self._place = text.place
        self._settings = dict(settings)
        self._max_make = max_make
        self._generated = 0
        self._top = Scope(text)
        self._contracts = contracts
        self._templates: dict[str, dict[str, Template | None]] = {"kind": {}, "form": {}}
        self._applying: list[str] = []
        self._exported: set[str] = set()
        self._declared: list[tuple[str, list[str], Location]] = []
        """Each node or family, with the names of its nodes. One of them must be used."""
        self._faults: list[Diagnostic] = []

    def program(self, syntax: Syntax) -> Graph:
        graph = None
        for item in syntax.children:
            with self._recovering(item):
                if item.data in _DECLARATIONS:
                    self._declare(item, self._top)
                else:
                    graph, place = self._graph(item, self._top), self._place(item)
        if self._faults:
            raise ProgramError(self._faults)
        self._contracts.check_bindings()
        if self._settings:
            raise UsageError(f"the program has no let of a value for {listed(self._settings)}")
        if graph is None:
            message = "the program must end in a graph expression, without ';'"
            raise fault("no-result", message, self._text.end())
        used = graph.nodes.keys() | self._exported
        if unused := [
            Diagnostic("unused-node", f"{name} is declared but is not in the result", declared_at)
            for name, nodes, declared_at in self._declared
            if nodes and used.isdisjoint(nodes)
        ]:
            raise ProgramError(unused[:_MOST_FAULTS])
        check_connected(graph, place)
        check_linear(graph)
        return graph

    @contextmanager
    def _recovering(self, item: Syntax) -> Iterator[None]:
        """Note a fault and go on, without the faults that only follow from it."""
        try:
            with depth_limited(self._place(item)):
                yield
        except (ProgramError, AlreadyReportedError) as error:
            self._faults += getattr(error, "diagnostics", ())
            if len(self._faults) >= _MOST_FAULTS:
                raise ProgramError(self._faults) from None
            item = item.children[0] if item.data == "export" else item
            if item.data in self._templates:
                self._templates[item.data].setdefault(name_of(item.children[0]), None)
            elif item.data in ("node", "let", "contract"):
                self._top.mark_broken(item.children[0])

    def _declare(self, syntax: Syntax, scope: Scope) -> None:
        first, *rest = syntax.children
        if syntax.data == "use":
            self._use(syntax.children, scope)
        elif syntax.data == "export":
            exported = self._let(first.children[0], first.children[1:], scope)
            graph = exported.graph if isinstance(exported, Family) else exported
            self._exported.update(graph.nodes if isinstance(graph, Graph) else ())
        elif syntax.data == "let":
            self._let(first, rest, scope)
        elif syntax.data == "node":
            self._node(first, rest, scope)
        elif syntax.data == "contract":
            self._contract(first, rest, scope)
        else:
            self._template(str(syntax.data), first, rest, scope)

    def _graph(self, syntax: Syntax, scope: Scope) -> Graph:
        return Composer(scope, self._templates["form"]).graph(syntax)

    def _use(self, parts: Sequence[Any], scope: Scope) -> None:
        namespace = ".".join(name_of(part) for part in parts if isinstance(part, Token))
        for item in (part for part in parts if not isinstance(part, Token)):
            name = f"{namespace}.{name_of(item.children[0]).removeprefix('@')}"
            is_executor = item.data == "used_executor"
            meaning = Executor(name, NO_CONFIG) if is_executor else self._contracts.named(name)
            scope.bind(name_of(item.children[-1]), meaning, self._place(item.children[-1]))

    def _contract(self, name: Token, record: Sequence[Syntax], scope: Scope) -> None:
        contract = self._contracts.named(name_of(name))
        scope.bind(contract.name, contract, self._place(name))
        for parts in (each.children for each in record):
            fields = {}
            for label, reference in zip(parts[::2], parts[1::2], strict=True):
                if name_of(label) in fields:
                    message = f"{contract} has two fields called {label}"
                    raise fault("repeated-field", message, self._place(label))
                fields[name_of(label)] = self._contracts.reference(reference, scope)
            contract.fields = fields

    def _template(self, sort: str, name: Token, parts: Sequence[Any], scope: Scope) -> None:
        if name_of(name) in self._templates[sort]:
            message = f"the {sort} {name} is declared twice"
            raise fault(f"repeated-{sort}", message, self._place(name))
        parameters: dict[str, str] = {}
        for parameter, class_name in (each.children for each in parts[0].children):
            if name_of(parameter) in parameters:
                message = f"{name} has two parameters called {parameter}"
                raise fault("repeated-parameter", message, self._place(parameter))
            if class_name not in _CLASSES[sort]:
                message = f"the parameters of a {sort} can be {listed(_CLASSES[sort])}"
                raise fault("parameter-class", message, self._place(class_name))
            parameters[name_of(parameter)] = str(class_name)
        body = parts[1].children if sort == "kind" else list(parts[1:])
        self._templates[sort][name_of(name)] = Template(str(name), parameters, body, scope.inner())

    def _find_template(self, sort: str, syntax: Syntax) -> Template:
        name = name_of(syntax.children[0]) if syntax.data == "name" else ""
        known = self._templates[sort]
        if name not in known:
            message = f"expected the name of a declared {sort}{did_you_mean(name, known)}"
            raise fault(f"unknown-{sort}", message, self._place(syntax))
        if (template := known[name]) is None:
            raise AlreadyReportedError
        return template

    def _node(self, name: Token, parts: Sequence[Any], scope: Scope) -> None:
        own, place, within = scope.prefix + name_of(name), self._place(name), scope
        callee, arguments = _application(parts[0])
        if parts[0].data == "body":
            clauses = parts[0].children
        elif callee and len(parts) == 1 and not isinstance(self._meaning(callee, scope), Executor):
            kind = self._find_template("kind", callee)
            clauses, within = kind.body, self._applied(kind, arguments, scope, "", place)
        else:
            clauses = [Tree("call", [parts[0]]), *parts[1:]]
        node = elaborate_node(own, clauses, within, self._contracts, place)
        scope.bind(name_of(name), node, place)
        self._declared.append((f"the node {own}", [own], place))
        self._count(1 if self._applying else 0, place)

    @staticmethod
    def _meaning(name: Syntax, scope: Scope) -> Meaning | None:
        return scope.find(name_of(name.children[0]))

    def _let(self, name: Token, parts: Sequence[Any], scope: Scope) -> Meaning:
        *brackets, syntax = parts
        own, place = scope.prefix + name_of(name), self._place(name)
        callee, arguments = _application(syntax)
        meaning: Meaning
        if callee and callee.children[0] == "make":
            meaning = self._make(name, arguments, scope, self._place(syntax), bool(brackets))
        elif brackets:
            message = f"{name}[] must be bound to make(N, K)"
            raise fault("family-not-make", message, self._place(syntax))
        elif callee and name_of(callee.children[0]) in self._templates["form"]:
            meaning = self._form(self._find_template("form", callee), arguments, scope, own, place)
        elif is_graph(syntax, scope):
            meaning = self._graph(syntax, scope)
        elif executor := _executor(syntax, scope):
            meaning = executor
        else:
            term = closed_term(syntax, scope)
            if scope is self._top and own in self._settings:
                term = overridden(own, term, self._settings.pop(own))
            meaning = Value(terms.bound(own, term))
        scope.bind(name_of(name), meaning, place)
        return meaning

    def _make(
        self, name: Token, arguments: Sequence[Syntax], scope: Scope, place: Location, indexed: bool
    ) -> Meaning:
        if len(arguments) != 2:
            raise fault("argument-count", "make takes a count and a kind", place)
        count, count_place = closed_term(arguments[0], scope), self._place(arguments[0])
        if not isinstance(count, terms.Literal) or type(count.value) not in (int, float):
            message = "the count of make must be a number, or a name bound straight to one"
            raise fault("make-count-not-static", message, count_place)
        size = families.check_count(count.value, count_place)
        kind = self._find_template("kind", arguments[1])
        if list(kind.parameters.values()) != ["PortLabel"]:
            message = f"make needs a kind with one parameter, a PortLabel, which {kind.name} is not"
            raise fault("make-kind-parameters", message, self._place(arguments[1]))
        self._count(size, count_place)

        own, within = scope.prefix + name_of(name), kind.scope.inner()
        place = self._place(name)
        placeholder = f"{own}[i]"
        within.bind(next(iter(kind.parameters)), Label(placeholder), place)
        template = elaborate_node(placeholder, kind.body, within, self._contracts, place)
        graph = families.family(own, size, template, indexed=indexed)
        for member in graph.nodes.values():
            scope.bind(member.name.removeprefix(scope.prefix), member, place)
        self._declared.append((f"the family {own}", list(graph.nodes), place))
        return Family(own, graph) if indexed else graph

    def _form(
        self, form: Template, arguments: Sequence[Syntax], scope: Scope, name: str, place: Location
    ) -> Graph:
        if form.name in self._applying:
            raise fault("recursive-form", f"the form {form.name} applies itself", place)
        self._count(1, place)
        within = self._applied(form, arguments, scope, f"{name}/", place)
        self._applying.append(form.name)
        try:
            for item in form.body[:-1]:
                self._declare(item, within)
            return self._graph(form.body[-1], within)
        finally:
            self._applying.pop()

    def _applied(
        self,
        template: Template,
        arguments: Sequence[Syntax],
        scope: Scope,
        prefix: str,
        place: Location,
    ) -> Scope:
        """The scope of a template's body, with its parameters bound."""
        if len(arguments) != len(template.parameters):
            message = (
                f"{template.name}({listed(template.parameters)}) takes "
                f"{len(template.parameters)} argument(s), and is given {len(arguments)}"
            )
            raise fault("argument-count", message, place)
        within = template.scope.inner(prefix)
        for (name, class_name), syntax in zip(template.parameters.items(), arguments, strict=True):
            meaning = self._argument(name, class_name, syntax, scope)
            if meaning is None:
                message = f"the parameter {name} of {template.name} takes a {class_name}"
                raise fault("argument-class", message, self._place(syntax))
            within.bind(name, meaning, self._place(syntax))
        return within

    def _argument(self, name: str, class_name: str, syntax: Syntax, scope: Scope) -> Meaning | None:
        if class_name == "Value":
            return Value(terms.bound(name, closed_term(syntax, scope)))
        if class_name == "Graph":
            return self._graph(syntax, scope)
        if class_name == "ConfiguredExecutor":
            return _executor(syntax, scope)
        if syntax.data != "name":
            return None
        if class_name == "PortLabel":
            return Label(label_of(syntax.children[0], scope))
        return self._contracts.find(syntax.children[0], scope)

    def _count(self, generated: int, place: Location) -> None:
        """Forms count too, since nested ones multiply."""
        families.check_limit(self._generated + generated, self._max_make, place)
        self._generated += generated


def _application(syntax: Syntax) -> tuple[Syntax | None, list[Syntax]]:
    """The name and the arguments, if this has the shape `name(a, b)`."""
    parts = syntax.children if syntax.data == "application" else []
    if [part.data for part in parts] == ["name", "group"]:
        return parts[0], parts[1].children
    return None, []


def _executor(syntax: Syntax, scope: Scope) -> Executor | None:
    parts = syntax.children if syntax.data == "application" else [syntax]
    return executor_of(parts, scope, lambda config: closed_term(config, scope))
