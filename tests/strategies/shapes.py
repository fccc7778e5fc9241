"""Random graphs and tables, with migrations for them."""

from contextlib import suppress

from hypothesis import strategies as st

import phon
from tests.strategies.mappings import _mapping, mapping_with_tree

randoms = st.randoms(use_true_random=True)


def two_mappings_with_tree(random):
    """Two mappings that follow each other, and a tree on which no two fields collide."""
    while True:
        first, tree = mapping_with_tree(random)
        with suppress(phon.RestrictError, phon.MigrationError, phon.SchemaError):
            second = _mapping(random, first.target_graph)
            second.restrict(first.restrict(tree))
            return first, second, tree


def mappings_with_trees():
    return randoms.map(two_mappings_with_tree).map(lambda case: (case[0], case[2]))


def graph_of(random, schema):
    """With cycles, loops and parallel edges, and sometimes more edges than a kernel's block."""
    anchors = random.choices(list(schema.vertex_numbers), k=random.randint(0, 20))
    at = {name: [i for i, anchor in enumerate(anchors) if anchor == name] for name in anchors}
    usable = [edge for edge in schema.edges if edge.source in at and edge.target in at]
    edges = random.choices(usable, k=random.choice([0, 5, 30, 1100])) if usable else []
    return phon.Graph(
        schema,
        anchors=anchors,
        sources=[random.choice(at[edge.source]) for edge in edges],
        targets=[random.choice(at[edge.target]) for edge in edges],
        edges=edges,
        ids=random.sample(range(2**32), len(anchors)),
    )


def tables(random):
    """Each table has a key `id`, and each after the first refers to an earlier one."""
    contents, keys = {}, []
    for number in range(random.randint(1, 4)):
        name, count = f"t{number}", random.randint(1, 5)
        cells = [None, 1, -(2**63), 0.1, "a", "007", ""]
        columns = {"id": list(range(count))}
        columns |= {key: random.choices(cells, k=count) for key in random.sample("abc", 2)}
        if contents:
            parent = random.choice(list(contents))
            columns["ref"] = random.choices([None, *contents[parent]["id"]], k=count)
            keys.append(phon.ForeignKey(name, "ref", parent, "id"))
        contents[name] = columns
    return phon.Table(contents, primary_keys=dict.fromkeys(contents, "id"), foreign_keys=keys)


def table_mapping(random, table):
    """Drops and renames some tables and columns."""
    names = {name: random.choice([name, f"{name}x"]) for name in table.names}
    names = {old: new for old, new in names.items() if random.random() < 0.8}
    columns = {
        name: {key: random.choice([key, f"{key}x"]) for key in table[name] if random.random() < 0.8}
        for name in names
    }
    keys = [
        phon.ForeignKey(names[key.table], own, names[key.parent], theirs)
        for key in table.foreign_keys
        if (own := columns.get(key.table, {}).get(key.columns[0]))
        and (theirs := columns.get(key.parent, {}).get(key.parent_columns[0]))
    ]
    empty = {names[name]: {new: [] for new in columns[name].values()} for name in names}
    vertices = names | {
        f"{name}.{old}": f"{names[name]}.{new}"
        for name in names
        for old, new in columns[name].items()
    }
    return phon.mapping(table.graph, phon.Table(empty, foreign_keys=keys).graph, vertices)


def table_steps(random, table):
    """Steps that fit the table, and may break its foreign keys."""
    columns = {name: list(table[name]) for name in table.names}
    migration = phon.Migration()
    for _ in range(random.randint(1, 4) if columns else 0):
        name, fresh = random.choice(list(columns)), f"n{random.getrandbits(32)}"
        column = random.choice(columns[name])
        verb = random.choice(["table", "column", "drop", "drop table", "add", "compute", "filter"])
        if verb == "table":
            migration, columns[fresh] = migration.rename(name, fresh), columns.pop(name)
        elif verb == "column":
            migration = migration.rename(f"{name}.{column}", fresh)
            columns[name][columns[name].index(column)] = fresh
        elif verb == "drop" and column != columns[name][0]:
            migration = migration.drop(f"{name}.{column}")
            columns[name].remove(column)
        elif verb == "drop table" and len(columns) > 1:
            migration = migration.drop(name)
            del columns[name]
        elif verb == "add":
            migration = migration.add(f"{name}.{fresh}", random.choice([1, 0.5, "007", None]))
            columns[name].append(fresh)
        elif verb == "compute":
            written = random.choice([fresh, *columns[name][1:]])
            migration = migration.compute(f"{name}.{written}", column)
            columns[name] += [fresh] * (written == fresh)
        elif verb == "filter":
            migration = migration.filter(name, f"{column} != 1")
    return migration
