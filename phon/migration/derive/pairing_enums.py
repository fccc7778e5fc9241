"""The edits for a pair of enums: variants that are spelt anew, and those that the reader lacks."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from phon.migration import steps as s
from phon.migration.derive.edits import HERE, Edit, Pairer, Role, Site, Switch, Unit
from phon.schema import types as t
from phon.schema.compare import match_names
from phon.schema.describe import spelling, spelt_value
from phon.schema.view import is_key_type
from phon.schema.walk import fields_of, variant_payload
from phon.text.paths import quote_key


def pair_enums(
    pairing: Pairer, unit: Unit, old: t.Enum, new: t.Enum | None, site: Site, refusal: str | None
) -> t.Enum:
    """The writer's enum, unfolded."""
    if new is not None and _tagging(old) != _tagging(new) and _tagging_matters(old, new):
        pairing.cannot(
            site, f"JSON has it {_tagging(old)}, but it is to be {_tagging(new)}", old, new
        )
        new = None
    enums = _Enums(pairing, unit, old, new, site, refusal)
    return replace(old, name=unit.key, params=(), aliases=(), variants=enums.variants())


def respell(pairing: Pairer, old: t.Enum, new: t.Enum, site: Site) -> None:
    """Replace the unit variants that the reader spells otherwise. Their parent has to do that."""
    changes = _respellings(old, new)
    if not changes or old.discriminator is not None:
        return
    if site.path is None or site.path.last is None:
        pairing.cannot(site, "a variant is spelt anew where no path leads to it", old, new)
    elif not old.untagged and all(isinstance(text, str) for pair in changes for text in pair):
        site.edits.append(s.Remap(site.path, dict(changes)))
    elif isinstance(key := site.path.last, str):
        branches = (
            s.Branch(
                f"{key!r} in it and {_is(f'it[{key!r}]', a)}", (s.Compute(HERE / key, repr(b)),)
            )
            for a, b in changes
        )
        site.edits.append(s.Case(site.path.parent, tuple(branches)))
    else:
        choices = "".join(f"{b!r} if {_is('it', a)} else " for a, b in changes)
        site.edits.append(s.Compute(site.path, f"{choices}it"))


def rekey(pairing: Pairer, old: t.Map, new: t.Map, site: Site) -> None:
    """The same for a map whose keys are variants."""
    before, after = pairing.old.resolve(old.key), pairing.wanted.resolve(new.key)
    if not (isinstance(before, t.Enum) and isinstance(after, t.Enum)):
        return
    matched, changes = match_names(before.variants, after.variants), _respellings(before, after)
    gone = [variant for variant in before.variants if variant.name not in matched]
    if not is_key_type(pairing.wanted, after) or (site.path is None and (gone or changes)):
        pairing.cannot(site, "the keys of the map are spelt anew", old, new)
    elif site.path is not None:
        for variant in gone:
            when = f"{spelt_value(variant)!r} in it and {_refused(pairing, before, variant)}"
            site.edits.append(s.Case(site.path, (s.Branch(when),)))
        site.edits.extend(s.Rename(site.path / key, to) for key, to in changes)


