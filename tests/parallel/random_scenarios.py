"""Small scenarios full of what could make partitions disagree: ties, zero delays, loss and failures."""

import random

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
