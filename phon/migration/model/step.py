"""What every step gives to the passes that check, compile and explain a migration."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Final, Literal, NamedTuple, Self

from phon.errors import MigrationError
from phon.expressions.environment import BoundText, Environment
from phon.expressions.terms import Expression
from phon.migration.model.arguments import as_key_path, as_path, quoting_hint
from phon.migration.model.known_fields import KnownFields
from phon.migration.model.loss import Coercion
from phon.migration.model.names import Names
from phon.migration.model.operations import Block
from phon.migration.model.reach import Reach
from phon.migration.model.tables import Tables
from phon.schema.editing.forms import TypeEdit
from phon.schema.editing.named_types import TypeTable
from phon.schema.paths import Path
from phon.text.paths import quote_key

STEP_CLASSES: Final[dict[str, list[type[Step]]]] = {}
"""By verb. A class that sets a `verb` is entered when it is defined."""
_EXPRESSION_KEYS: Final = ("expr", "inverse", "where")


@dataclass(frozen=True)
class Step(ABC):
    """Checks itself when it is built.

    Its fields are the keys of its table in a migration file, but for `path`, which the file gives
    under the `verb`. A method that is not abstract has a default that is safe for any step.
    """

    verb: ClassVar[str]
    ends_at: ClassVar[Literal["key", "member", "value"]]
    """What the path must lead to: a named field, also `[]` or `*`, or also where it starts."""
    takes_record: ClassVar[bool] = False
    """Whether a path to a "member" may also be `$`."""
    takes_away: ClassVar[bool] = False
    """Whether nothing is left at the path."""
    always_changes: ClassVar[bool] = False
    """Whether a value that the step applies to cannot stay as it was."""
    table_depths: ClassVar[tuple[int, ...]] = ()
    """The paths that `on_table` takes: 0 for `$`, 1 for a table, 2 for a column."""

    path: Path

    def __init_subclass__(cls) -> None:
        if "verb" in vars(cls):
            STEP_CLASSES.setdefault(cls.verb, []).append(cls)

    @classmethod
    def claims(cls, table: Mapping[str, object]) -> bool | None:
        """Whether a step's table is this one's. None for the class that takes the verb's others."""
        return None

    def __post_init__(self) -> None:
        path = (as_key_path if self.ends_at == "key" else as_path)(self.verb, self.path)
        is_record = self.takes_record and path.type_name is None
        if self.ends_at == "member" and not path.segments and not is_record:
            shown = f"{path}{quoting_hint(path)}"
            raise MigrationError(f"{self.verb} needs a path to something inside {shown}")
        self._set("path", path)
        self.check()

    def check(self) -> None:  # noqa: B027
        """Refuse arguments that cannot work, and bring the others to their normal form."""

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    @property
    def key(self) -> str:
        """Of a path that ends in one."""
        return str(self.path.last)

    @property
    def subject(self) -> object:
        """What a migration file gives under the verb."""
        return str(self.path)

    @property
    def multiplies(self) -> bool:
        """Whether it may make several records of one."""
        return False

    def doubts(self) -> Sequence[str]:
        """What is allowed in its arguments, but more likely a slip."""
        return ()

    def __str__(self) -> str:
        return f"{self.verb} {self.path}"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, each.name) for each in fields(self) if each.init)

    def __copy__(self) -> Self:
        """Spares the checks, and the parsing of expressions."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def expressions(self) -> list[Expression]:
        """All that it may evaluate."""
        return [value for value in vars(self).values() if isinstance(value, Expression)]

    def bound(self, environment: Environment) -> Self:
        """The step with these parameters and Python functions for its expressions."""
        texts = ((key, getattr(self, key, None)) for key in _EXPRESSION_KEYS)
        changes: dict[str, Any] = {key: BoundText(x, environment) for key, x in texts if x}
        return replace(self, **changes) if changes else self

    # Where it acts.

    @abstractmethod
    def footprint(self) -> tuple[Path, ...]:
        """The paths at or below which it reads or changes anything."""

    def written(self) -> tuple[Path, ...]:
        """The paths at or below which it changes anything."""
        return self.footprint()

    def sought_paths(self) -> tuple[Path, ...]:
        """Where the reader should make nodes for it, if there is no schema."""
        return self.footprint()

    def compared_paths(self) -> tuple[Path, ...]:
        """Those of its paths `PATH.*` at which it compares all keys, so each needs a node."""
        return ()

    def filtered_paths(self) -> tuple[Path, ...]:
        """Where it may remove a value with all below it, beyond what its footprint says."""
        return ()

    @abstractmethod
    def moves(self, names: Names) -> None:
        """Note the fields that it names, and where it takes them."""

    def rebased(self, start: Path, skipped: int = 0) -> Self:
        """The step with its paths starting at `start`, in place of their first segments."""
        moved = copy(self)
        for name, value in vars(self).items():
            if isinstance(value, Path):
                moved._set(name, start + Path(None, value.segments[skipped:]))
        return moved

    def relative(self, start: Path) -> Self:
        """The inverse of `rebased`."""
        return self.rebased(Path(), len(start.segments))

    def expand(self) -> Sequence[Step]:
        """The steps that do its work, in turn. Their paths start where its own does."""
        return (self,)

    def leaves(self) -> Iterator[Step]:
        """The step itself, or else all that it may run, with their paths in full."""
        yield self

    def without_removals(self) -> Iterator[Step]:
        """What is left of it without all that only takes something away."""
        yield self

    # What it does to records.

    @abstractmethod
    def lower(self, block: Block) -> None:
        """Add its operations."""

    def on_table(self, tables: Tables) -> None:
        """Edit the tables. The path has one of the `table_depths`, and its table exists."""
        raise NotImplementedError(f"{self.verb} has table_depths, and so needs on_table")

    @abstractmethod
    def loss(self, known: KnownFields) -> Verdict:
        """What it loses, or else the steps that lead back."""

    # What it does to types.

    def check_types(self, reach: Reach) -> None:
        """Refuse to name something that no variant has."""
        reach.types(self.path)

    @abstractmethod
    def retype(self, table: TypeTable, injective: bool) -> TypeEdit:
        """The edit of the type at which the path starts. `injective` is `keeps_values_apart`."""

    def retyped_paths(self) -> tuple[Path, ...]:
        """`check_types`, `retype` and `loss` look at no field that lies off these paths."""
        return self.footprint()

    @property
    def lifted_prefix(self) -> str | None:
        """If it lifts the fields at its path out, what their new names start with."""
        return None

    def keeps_values_apart(self, reach: Reach) -> bool:
        """Whether values that differ before it are sure to differ after it."""
        return False

    def may_reenter(self) -> bool:
        """Whether it leaves alone the keys that lead to where it acts.

        Only then may a path from `@Name` go on into another value of that type.
        """
        return False


def step_class(verb: str, table: Mapping[str, object]) -> type[Step]:
    answers = {kind.claims(table): kind for kind in STEP_CLASSES[verb]}
    return answers.get(True) or answers[None]


class Verdict(NamedTuple):
    coercion: Coercion
    inverse: tuple[Step, ...] = ()
    loss: str = ""
    """For an opaque step: what cannot be told afterwards."""


UNCHANGED: Final = Verdict(Coercion.ISO)


def loses(what: str) -> Verdict:
    return Verdict(Coercion.OPAQUE, loss=what)


def merges(path: Path) -> Verdict:
    """For a field that lands where there may be one already."""
    return loses(f"whether {quote_key(str(path.last))} was there before")


def without_removals(steps: Iterable[Step]) -> Iterator[Step]:
    """The steps, less all that only takes something away."""
    return (kept for step in steps for kept in step.without_removals())


def names_made(steps: Iterable[Step]) -> list[Path]:
    """Where the fields that the steps make or name anew are in the end."""
    names = Names()
    for step in steps:
        step.moves(names)
    return names.made()
