"""Random nested Arrow tables, and steps that fit them."""

import datetime as dt
from decimal import Decimal

import pyarrow as pa

import phon
from phon.instance.arrow.columns import Storage, plan_columns

SCALARS = [
    (pa.int64(), lambda r: r.randint(-3, 9)),
    (pa.uint8(), lambda r: r.choice([0, 1, 200])),
    (pa.uint64(), lambda r: r.choice([1, 2**63 + 5])),
    (pa.float32(), lambda r: r.choice([0.1, -2.5])),
    (pa.float64(), lambda r: r.choice([0.1, 3.0])),
    (pa.bool_(), lambda r: r.random() < 0.5),
    (pa.string(), lambda r: r.choice(["", "a", 'q"é'])),
    (pa.large_string(), lambda r: r.choice(["a", "b"])),
    (pa.binary(), lambda r: r.choice([b"", b"\xff\0"])),
    (pa.decimal128(9, 8), lambda r: Decimal(r.randint(-1, 1)).scaleb(-8)),
    (pa.timestamp("us", "UTC"), lambda r: dt.datetime(r.choice([1999, 9999]), 1, 2, tzinfo=dt.UTC)),
    (pa.dictionary(pa.int32(), pa.string()), lambda r: r.choice(["a", "z"])),
]
NAMES = ["a", "b", "c", "d", "e.f", 'g"']


def _field(r, name, depth):
    """With a function that makes a value."""
    kind = r.random() if depth else 1
    if kind < 0.35:
        fields, make = _fields(r, depth - 1)
        type = pa.struct(fields)
    elif kind < 0.5:
        element, inner = _field(r, "element", depth - 1)
        type = r.choice([pa.list_, pa.large_list])(element)
        make = lambda r: [inner(r) for _ in range(r.randint(0, 3))]  # noqa: E731
    elif kind < 0.57:
        value, inner = _field(r, "value", depth - 1)
        type = pa.map_(pa.string(), value)
        make = lambda r: [(key, inner(r)) for key in r.sample(NAMES, r.randint(0, 2))]  # noqa: E731
    else:
        type, make = r.choice(SCALARS)
    nulls = r.choice([None, 0, 0.3])
    field = pa.field(name, type, nulls is not None)
    return field, lambda r: None if nulls and r.random() < nulls else make(r)


def _fields(r, depth):
    pairs = [_field(r, name, depth) for name in r.sample(NAMES, r.randint(1, 4))]
    return [field for field, _ in pairs], lambda r: {field.name: make(r) for field, make in pairs}


def random_table(r):
    fields, make = _fields(r, 3)
    rows = [make(r) | {"n": n} for n in range(r.choice([0, 1, 40, 40, 40]))]
    return pa.Table.from_pylist(rows, pa.schema([*fields, pa.field("n", pa.int64(), False)]))


def _places(column):
    yield column
    children = column.children[0].children[1:] if column.storage == Storage.MAPPING else None
    for child in children or column.children:
        if not child.is_rest:
            yield from _places(child)


def _random_step(r, root, fresh):
    places = list(_places(root))
    structs = [each for each in places if each.storage == Storage.STRUCT]
    struct, other = r.choice(structs), r.choice(structs)
    fields = [each for each in struct.children if not each.is_rest]
    field, some = (
        r.choice(fields),
        [each.name for each in r.sample(fields, r.randint(1, len(fields)))],
    )
    plain = r.choice([each.name for each in fields if each.name.isidentifier()] or ["n"])
    lists = [each for each in places if each.storage == Storage.SEQUENCE]
    anywhere = r.choice(places).path
    inner = [{"rename": plain, "to": fresh}, {"drop": plain}, {"add": fresh, "value": 1}]
    return r.choice(
        [
            {"rename": field.path, "to": r.choice([fresh, fresh, *NAMES[:2]])},
            {"drop": r.choice([field.path, anywhere])},
            {"keep": struct.path, "fields": some},
            *[{"flatten": struct.path, "prefix": r.choice(["", fresh])}] * 3,
            *[{"nest": struct.path, "fields": some, "into": fresh}] * 2,
            *[{"move": field.path, "to": f"{other.path}.{fresh}{r.choice(['', '.x'])}"}] * 4,
            {"add": f"{struct.path}.{fresh}", "value": r.choice([2, "v", {"k": [1]}])},
            {"compute": f"{struct.path}.{fresh}", "expr": r.choice([plain, f"{plain} is None"])},
            {"compute": anywhere, "expr": "it"},
            {"compute": fresh, "expr": "12 // (n % 7)"},
            *[{"explode": r.choice(lists or places).path}] * 2,
            {"drop": [f"**.{plain}", field.path]},
            r.choice(
                [{"rename": f"**.{plain}", "to": fresh}, {"cast": f"**.{plain}", "to": "str"}]
            ),
            {"rename": r.choice([f"{struct.path}.*", "**.*"]), "expr": "key() + '_'"},
            {"flatten": struct.path, "deep": True, "separator": "_"},
            {"cast": anywhere, "to": r.choice(["string", "i8"])},
            {"remap": anywhere, "values": {"a": "b"}, "remove": ["z"]},
            {"filter": "$", "where": r.choice(["n % 3 != 1", "n < 25", "n >= 0"])},
            {"filter": struct.path, "where": f"{plain} is not None"},
            {"filter": anywhere, "where": "it is not None"},
            {
                "case": struct.path,
                "branches": [{"when": f"{plain} is None", "steps": [r.choice(inner)]}],
            },
        ]
    )


def random_steps(r, schema):
    """A migration that compiles for the schema, and whose results are structs."""
    steps, root = [], plan_columns(schema)
    for number in range(r.randint(1, 9)):
        step = _random_step(r, root, f"k{number}")
        try:
            target = phon.Migration.from_dict({"steps": [*steps, step]}).compile(schema).target
        except phon.MigrationError:
            continue
        if plan_columns(target).storage == Storage.STRUCT:
            steps, root = [*steps, step], plan_columns(target)
    return phon.Migration.from_dict({"steps": steps})
