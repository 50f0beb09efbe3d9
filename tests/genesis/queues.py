"""A Genesis domain of drop-tail links, as a program. It rolls back by copying its state.

`queues.py WORD CODE` runs that Python before it answers the message that begins with WORD.
"""

import heapq
import pickle
import sys

links, crossings, checkpoints = [], [], []
events, departures, totals = [], [], []


def say(*words):
    print(*words, flush=True)


def simulate(until_ns):
    while events and events[0][0] <= until_ns:
        now_ns, packet, crossing, hop, size = heapq.heappop(events)
        if hop:
            totals[crossings[crossing][hop - 1]][0] += size
        if hop == len(crossings[crossing]):
            print("delivered", packet, now_ns)
            continue
        link = crossings[crossing][hop]
        bandwidth, delay_ns, queue = links[link]
        departures[link] = inside = [time_ns for time_ns in departures[link] if time_ns > now_ns]
        totals[link][1] += 1
        if len(inside) > queue:
            totals[link][2] += 1
            print("dropped", packet)
            continue
        turn_ns = inside[-1] if inside else now_ns
        inside.append(turn_ns + round(8e9 * size / bandwidth))
        totals[link][3] += (turn_ns - now_ns) / 1e9
        heapq.heappush(events, (inside[-1] + delay_ns, packet, crossing, hop + 1, size))
    for link, counts in enumerate(totals):
        print("link", link, *counts)


for line in sys.stdin:
    word, *values = line.split()
    if [word] == sys.argv[1:2]:
        exec(sys.argv[2])
    if word == "link":
        links.append((float(values[3]), int(values[4]), int(values[5])))
        departures.append([])
        totals.append([0, 0, 0, 0])
    elif word == "crossing":
        crossings.append([int(link) for link in values[2 : 2 + int(values[1])]])
    elif word == "packet":
        packet, crossing, time_ns, size = map(int, values)
        heapq.heappush(events, (time_ns, packet, crossing, 0, size))
    elif word == "simulate":
        simulate(int(values[0]))
    elif word == "checkpoint":
        checkpoints.append(pickle.dumps((events, departures, totals)))
    elif word == "commit":
        checkpoints.pop()
    elif word == "rollback":
        events, departures, totals = pickle.loads(checkpoints.pop())
    if word not in ("domain", "node", "link", "crossing", "packet"):
        say("ok")
