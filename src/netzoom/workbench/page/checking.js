// Keeps the problem, the network and the events in step with the scenario's text.

import { askChild } from "./api.js";
import { frameNetwork } from "./camera.js";
import { Network } from "./network.js";
import { state, update } from "./state.js";

let drawnFrom = null;
let isChecking = false;

async function checkOnce() {
  const { file, text, tree } = state;
  if (Array.isArray(tree.topology?.links) && !tree.topology.links.length) {
    drawnFrom = null;
    return { network: Network.withoutLinks(tree.topology.nodes), problem: null, notes: [], events: [] };
  }
  const source = JSON.stringify([file, tree.seed, tree.topology, tree.link]);
  const draw = source !== drawnFrom || !state.network;
  const { network, ...found } = await askChild(
    "drawing",
    "check",
    { file, text, draw },
    "Building the network",
  );
  if (!network || text !== state.text) return { problem: null, ...found };
  drawnFrom = source;
  return { problem: null, ...found, network: new Network(network) };
}

/** For when another program may have changed the topology's file. */
export function checkFile() {
  if (!state.tree.topology?.file) return;
  drawnFrom = null;
  return check();
}

/** One check goes at a time, and only that of the latest text counts. */
export async function check() {
  if (isChecking) return;
  isChecking = true;
  for (let checked = null; checked !== state.tree && !state.isTreeStale; ) {
    checked = state.tree;
    const { text } = state;
    const found = await checkOnce().catch((problem) => ({ problem }));
    if (text !== state.text) continue;
    update(found);
    if (found.network && state.selection?.becomes) update({ selection: { node: state.selection.becomes } });
    if (found.network) frameNetwork(found.network);
  }
  isChecking = false;
}
