"""Running one expression on records."""

import json

import phon
from phon.schema.importers.inference import Inferrer
from tests.strategies.expressions import STRINGS, number

FAILS = "fails"


def results(migration, records, dumps=json.dumps):
    """The text of the field `r` of each migrated record, which tells 1 from 1.0 and 0 from -0.0."""
    compiled = migration.compile()
    tree = phon.Tree.from_json("\n".join(map(dumps, records)).encode())
    batch, rejected, _ = compiled.restrictor().run(tree.batch, keep_going=True)
    failed = {index for index, _ in rejected}
    lines = iter(phon.Tree(batch, None).to_json().splitlines())
    return [
        FAILS if at in failed else repr(json.loads(next(lines))["r"]) for at in range(len(records))
    ]


def outcome(function, *arguments):
    try:
        return repr(function(*arguments))
    except phon.RestrictError:
        return FAILS


def random_record(random):
    def text():
        return "".join(random.choices(STRINGS, k=random.choice([1, 1, 2])))

    def items():
        make = random.choice([text, lambda: number(random), lambda: random.choice([1, None, [1]])])
        return [make() for _ in range(random.randrange(4))]

    def members():
        return {key: random.choice([1, 1.0, 2]) for key in random.sample(["a", "ab", 'q"\\'], 2)}

    record = {"m": number(random), "n": number(random), "i": random.randint(-4, 4)}
    record |= {"s": text(), "t": text(), "k": items(), "l": items(), "o": members(), "p": members()}
    return {key: None if random.random() < 0.05 else value for key, value in record.items()}


def migrated(migration, *lines, schema=None, **environment):
    """The lines of JSON text that a migration makes of these."""
    tree = phon.Tree.from_json("\n".join(lines), schema)
    return migration.compile(schema, **environment).restrict(tree).to_json().decode().splitlines()


def text_of(expression, line="{}", **environment):
    """The JSON text of an expression's value, for a record that is given as text."""
    migration = phon.Migration().compute("r", expression).keep("$", ["r"])
    return migrated(migration, line, **environment)[0][len('{"r":') : -1]


def inferred(records):
    inferrer = Inferrer(None)
    inferrer.add(records)
    return inferrer.schema()
