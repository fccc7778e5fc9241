import enum
import json
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Annotated, Generic, Literal, TypeVar

import pytest
from pydantic import BaseModel, ConfigDict, Field, RootModel, ValidationError

import phon
from phon.errors import SchemaError
from tests.schema.building import faults

pytestmark = pytest.mark.filterwarnings("ignore:.*not enforced")
T = TypeVar("T")


class Size(enum.Enum):
    SMALL = "s"
    LARGE = "l"


class Cat(BaseModel):
    model_config = ConfigDict(extra="forbid")
    kind: Literal["cat"]
    lives: int = 9


class Dog(BaseModel):
    kind: Literal["dog"]
    size: Size


class Owner(BaseModel):
    name: str = Field(alias="fullName")
    pets: list[Annotated[Cat | Dog, Field(discriminator="kind")]] = []
    heir: "Owner | None" = None
    seen: datetime | None = None
    fee: Decimal | None = None
    spot: tuple[float, float] = (0, 0)
    counts: dict[str, int] = {}


class Page(BaseModel, Generic[T]):
    items: list[T]


@pytest.mark.parametrize(
    "members",
    [
        {},
        {"fullName": 1},
        {"pets": [{"kind": "cat"}, {"kind": "dog", "size": "s", "more": 1}]},
        {"pets": [{"kind": "cat", "more": 1}]},
        {"pets": [{"kind": "dog", "size": "m"}]},
        {"pets": [{"kind": "eel"}]},
        {"pets": None},
        {"heir": {"fullName": "b", "heir": None}},
        {"heir": {"name": "b"}},
        {"seen": "2024-01-01T00:00:00Z", "fee": "1.50"},
        {"spot": [1, 2.5], "counts": {"a": 1}},
        {"spot": [1]},
        {"counts": {"a": "1"}},
    ],
)
def test_it_takes_what_the_model_takes(members):
    value = {"fullName": "a", **members}
    try:
        Owner.model_validate_json(json.dumps(value), strict=True)
    except ValidationError:
        assert faults(phon.Schema.from_type(Owner), value)
    else:
        assert not faults(phon.Schema.from_type(Owner), value)


def test_a_migration_reaches_models_by_their_names():
    schema = phon.Schema.from_type(Owner)
    owner = Owner(fullName="a", heir=Owner(fullName="b", pets=[Cat(kind="cat")]))
    tree = phon.Tree.from_python([owner.model_dump(mode="json", by_alias=True)], schema)
    steps = phon.Migration().rename("@Cat.lives", "left").rename("@Owner.fullName", "name")
    (heir,) = (record["heir"] for record in steps.compile(schema).restrict(tree).to_python())
    assert (heir["name"], heir["pets"]) == ("b", [{"kind": "cat", "left": 9}])


def test_models_may_be_generic_roots_or_members_of_other_types():
    @dataclass
    class Both:
        page: Page[int]
        cats: RootModel[list[Cat]]

    value = {"page": {"items": ["1"]}, "cats": [{"kind": "dog"}]}
    expected = [("type", "$.page.items[0]"), ("literal", "$.cats[0].kind")]
    assert faults(phon.Schema.from_type(Both), value) == expected


def test_a_model_without_a_json_schema_is_refused():
    class Opaque(BaseModel):
        model_config = ConfigDict(arbitrary_types_allowed=True)
        error: Exception

    with pytest.raises(SchemaError, match="Opaque has no JSON Schema"):
        phon.Schema.from_type(Opaque)
