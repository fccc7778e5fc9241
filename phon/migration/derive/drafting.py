"""Guesses at the steps between two schemas, as text to edit. Nothing here is ever applied."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import product
from typing import Final

from phon.codec.compatibility import rules_for
from phon.errors import MigrationError
from phon.migration import steps as s
from phon.migration.derive.edits import HERE, Edit, Link, Role, Site, Switch
from phon.migration.derive.json_drafting import fits_toml, mended
from phon.migration.derive.pairing import Pairing
from phon.migration.derive.placement import Placement
from phon.migration.derive.verdict import after_steps
from phon.migration.loading import steps_to_dict, to_toml
from phon.migration.migration import Migration
from phon.schema import types as t
from phon.schema.compare import match_names
from phon.schema.describe import describe_type, spelt_value
from phon.schema.origin import Rules
from phon.schema.rules.avro import branches_of, reading_branch
from phon.schema.schema import Schema

_LEAST_LIKENESS: Final = 0.6
_MOST_COMPARED: Final = 2_500
_NOTES: Final = {
    "rename": "is it the same field?",
    "add": "choose the value",
    "cast": "a value that does not fit fails its record",
    "drop": "the value is lost",
    "filter": "a null is left out",
    "remap": "choose the new values",
    "compute": "this changes values",
}


def draft_steps(old: Schema, new: Schema, rules: Rules | None = None) -> str:
    """A migration file in TOML, with what it leaves open in comments."""
    rules = rules_for(old, new, rules)
    steps = Placement(_Guessing(old, new, rules), by_key=False).steps
    steps, cuts = mended(old, new, steps) if rules == "json" else (steps, [])
    lines = ["# A draft: each step is a guess. Check it before use.", "steps = ["]
    for step, table in zip(steps, steps_to_dict(steps)["steps"], strict=True):
        verb = next(step.leaves(), step).verb
        lines.append(f"  {to_toml(table)}," + (f"  # {_NOTES[verb]}" if verb in _NOTES else ""))
    lines += ["  # To cut values to their new bounds, rather than reject their records:"] * bool(
        cuts
    )
    lines += (f"  # {to_toml(table)}," for table in steps_to_dict(cuts)["steps"])
    try:
        still_open = [
            f"{x.path}: {x.reason}" for x in after_steps(old, new, Migration(steps), rules)
        ]
    except MigrationError as error:
        still_open = [error.message.splitlines()[0]]
    return "\n".join([*lines, "]", *(f"# Still to do: {text}" for text in still_open), ""])


class _Guessing(Pairing):
    """Its edits are the guesses alone. What the rules derive needs no step."""

    def __init__(self, old: Schema, new: Schema, rules: Rules) -> None:
        self._rules = rules
        self._guesses: dict[int, s.Step] = {}
        super().__init__(old, new, exclusive=False)
        for edits in (self.top, *(unit.edits for unit in self.units.values())):
            self._keep_guesses(edits)

    def _guess(self, site: Site, step: s.Step) -> None:
        if self._rules == "json" and not isinstance(step, s.Rename | s.Nest | s.Flatten):
            return  # The others are guessed from what breaks.
        self._guesses[id(step)] = step
        site.edits.append(step)

    def _keep_guesses(self, edits: list[Edit]) -> None:
        edits[:] = [x for x in edits if isinstance(x, Link | Switch) or id(x) in self._guesses]
        for edit in edits:
            for _, inner in edit.branches if isinstance(edit, Switch) else ():
                self._keep_guesses(inner)

    def pair(
        self, written: t.Type, wanted: t.Type | None, site: Site, role: Role | None = None
    ) -> t.Type:
        if wanted is None or site.path is None or site.path.last is None:
            return super().pair(written, wanted, site, role)
        path, old, new = site.path, self.old.resolve(written), self.new.resolve(wanted)
        value = _in_expression(path.last)
        if isinstance(new, t.Option) and not isinstance(old, t.Option):
            unfolded = self.pair(written, new.element, site, role)
            if self._rules == "phon":
                self._guess(site, s.Compute(path, f"{value} if True else None"))
            return unfolded
        if isinstance(old, t.Option) and not isinstance(new, t.Option):
            unfolded = self.pair(old.element, wanted, site, role)
            if not isinstance(blank := _blank(self.new, new), dict | None):
                self._guess(site, s.Compute(path, f"coalesce({value}, {blank!r})"))
            return t.Option(unfolded)
        is_read = self._rules == "avro" and self._is_promoted(written, wanted)
        if not is_read and isinstance(new, t.Primitive) and _needs_cast(old, new):
            self._guess(site, s.Cast(path, new.name))
        return super().pair(written, wanted, site, role)

    def _is_promoted(self, written: t.Type, wanted: t.Type) -> bool:
        readers = branches_of(self.new, wanted)
        return all(reading_branch(each, readers) for each in branches_of(self.old, written))

    def _struct(self, old: t.Struct, new: t.Struct | None, site: Site, role: Role) -> t.Struct:
        if new is None:
            return super()._struct(old, new, site, role)
        matched = match_names(old.fields, new.fields)
        gone = {f.name: f for f in old.fields if f.name not in matched and f.name not in role.tags}
        taken = {*(f.name for f in matched.values()), *role.tags}
        come = {f.name: f for f in new.fields if f.name not in taken}
        reshaping = [*self._nestings(gone, come), *self._flattenings(gone, come)]
        renames = dict(self._renames(gone, come))
        fields = tuple(
            replace(f, aliases=(renames[f.name],)) if f.name in renames else f for f in new.fields
        )
        unfolded = super()._struct(old, replace(new, fields=fields), site, role)
        for step in (*reshaping, *(s.Rename(HERE / key, to) for to, key in renames.items())):
            self._guess(site, step)
        for field in come.values():
            value = _blank(self.new, field.type) if field.default is t.MISSING else field.default
            if field.required and fits_toml(value):
                self._guess(site, s.Add(HERE / field.name, value))
        return unfolded

    def _nestings(self, gone: dict[str, t.Field], come: dict[str, t.Field]) -> Iterator[s.Step]:
        for name, field in list(come.items()):
            keys = _keys(self.new, field)
            if keys and gone.keys() >= set(keys):
                _remove(gone, keys)
                del come[name]
                yield s.Nest(HERE, tuple(keys), name)

    def _flattenings(self, gone: dict[str, t.Field], come: dict[str, t.Field]) -> Iterator[s.Step]:
        for name, field in list(gone.items()):
            for prefix in ("", f"{name}_"):
                keys = [prefix + key for key in _keys(self.old, field)]
                if keys and come.keys() >= set(keys):
                    _remove(come, keys)
                    del gone[name]
                    yield s.Flatten(HERE / name, prefix)
                    break

    def _renames(
        self, gone: dict[str, t.Field], come: dict[str, t.Field]
    ) -> Iterator[tuple[str, str]]:
        """New name and old, the likeliest first. The only two fields of one type are a pair."""
        old_types = {name: describe_type(self.old.resolve(f.type)) for name, f in gone.items()}
        new_types = {name: describe_type(self.new.resolve(f.type)) for name, f in come.items()}
        counts = Counter([*old_types.values(), *new_types.values()])
        scored = []
        for before, after in _candidates(old_types, new_types):
            letters = _letters(before), _letters(after)
            score = 1 if letters[0] == letters[1] else SequenceMatcher(None, *letters).ratio()
            if old_types[before] == new_types[after]:
                score += _LEAST_LIKENESS if counts[old_types[before]] == 2 else 0.1
            scored.append((-score, before, after))
        for score, before, after in sorted(scored):
            if -score >= _LEAST_LIKENESS and before in gone and after in come:
                del gone[before], come[after]
                yield after, before


def _candidates(gone: Collection[str], come: Collection[str]) -> set[tuple[str, str]]:
    """All pairs, or among many fields those that share their letters or their position."""
    if len(gone) * len(come) <= _MOST_COMPARED:
        return set(product(gone, come))
    spelt = {_letters(name): name for name in come}
    alike = {(name, spelt[_letters(name)]) for name in gone if _letters(name) in spelt}
    return alike | set(zip(gone, come, strict=False))


def _needs_cast(old: t.Type, new: t.Primitive) -> bool:
    if new.name not in s.CAST_TYPES:
        return False
    return old.name != new.name if isinstance(old, t.Primitive) else isinstance(old, t.Dynamic)


def _remove(fields: dict[str, t.Field], keys: Sequence[str]) -> None:
    for key in keys:
        del fields[key]


def _keys(schema: Schema, field: t.Field) -> list[str]:
    found = schema.resolve(field.type)
    return [inner.name for inner in found.fields] if isinstance(found, t.Struct) else []


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def _in_expression(segment: object) -> str:
    return f"it[{segment!r}]" if isinstance(segment, str) else "it"


def _blank(schema: Schema, type: t.Type, depth: int = 4) -> object:
    """A plain value of the type, to be replaced. None where there is no obvious one."""
    match schema.resolve(type):
        case t.Primitive(name):
            blanks = {"bool": False, "string": "", "bytes": "", "f32": 0.0, "f64": 0.0}
            return 0 if name in t.INTEGER_BOUNDS else blanks.get(name)
        case t.Option(element) if depth:
            return _blank(schema, element, depth - 1)
        case t.List() | t.Set():
            return []
        case t.Map():
            return {}
        case t.Struct(fields=fields) if depth:
            return {f.name: _blank(schema, f.type, depth - 1) for f in fields if f.required}
        case t.Enum(variants=variants, discriminator=None):
            return next((spelt_value(each) for each in variants if each.shape == "unit"), None)
    return None