class _Enums:
    def __init__(
        self,
        pairing: Pairer,
        unit: Unit,
        old: t.Enum,
        new: t.Enum | None,
        site: Site,
        refusal: str | None,
    ) -> None:
        self._pairing, self._unit, self._site = pairing, unit, site
        self._old, self._new = old, new
        self._matched = match_names(old.variants, new.variants) if new else {}
        self._role = Role(unit.key if pairing.exclusive else None, refusal=refusal)
        self._branches: list[tuple[str | None, list[Edit]]] = []

    def variants(self) -> tuple[t.Variant, ...]:
        old, new, edits = self._old, self._new, self._site.edits
        pair = self._keyed
        if old.discriminator is not None:
            pair = self._discriminated
        elif old.untagged:
            pair = self._untagged
        variants = tuple(pair(each, self._matched.get(each.name)) for each in old.variants)
        if new and old.open and not new.open:
            refusal = self._pairing.refusals.condition("the new schema has no such variant")
            self._branches.append((None, [s.Case(HERE, (s.Branch(refusal),))]))
        if self._branches:
            edits.append(Switch(self._branches, not old.open))
        if new and old.discriminator and new.discriminator not in (None, old.discriminator):
            edits.append(s.Rename(HERE / old.discriminator, new.discriminator or ""))
        return variants

    def _payload(self, old: t.Variant, new: t.Variant | None, site: Site, role: Role) -> t.Variant:
        """The variant as a newtype, which JSON spells the same, around its unfolded payload."""
        if old.shape == "unit":
            return old
        wanted = variant_payload(new) if new and new.shape == old.shape else None
        site = site._replace(where=f"{site.where}.{quote_key((new or old).name)}")
        element = self._pairing.pair(variant_payload(old), wanted, site, role)
        return replace(old, shape="newtype", elements=(element,), fields=())

    def _keyed(self, old: t.Variant, new: t.Variant | None) -> t.Variant:
        edits = self._site.edits
        if self._new and new is None:
            arrives = _is("it", spelt_value(old))
            if old.shape != "unit":
                arrives = f"{self._is_no_unit()}{old.name!r} in it"
            when = f"{arrives} and {_refused(self._pairing, self._old, old)}"
            edits.insert(0, s.Case(HERE, (s.Branch(when),)))
        variant = self._payload(old, new, self._site.down(old.name, ""), Role())
        if new and new.name != old.name and old.shape != "unit":
            edits.append(s.Rename(HERE / old.name, new.name))
        return variant

    def _is_no_unit(self) -> str:
        units = [spelt_value(each) for each in self._old.variants if each.shape == "unit"]
        return f"it not in {units!r} and " if units else ""

    def _untagged(self, old: t.Variant, new: t.Variant | None) -> t.Variant:
        role = self._role
        if self._new and new is None:
            refusal = _refused(self._pairing, self._old, old)
            role = Role((self._unit.key, old.name), refusal=refusal)
            if old.shape == "unit":
                when = f"{_is('it', spelt_value(old))} and {refusal}"
                self._site.edits.append(s.Case(HERE, (s.Branch(when),)))
                return old
            place = f"{quote_key(self._unit.key)}:{quote_key(old.name)}"
            if not isinstance(self._pairing.old.resolve(variant_payload(old)), t.Struct | t.Enum):
                self._pairing.units[place] = Unit(
                    place,
                    "",
                    edits=[s.Case(HERE, (s.Branch(refusal),))],
                    has_path=False,
                    place=place,
                )
        return self._payload(old, new, self._site.down(None, ""), role)

    def _discriminated(self, old: t.Variant, new: t.Variant | None) -> t.Variant:
        key, edits = self._old.discriminator or "", list[Edit]()
        when = _is(f"it[{key!r}]", spelt_value(old))
        is_default = old.name == self._old.default_variant
        if is_default:
            when = f"({when} or {key!r} not in it)"
        role = self._role
        if self._new and new is None:
            edits.append(s.Case(HERE, (s.Branch(_refused(self._pairing, self._old, old)),)))
        elif self._new and new and self._tags_differ(old, new):
            role = role._replace(tags=(key, self._new.discriminator))
        is_struct = isinstance(self._pairing.old.resolve(variant_payload(old)), t.Struct)
        inside = Site(HERE if is_struct else None, edits, self._site.where)
        variant = self._payload(old, new, inside, role)
        if self._new and new:
            if spelling(old) != spelling(new):
                edits.append(s.where_present(s.Compute(HERE / key, repr(spelt_value(new)))))
            if is_default and new.name != self._new.default_variant:
                edits.append(s.Add(HERE / key, spelt_value(new)))
        self._branches.append((when, edits))
        return variant

    def _tags_differ(self, old: t.Variant, new: t.Variant) -> bool:
        """Whether the payloads alone would disagree about the discriminator."""
        keys = self._old.discriminator, self._new and self._new.discriminator
        payloads = (
            self._pairing.old.resolve(variant_payload(old)),
            self._pairing.wanted.resolve(variant_payload(new)),
        )
        declared = [
            any(field.name == key for field in fields_of(payload))
            for key, payload in zip(keys, payloads, strict=True)
        ]
        is_same = keys[0] == keys[1] and spelling(old) == spelling(new)
        return any(declared) and not (all(declared) and is_same)


def _is(subject: str, value: Any) -> str:
    return f"{subject} is None" if value is None else f"{subject} == {value!r}"


def _refused(pairing: Pairer, enum: t.Enum, variant: t.Variant) -> str:
    names = quote_key(variant.name), quote_key(enum.name)
    return pairing.refusals.condition("the new schema lacks the variant {} of {}".format(*names))


def _respellings(old: t.Enum, new: t.Enum) -> list[tuple[Any, Any]]:
    matched = match_names(old.variants, new.variants)
    return [
        (spelt_value(variant), spelt_value(wanted))
        for variant in old.variants
        if variant.shape == "unit"
        and (wanted := matched.get(variant.name))
        and spelling(wanted) != spelling(variant)
    ]


def _tagging(enum: t.Enum) -> str:
    if enum.discriminator is not None:
        return "tagged by a field"
    return "untagged" if enum.untagged else "tagged by its key"


def _tagging_matters(old: t.Enum, new: t.Enum) -> bool:
    has_field = old.discriminator is not None or new.discriminator is not None
    return has_field or any(variant.shape != "unit" for variant in old.variants)
