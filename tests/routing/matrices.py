"""Small random networks with a full traffic matrix."""


def random_network(random, folder, nodes=7, extra_links=6):
    """A scenario with parallel links, leaves and many ties, and its edges by row of `links` and demands."""
    ends = [(random.randrange(node), node) for node in range(1, nodes)]
    ends += [sorted(random.sample(range(nodes - 1), 2)) for _ in range(extra_links)]
    links = [
        {"a": f"n{a}", "b": f"n{b}", "cost": random.randint(1, 2), "reverse_cost": random.randint(1, 2)}
        | {"bandwidth": random.choice([1e9, 2e9])}
        for a, b in ends
    ]
    edges = {2 * row: (link["a"], link["b"], link["cost"]) for row, link in enumerate(links)}
    edges |= {2 * row + 1: (link["b"], link["a"], link["reverse_cost"]) for row, link in enumerate(links)}
    names = [f"n{node}" for node in range(nodes)]
    demands = {dst: {src: random.randint(1, 9) * 1e6 for src in names if src != dst} for dst in names}
    rows = [f"{src},{dst},{rate}" for dst, sources in demands.items() for src, rate in sources.items()]
    (folder / "matrix.csv").write_text("\n".join(["src,dst,rate", *rows]))
    scenario = {
        "duration": 1,
        "topology": {"links": links},
        "routing": {"metric": "cost", "ecmp": True},
        "traffic": [{"kind": "demands", "file": str(folder / "matrix.csv")}],
    }
    return scenario, edges, demands
