"""A writer's types paired with a reader's, and the edits that turn one's JSON into the other's.

One writer type may meet several reader types, so the writer's schema is unfolded: it gets an entry
of its own, a `Unit`, for each pair. Members are matched as the binary planner matches them. Types
that do not match are left alone here; the planner reports those.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import replace

from phon.codec.planning import Finding
from phon.migration import steps as s
from phon.migration.derive.edits import HERE, Edit, Link, Role, Site, Unit
from phon.migration.derive.pairing_enums import pair_enums, rekey, respell
from phon.migration.derive.refusals import Refusals
from phon.schema import types as t
from phon.schema.checks import BUILT_IN_NAMES
from phon.schema.compare import match_names
from phon.schema.definitions import Definitions
from phon.schema.paths import Each
from phon.schema.schema import Schema
from phon.schema.values import check_value
from phon.schema.view import is_key_type, wraps_some
from phon.schema.walk import children, map_children
from phon.text.jsonvalue import equality_key
from phon.text.names import Namer
from phon.text.paths import quote_key


class Pairing:
    """With `exclusive`, no union shares the vertices of its cases with another use of a type."""

    def __init__(
        self,
        old: Schema,
        new: Schema,
        *,
        exclusive: bool = True,
        fills_defaults: bool = False,
        wanted: Definitions | None = None,
    ) -> None:
        self.old, self.new = old, new
        self.wanted = wanted or new
        """The types that the writer's are paired with."""
        self.exclusive, self._fills_defaults = exclusive, fills_defaults
        self.findings: list[Finding] = []
        self.refusals = Refusals()
        self.dropped: set[tuple[str, str]] = set()
        """The name of a writer's struct, and a field of it that the reader lacks."""
        self.units: dict[Hashable, Unit] = {}
        self.top: list[Edit] = []
        self.types: dict[str, t.Type] = {}
        self._namer = Namer(BUILT_IN_NAMES)
        self._pending: deque[Callable[[], None]] = deque()
        self.root = self.pair(old.root, self.wanted.root, Site(HERE, self.top, "$"))
        while self._pending:
            self._pending.popleft()()

    def cannot(self, site: Site, problem: str, old: t.Type, new: t.Type) -> None:
        reason = f"{problem}, which takes a step that is written by hand"
        self.findings.append(Finding(site.where, "shape", reason, old, new))

    def pair(
        self, written: t.Type, wanted: t.Type | None, site: Site, role: Role | None = None
    ) -> t.Type:
        """The writer's type, unfolded. Without `wanted`, nothing reads it."""
        old = self.old.resolve(written)
        new = None if wanted is None else self.wanted.resolve(wanted)
        new = new if type(new) is type(old) else None
        role = role or Role()
        if isinstance(old, t.Primitive):
            # An integer that the reader cannot hold is then refused when it is read.
            return new if isinstance(new, t.Primitive) and new.name == old.name else old
        if isinstance(old, t.Option) and not wraps_some(self.old, old):
            element = new.element if isinstance(new, t.Option) else None
            return t.Option(self.pair(old.element, element, site, role))
        if not isinstance(old, t.Struct | t.Enum) and not (
            isinstance(written, t.Ref) and children(old)
        ):
            return self._container(old, new, site)
        unit = self.units.get((old, new, role)) or self._new_unit(written, old, new, site, role)
        unit.uses += 1
        if site.path is None:
            unit.has_path = False
        else:
            site.edits.append(Link(site.path, unit))
        if isinstance(old, t.Enum) and isinstance(new, t.Enum):
            respell(self, old, new, site)
        return t.Ref(unit.key)

    def _new_unit(
        self, written: t.Type, old: t.Type, new: t.Type | None, site: Site, role: Role
    ) -> Unit:
        name = old.name if isinstance(old, t.Struct | t.Enum) else ""
        key = self._namer.take(name or (written.key if isinstance(written, t.Ref) else "Payload"))
        is_read = new is not None or role.refusal is not None
        unit = self.units[old, new, role] = Unit(key, name, is_read, isinstance(old, t.Enum))
        inside = Site(HERE, unit.edits, site.where)
        if role.refusal is not None:
            unit.edits.append(s.Case(HERE, (s.Branch(role.refusal),)))

        def fill() -> None:
            if isinstance(old, t.Struct):
                wanted = new if isinstance(new, t.Struct) else None
                self.types[key] = replace(self._struct(old, wanted, inside, role), name=key)
            elif isinstance(old, t.Enum):
                other = new if isinstance(new, t.Enum) else None
                self.types[key] = pair_enums(self, unit, old, other, inside, role.refusal)
            else:
                self.types[key] = self._container(old, new, inside)

        self._pending.append(fill)
        return unit

    def _container(self, old: t.Type, new: t.Type | None, site: Site) -> t.Type:
        inner = site.down(Each.ITEM, "[]")
        sites = [inner]
        match old:
            case t.Array():
                for _ in old.dimensions[1:]:
                    sites = [sites[0].down(Each.ITEM, "")]
            case t.Tuple():
                sites = [site.down(None, f"[{at}]") for at in range(len(old.elements))]
            case t.Tensor():
                sites = [site.down("data", "").down(Each.ITEM, "[]")]
            case t.External():
                sites = [site.down("metadata", ".metadata")]
            case t.Map() if is_key_type(self.old, old.key):
                value = new.value if isinstance(new, t.Map) else None
                unfolded = self.pair(old.value, value, site.down(Each.VALUE, ".*"))
                if isinstance(new, t.Map):
                    rekey(self, old, new, site)
                return t.Map(self.pair(old.key, None, site.down(None, "{}")), unfolded)
            case t.Map():
                sites = [site.down(None, "{}"), site.down(None, ".*")]
        is_alike = new is not None and len(children(new)) == len(children(old))
        wanted = iter(children(new) if new and is_alike and not isinstance(old, t.Channel) else ())
        places = iter(sites)
        return map_children(old, lambda child: self.pair(child, next(wanted, None), next(places)))

    def _struct(self, old: t.Struct, new: t.Struct | None, site: Site, role: Role) -> t.Struct:
        written = [each for each in old.fields if each.name != role.tags[0]]
        wanted = [each for each in new.fields if each.name != role.tags[1]] if new else []
        matched = match_names(written, wanted)
        gone = [each.name for each in written if new and each.name not in matched]
        self.dropped.update((old.name, key) for key in gone)
        site.edits.extend(s.Drop(HERE / key) for key in gone)
        fields = tuple(self._field(each, matched.get(each.name), site) for each in old.fields)
        site.edits.extend(
            s.Rename(HERE / key, each.name) for key, each in matched.items() if key != each.name
        )
        taken = {each.name for each in matched.values()}
        for each in wanted:
            if (
                each.name not in taken
                and (value := _absent_value(self.wanted, each)) is not t.MISSING
            ):
                site.edits.append(s.Add(HERE / each.name, value))
        extra = None
        if old.extra is not None:
            rest = site.down(None if old.fields or wanted else Each.VALUE, ".*")
            extra = self.pair(old.extra, new and new.extra, rest)
        # A key that a closed reader would not take is then refused when it is read.
        closed = old.closed or bool(new and new.closed and extra is None)
        return t.Struct(old.name, fields, closed=closed, extra=extra)

    def _field(self, old: t.Field, new: t.Field | None, holder: Site) -> t.Field:
        site = holder.down(old.name, f".{quote_key((new or old).name)}")
        before = _absent_option(self.old, old)
        if new is None:
            type = self.pair(before.element if before else old.type, None, site)
            return t.Field(old.name, t.Option(type, absent=True) if before else type, old.required)
        self._fill(old, new, site)
        after = _absent_option(self.wanted, new)
        one, other = self.old.resolve(old.type), self.wanted.resolve(new.type)
        if not (isinstance(one, t.Option) and isinstance(other, t.Option) and (before or after)):
            type = self.pair(before.element if before else old.type, new.type, site)
            return t.Field(old.name, t.Option(type, absent=True) if before else type, old.required)
        if one.absent != other.absent and wraps_some(self.old, one):
            self.cannot(site, "JSON spells the two options differently", one, other)
        if not one.absent:
            site.edits.append(s.Filter(HERE / old.name, "it is not None"))
        element = self.pair(one.element, other.element, site)
        return t.Field(old.name, replace(one, element=element), old.required)

    def _fill(self, old: t.Field, new: t.Field, site: Site) -> None:
        """Supply a field that a writer's record may lack, where the reader would not agree."""
        if old.required and not _absent_option(self.old, old):
            return
        meant, assumed = _absent_value(self.old, old), _absent_value(self.wanted, new)
        is_needed = new.required and not _absent_option(self.wanted, new)
        if self._fills_defaults:
            is_needed = new.default is not t.MISSING
        elif meant is not t.MISSING and not (meant is None and assumed is t.MISSING):
            is_needed |= assumed is t.MISSING or equality_key(meant) != equality_key(assumed)
        if not is_needed:
            return
        value = assumed if meant is t.MISSING else meant
        if meant is t.MISSING and _absent_option(self.old, old) and not self._fills_defaults:
            value = None
        if value is t.MISSING:
            if not self._fills_defaults:
                message = f"the new schema requires the field {quote_key(new.name)}"
                refusal = self.refusals.condition(message, is_variant=False)
                lacking = f"{old.name!r} not in it and {refusal}"
                site.edits.append(s.Case(HERE, (s.Branch(lacking),)))
            return
        if isinstance(value, dict | list) and check_value(
            Schema(new.type, self.new.types).graph, value, "reject"
        ):
            self.cannot(site, "the writer's default does not fit the reader", old.type, new.type)
        site.edits.append(s.Add(HERE / old.name, value))


def _absent_option(schema: Definitions, field: t.Field) -> t.Option | None:
    found = schema.resolve(field.type)
    return found if isinstance(found, t.Option) and found.absent else None


def _absent_value(schema: Definitions, field: t.Field) -> object:
    """The JSON value that the lack of a field stands for, if there is one."""
    if _absent_option(schema, field):
        return t.MISSING if field.default is None else field.default
    if field.default is t.MISSING and isinstance(schema.resolve(field.type), t.Option):
        return None
    return field.default
