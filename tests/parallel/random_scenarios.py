"""Small scenarios full of what could make partitions disagree: ties, zero delays, loss and failures."""

import random
from itertools import pairwise

from tests.helpers import write_scenario


def write_random_scenario(folder, seed):
    draw = random.Random(seed)
    nodes = draw.randint(4, 14)
    pairs = [(node, draw.randrange(node)) for node in range(1, nodes)]
    pairs += [tuple(draw.sample(range(nodes), 2)) for _ in range(nodes // 2)]
    links = ["a,b,bandwidth,delay,queue,loss,discipline,ecn"]
    for a, b in pairs:
        choices = (
            ("8Mbps", "8Mbps", "16Mbps"),
            ("0", "1ms", "1ms", "2ms", "1us"),
            (0, 3, 20),
            (0, 0, 0, 0.03),
            ("droptail",) * 6 + ("red", "codel", "fq_codel"),
            (False, False, False, True),
        )
        links.append(",".join(map(str, (f"n{a}", f"n{b}", *map(draw.choice, choices)))))
    flows = ["id,src,dst,start,protocol,size,reply_size,rate,congestion"]
    for number in range(draw.randint(5, 30)):
        src, dst = draw.sample(range(nodes), 2)
        congestion = draw.choice(("newreno", "cubic", "bbr", "dctcp"))
        kind = draw.choice(
            (
                "udp,,,2Mbps,",
                "poisson,,,1Mbps,",
                f"tcp,,,,{congestion}",
                f"tcp,30000,,,{congestion}",
                "tcp,960,9600,,",
            )
        )
        flows.append(f"f{number},n{src},n{dst},{draw.randrange(4) / 10},{kind}")
    a, b = draw.choice(pairs)
    extra = f"seed = {seed}\n[tcp]\nmss = 960\nsack = {draw.choice(('true', 'false'))}\n"
    extra += 'stack = "linux"\n' * (seed % 2)
    extra += f"delayed_ack = {draw.choice(('true', 'false'))}\n[results]\ninterval = 0.25\n"
    extra += f'[capture]\nlinks = [["n{a}", "n{b}"]]\n'
    for at, state in ((0.3, "down"), (0.5, "up")):
        extra += f'[[event]]\nat = {at}\nlink = ["n{a}", "n{b}"]\nstate = "{state}"\n'
    return write_scenario(folder, "\n".join(links), "\n".join(flows), "1s", extra)


def saved_files(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.name != "summary.json"}


def sparse_scenario(folder, seed):
    """Many links that no route takes and flows that miss a rank, with everything that draws by number."""
    draw, nodes = random.Random(seed), 40
    pairs = {(node, draw.randrange(node)) for node in range(1, nodes - 1) for _ in range(2)}
    pairs = [(f"n{a}", f"n{b}") for a, b in draw.sample(sorted(pairs), len(pairs))]
    choices = {
        "bandwidth": ("2Mbps", "8Mbps"),
        "delay": ("4ms", "6ms", "8ms"),
        "queue": (5, 40),
        "loss": (0, 0, 0.02),
        "discipline": ("droptail", "droptail", "red", "fq_codel"),
        "scheduler": ("fifo", "fifo", "priority"),
    }
    links = [{"a": a, "b": b} | {key: draw.choice(of) for key, of in choices.items()} for a, b in pairs]
    links.append({"a": "island", "b": "rock", "ecn": True})
    names = sorted({name for pair in pairs for name in pair})
    kinds = ({"protocol": "poisson", "rate": "3Mbps"}, {"congestion": "bbr"}, {"size": 50_000})
    flows = [
        dict(zip(("src", "dst"), draw.sample(names, 2)), id=f"f{number}", **kinds[number % 3])
        for number in range(9)
    ]
    flows.append({"id": "lost", "src": "n3", "dst": "island", "size": 1000})
    (delays := folder / "delays.csv").write_text("delay_ms\n1\n2\n5\n")
    (longer := folder / "longer.csv").write_text("delay_ms\n6\n9\n")
    hub = [a for a, b in pairs if b == "n0"]
    crossings = [{"ingress": a, "egress": b, "delays": longer} for a, b in pairwise(hub)]
    has_classes = seed % 4 != 1
    return {
        "duration": "1s",
        "seed": seed,
        "topology": {"links": links},
        "link": [{"link": pair, "jitter": "0.3ms", "loss": 0.02, "burst_length": 3} for pair in pairs[::5]],
        "event": [
            *({"at": 0.4, "link": pair, "state": "down"} for pair in pairs[1::15]),
            *({"at": 0.6, "link": pair, "bandwidth": "1Mbps"} for pair in pairs[2::4]),
        ],
        "domain": [{"node": "n0", "delays": delays, "pair": crossings}],
        "tcp": {"ecn": True, "jitter": "0.1ms"} | ({"stack": "linux"} if seed == 1 else {}),
        "aqm": {"fq_buckets": 2, "red_min": 1, "red_max": 3, "red_weight": 0.2},
        "routing": {"ecmp": seed % 2 == 1},
        "traffic_class": [{"name": "urgent"}] * has_classes,
        "traffic": [
            {"kind": "trace", "flows": flows, "class": "urgent" if has_classes else None},
            {"kind": "web", "clients": names[:3], "servers": names[-2:], "think": 0.3, "embedded": 2},
        ],
        "results": {"interval": 0.3, "warmup": 0.2 * (seed % 2), "flows": ["f4", "f0"]},
        "capture": {"links": pairs[::6], "flows": ["f7"]},
    }
