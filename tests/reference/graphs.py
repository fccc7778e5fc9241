"""Restrict and extend on graphs, by their definitions. A graph is its named nodes and edges."""


def spelt(graph):
    vertices, edges = [*graph.graph.vertex_numbers, None], [*graph.graph.edges, None]
    ids = graph.ids.tolist()
    arcs = zip(graph.edge_ids.tolist(), graph.sources, graph.targets, graph.edges, strict=True)
    return (
        [(id, vertices[anchor]) for id, anchor in zip(ids, graph.anchors, strict=True)],
        [(id, ids[source], ids[target], edges[edge]) for id, source, target, edge in arcs],
    )


def vertex_image(migration, name):
    image = migration.vertex_remap.get(name, name)
    return image if name in migration.surviving_verts else None


def edge_image(migration, edge):
    start, end = (vertex_image(migration, name) for name in (edge.source, edge.target))
    if start is None or end is None:
        return None
    if edge in migration.edge_remap or edge not in migration.surviving_edges:
        return migration.edge_remap.get(edge)
    return next(e for e in migration.target_graph.edges_from(start) if e.name == edge.name)


def extend(migration, nodes, arcs):
    return (
        [(id, vertex_image(migration, vertex)) for id, vertex in nodes],
        [(id, source, target, edge_image(migration, edge)) for id, source, target, edge in arcs],
    )


def restrict(migration, nodes, arcs):
    nodes, arcs = extend(migration, nodes, arcs)
    return [node for node in nodes if node[1]], [arc for arc in arcs if arc[3]]
