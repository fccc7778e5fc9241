"""Pairings under JSON's and Avro's rules, which let a type meet one of another build."""

from __future__ import annotations

from dataclasses import replace

from phon.migration import steps as s
from phon.migration.derive.edits import HERE, Role, Site
from phon.migration.derive.mirroring import Filled, Mirror
from phon.migration.derive.pairing import Pairing
from phon.schema import types as t
from phon.schema.compare import match_names
from phon.schema.rules.avro import Branch, branches_of, decimal_digits, reading_branch
from phon.schema.rules.json import JsonRules
from phon.schema.schema import Schema, document_of


class JsonPairing(Pairing):
    def __init__(self, old: Schema, new: Schema, *, exclusive: bool = True) -> None:
        mirror = Mirror(old, new)
        super().__init__(old, new, exclusive=exclusive, wanted=mirror.definitions)
        if mirror.findings:
            # The types may allow values that the old schema's other keywords rule out.
            broken = {x.spot.path for x in JsonRules(document_of(old), document_of(new)).breaks()}
            self.findings += {x.path: x for x in mirror.findings if x.path in broken}.values()

    def _fill(self, old: t.Field, new: t.Field, site: Site) -> None:
        if isinstance(new, Filled):
            site.edits.append(s.Add(HERE / old.name, new.default))


class AvroPairing(Pairing):
    def pair(
        self, written: t.Type, wanted: t.Type | None, site: Site, role: Role | None = None
    ) -> t.Type:
        return super().pair(
            written, wanted and self._counterpart(written, wanted, site), site, role
        )

    def _counterpart(self, written: t.Type, wanted: t.Type, site: Site) -> t.Type | None:
        """The reader's type, as a union just if the writer's is one."""
        old, readers = self.old.resolve(written), branches_of(self.new, wanted)
        branches = branches_of(self.old, written)
        if isinstance(old, t.Option):
            return t.Option(wanted)
        if isinstance(old, t.Enum) and old.untagged and [x.written for x in branches] != [written]:
            variants = (
                replace(variant, elements=(wanted,))
                for variant in old.variants
                if any(
                    reading_branch(x, readers) for x in branches_of(self.old, variant.elements[0])
                )
            )
            return replace(old, variants=tuple(variants))
        if not branches or (reader := reading_branch(branches[0], readers)) is None:
            return None
        if problem := _respelling(branches[0], reader):
            self.cannot(site, problem, old, reader.resolved)
        new = reader.resolved
        if isinstance(old, t.Enum) and isinstance(new, t.Enum) and reader.default_symbol:
            kept = match_names(old.variants, new.variants)
            gone = (each for each in old.variants if each.name not in kept)
            spelt_anew = (replace(each, value=reader.default_symbol) for each in gone)
            return replace(new, variants=(*new.variants, *spelt_anew))
        return None if decimal_digits(new) else reader.written


def _respelling(written: Branch, wanted: Branch) -> str | None:
    """Avro's binary form is the same for these, but their JSON is not."""
    digits = decimal_digits(written.resolved), decimal_digits(wanted.resolved)
    if digits[0] and digits[1]:
        return "the decimal has fewer digits" if digits[1] < digits[0] else None
    is_alike = (written.resolved == t.Primitive("bytes")) == (
        wanted.resolved == t.Primitive("bytes")
    )
    return None if is_alike else f"JSON spells {written} and {wanted} differently"
