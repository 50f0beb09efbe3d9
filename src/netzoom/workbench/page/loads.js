// A run's figures on the network as it is now. Links are matched by name, so the scenario may have changed.

import { roundedUp } from "./format.js";
import { state } from "./state.js";

/** For each row of the run's `links`, the network's direction, or -1. */
function directionsOf(run, network) {
  if (run.matched?.network !== network) {
    const directions = new Int32Array(2 * run.src.length).fill(-1);
    const isTaken = new Uint8Array(network.a.length);
    run.src.forEach((src, index) => {
      const link = network.between([src, run.dst[index]]).find((other) => !isTaken[other]);
      if (link === undefined) return;
      isTaken[link] = 1;
      const direction = 2 * link + Number(network.names[network.a[link]] !== src);
      directions.set([direction, direction ^ 1], 2 * index);
    });
    run.matched = { network, directions };
  }
  return run.matched.directions;
}

/** The frame of a run at the time that the page shows. A run beside it may be of another length. */
function shownFrame(run) {
  if (state.frame === null) return run.whole;
  if (run === state.run) return run.frames[state.frame];
  return run.frames.find((frame) => frame.time >= shownTime() * (1 - 1e-9));
}

export const shownTime = () => (state.frame === null ? null : (state.run?.frames[state.frame]?.time ?? null));

/** `load` by direction, and the busier direction of each link in use, busiest first. */
export function loadsOf(run, network) {
  const frame = run && shownFrame(run);
  if (!frame) return null;
  if (run.shown?.frame !== frame || run.shown.network !== network) {
    const [directions, load, used] = [directionsOf(run, network), new Float32Array(2 * network.a.length), []];
    frame.rows.forEach((row, index) => {
      if (directions[row] >= 0) load[directions[row]] = frame.utilization[index] || 0;
    });
    for (let there = 0; there < load.length; there += 2) {
      if (load[there] || load[there + 1]) used.push(there + Number(load[there + 1] > load[there]));
    }
    run.shown = { frame, network, load, busiest: Uint32Array.from(used).sort((p, q) => load[q] - load[p]) };
  }
  return run.shown;
}

/** The load at the top of the colours: lower in a quiet network, so that its paths still show. */
export function topLoad() {
  const peakOf = (run) =>
    state.frame === null ? (run.whole?.utilization.reduce((p, q) => (q > p ? q : p), 0) ?? 0) : run.peak;
  const peak = Math.max(0, ...[state.run, state.otherRun].filter(Boolean).map(peakOf));
  return peak > 0 && peak <= 0.2 ? roundedUp(peak) : 1;
}

/** A function that gives a figure of one direction in any frame of the run, or null if the run lacks the link. */
export function figureOf(run, network, direction) {
  const row = directionsOf(run, network).indexOf(direction);
  return row < 0 ? null : (frame, key) => frame[key][frame.rows.indexOf(row)] ?? 0;
}

/** The events that hold links or nodes down at a time. Without one, all that ever do. */
export function outages(events, time) {
  if (time === null) return events.filter((event) => event.state === "down");
  const subject = ({ group, links, nodes }) =>
    JSON.stringify([group, links.map((ends) => ends.toSorted()), nodes]);
  const latest = new Map(
    events.filter((event) => event.state && event.at <= time).map((event) => [subject(event), event]),
  );
  return [...latest.values()].filter((event) => event.state === "down");
}
