"""Steps on a table, foreign keys, joins and groups, each on a million rows."""

from __future__ import annotations

import numpy as np

import phon
from asv_bench.common import require, sizes
from phon import Edge, Migration, SchemaGraph, polynomial

(ROWS,) = sizes(1_000_000)
BY_USER = phon.ForeignKey("orders", "user", "users", "id")


class TableSteps:
    params = ("compute", "text", "cast", "filter", "key")
    param_names = ("step",)

    def setup(self, step):
        random = np.random.default_rng(1)
        ids, cents = random.permutation(ROWS), random.integers(10_000, size=ROWS)
        names = np.array([f"user{id}" for id in ids.tolist()], object)
        orders = {"id": ids, "user": random.integers(ROWS, size=ROWS), "cents": cents, "by": names}
        self.table = phon.Table(
            {"users": {"id": ids}, "orders": orders},
            primary_keys={"users": "id", "orders": "id"},
            foreign_keys=[BY_USER],
        )
        steps, column, expected = {
            "compute": (Migration().compute("orders.x", "cents / 100"), "x", lambda: cents / 100),
            "text": (Migration().compute("orders.x", "upper(by)"), "x", lambda: _upper(names)),
            "cast": (Migration().cast("orders.cents", "string"), "cents", lambda: _text(cents)),
            "filter": (Migration().filter("orders", "cents > 99"), "id", lambda: ids[cents > 99]),
            "key": (Migration().compute("orders.id", "id + 1"), "id", lambda: ids + 1),
        }[step]
        self.compiled = steps.compile()
        found = self.table.restrict(self.compiled)["orders"][column]
        require(np.array_equal(found, expected()), "the column differs from numpy's")

    def time_restrict(self, step):
        self.table.restrict(self.compiled)


def _upper(names):
    return np.array([name.upper() for name in names], object)


def _text(numbers):
    return numbers.astype(str).astype(object)


class Trees:
    params = ("mapping", "steps")
    param_names = ("projection",)

    def setup(self, projection):
        edges = [Edge("row", name, name) for name in ("id", "name", "score")]
        graph = SchemaGraph(["row", "id", "name", "score"], edges)
        random = np.random.default_rng(2)
        ids = [random.permutation(ROWS) for _ in range(2)]
        line = '{{"id":{0},"name":"user{0}","score":1.5}}\n'
        texts = ("".join(map(line.format, side.tolist())) for side in ids)
        self.left, self.right = (phon.Tree.from_json(text, graph) for text in texts)
        if projection == "mapping":
            self.key = phon.mapping(graph, SchemaGraph(["row", "id"], edges[:1]))
        else:
            self.key = Migration().keep("$", ["name"]).compile()
        lefts, rights = self.time_join(projection)
        require(len(lefts) == ROWS and (ids[0][lefts] == ids[1][rights]).all(), "wrong pairs")
        groups = self.time_group_by(projection).values()
        require(all(group.node_count == ROWS for group in groups), "wrong groups")

    def time_join(self, projection):
        return polynomial.join(self.left, self.key, self.right, self.key)

    def time_group_by(self, projection):
        return polynomial.group_by(self.key, self.left)
