"""Random graph mappings built by hand, each with a tree of its source."""

from dataclasses import replace

from hypothesis import strategies as st

from phon import CompiledMigration, Edge, Fan, HyperEdge, SchemaGraph, Tree, Vertex
from phon.schema.graph import ITEM, reachable


def mappings_with_trees():
    return st.randoms(use_true_random=True).map(mapping_with_tree)


def mapping_with_tree(random):
    source = _graph(random)
    return _mapping(random, source), _tree(random, source)


def _graph(random):
    kinds = [random.choice(["object", "list"])]
    kinds += random.choices(["object", "object", "list", "integer"], k=random.randint(1, 6))
    vertices = [Vertex(f"v{at}", kind) for at, kind in enumerate(kinds)]
    names = [vertex.name for vertex in vertices]
    edges = []
    for vertex in vertices:
        if vertex.kind == "list":
            edges.append(Edge(vertex.name, random.choice(names), None, ITEM))
        elif vertex.kind == "object":
            for target in random.choices(names, k=random.randint(1, 3)):
                edges.append(Edge(vertex.name, target, f"k{len(edges)}"))
    slots = {"left": random.choice(names), "right": random.choice(names)}
    return SchemaGraph(vertices, edges, [HyperEdge("pair", random.choice(names), slots)])


def _mapping(random, source):
    """A mapping whose target has an edge for every arc, and for some arcs more than one."""
    kinds = {vertex.name: vertex.kind for vertex in source.vertices}
    # A list has one edge, so what it holds cannot be contracted into several kinds of element.
    held = {edge.target for edge in source.edges if edge.kind == ITEM}
    survivors = [n for n in kinds if n in held or n == source.root or random.random() < 0.5]
    image = {name: random.choice([name, name.upper()]) for name in survivors}
    direct = [edge for edge in source.edges if edge.source in image and edge.target in image]
    kept, edge_remap = set(source.edges) - set(direct), {}
    edges = []
    for edge in direct:
        new = replace(edge, source=image[edge.source], target=image[edge.target])
        fate = random.choice(["keep", "keep", "keep", "remap", "cut"])
        if fate == "keep":
            kept.add(edge)
        elif fate == "remap":
            new = edge_remap[edge] = replace(new, name=edge.name and edge.name.upper())
        edges += [new] * (fate != "cut")

    def below(name):
        return [edge.target for edge in source.edges_from(name)]

    resolver = {}
    for parent in survivors:
        dropped = [name for name in below(parent) if name not in image]
        for child in reachable(dropped, lambda name: [] if name in image else below(name)):
            if child in image:
                ends = image[parent], image[child]
                has_other = any((edge.source, edge.target) == ends for edge in edges)
                edges.append(Edge(*ends, f"up{len(edges)}"))
                if has_other:
                    resolver[ends] = edges[-1]

    pair = source.hyper_edges[0]
    name, labels = random.choice([("pair", {}), ("couple", {"left": "first"})])
    slots = {labels.get(label, label): image[end] for label, end in pair.slots if end in image}
    hyper_edges = [HyperEdge(name, image.get(pair.parent, image[source.root]), slots)]
    target = SchemaGraph([Vertex(image[n], kinds[n]) for n in survivors], edges, hyper_edges)
    return CompiledMigration(
        source,
        target,
        surviving_verts=survivors,
        surviving_edges=kept,
        vertex_remap={old: new for old, new in image.items() if old != new},
        edge_remap=edge_remap,
        resolver=resolver,
        hyper_resolver={"pair": (name, labels)} if labels else {},
    )


def _tree(random, graph):
    roots = random.randint(1, 3)
    anchors, parents, edges = [graph.root] * roots, [-1] * roots, [None] * roots
    keys = {}
    for at, anchor in enumerate(anchors):
        if anchor == -1 or len(anchors) > 25:
            continue
        is_object = graph.vertex(anchor).kind == "object"
        for edge in graph.edges_from(anchor) * (1 if is_object else 2):
            if random.random() < 0.7:
                anchors.append(edge.target)
                parents.append(at)
                edges.append(edge)
        if is_object and random.random() < 0.3:
            keys[len(anchors)] = "unknown"
            anchors.append(-1)
            parents.append(at)
            edges.append(None)
    ids = random.sample(range(1000), len(anchors))
    holders = {
        name: [i for i, a in zip(ids, anchors, strict=True) if a == name] for name in anchors
    }
    pair = graph.hyper_edges[0]
    children = {label: random.choice(holders[end]) for label, end in pair.slots if end in holders}
    fans = [Fan("pair", parent, children) for parent in holders.get(pair.parent, ()) if children]
    leaves = (at for at, a in enumerate(anchors) if a == -1 or graph.vertex(a).kind == "integer")
    values = {at: ids[at] for at in leaves}
    return Tree.from_arrays(
        graph,
        anchors=anchors,
        parents=parents,
        edges=edges,
        ids=ids,
        keys=keys,
        values=values,
        fans=fans,
    )
