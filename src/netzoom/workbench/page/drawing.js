// Adding, moving, renaming and removing nodes and links, as changes to the scenario.

import { askChild } from "./api.js";
import { camera } from "./camera.js";
import { question } from "./dialogs.js";
import { edit } from "./document.js";
import { namesNode, shapeOf } from "./schema.js";
import { select, state, update } from "./state.js";
import { append, entries, isNamed, isTable, joins, removeWhere, setAt } from "./tree.js";
import { unfold } from "./widgets.js";

const SOURCE_KEYS = ["file", "topohub", "generator", "hosts", "routers"];
const MAPS_BY_NODE = ["weights", "addresses", "cpu_speed"];

/** Whether the scenario lists every node and link itself. */
export const isDrawn = ({ topology }) =>
  Array.isArray(topology?.links) && !SOURCE_KEYS.some((key) => key in topology);

async function listNetwork(tree) {
  const isAgreed = await question(
    "List this network in the scenario?",
    "To add or remove anything, its nodes and links take the place of their source. Nodes lose their second " +
      "names, and stub ASes their default exits. Undo brings the source back.",
    "List it",
  );
  if (!isAgreed) return false;
  const bare = entries(tree.traffic).filter((entry) => entry.kind === "demands" && !entry.file);
  const values = { file: state.file, text: state.text, with_demands: bare.length > 0 };
  const { demands, ...listed } = await askChild("drawing", "listed", values, "Listing the network");
  for (const key of SOURCE_KEYS) delete tree.topology[key];
  Object.assign(tree.topology, listed);
  for (const entry of demands ? bare : []) {
    entry.file = demands.file;
    if (!entry.load && !entry.total) entry.unit ??= demands.unit;
  }
  return true;
}

/** Rounded to what the eye can see at this zoom. */
function position(x, y) {
  const { isGeographic, aspect } = state.network;
  const digits = Math.min(Math.max(Math.ceil(Math.log10(camera.scale / 10)), 0), 12);
  const rounded = (value, limit = Infinity) =>
    Number(Math.min(Math.max(value, -limit), limit).toFixed(digits));
  return isGeographic
    ? { longitude: rounded(x / aspect, 360), latitude: rounded(y, 90) }
    : { x: rounded(x), y: rounded(y) };
}

/**
 * Lists every node, and writes down where those without a place are shown, or the next change would lay them
 * out anew. Not so on the globe, where a place sets the delays of links.
 */
function pinNodes(topology) {
  const { numbers, x, y, isGeographic } = state.network;
  const nodes = new Map(entries(topology.nodes).map((node) => [String(node.name), node]));
  for (const name of entries(topology.links).flatMap((link) => [String(link.a), String(link.b)])) {
    if (!nodes.has(name)) nodes.set(name, { name });
  }
  for (const [name, node] of nodes) {
    if (!isGeographic && !("x" in node) && numbers.has(name))
      Object.assign(node, position(x[numbers.get(name)], y[numbers.get(name)]));
  }
  topology.nodes = [...nodes.values()];
}

function draw(change) {
  return edit(async (tree) => {
    if (!isDrawn(tree) && !(await listNetwork(tree))) return;
    camera.followsNetwork = false;
    pinNodes(tree.topology);
    change(tree.topology, tree);
  });
}

const nodeNamed = (topology, name) => topology.nodes.find((node) => isNamed(node.name, name));

export const addNode = (isHost, x, y) =>
  draw((topology) => {
    const [letter, taken] = [isHost ? "h" : "r", new Set(topology.nodes.map((node) => String(node.name)))];
    let number = 1;
    while (taken.has(letter + number)) number++;
    topology.nodes.push({ name: letter + number, ...(isHost && { host: true }), ...position(x, y) });
    select({ node: letter + number });
  });

export const moveNode = (name, x, y) =>
  draw((topology) => Object.assign(nodeNamed(topology, name), position(x, y)));
export const setHost = (name, isHost) =>
  draw((topology) => setAt(nodeNamed(topology, name), ["host"], isHost || undefined));

/** The positions in `topology.links` of the rows between two nodes. */
export const rowsBetween = ({ links }, ends) =>
  [...links.keys()].filter((row) => joins([links[row]?.a, links[row]?.b], ends));

export const addLink = (a, b) =>
  draw((topology) => {
    if (!rowsBetween(topology, [a, b]).length) topology.links.push({ a, b });
    select({ link: [a, b], parallel: 0 });
  });

function removeMentions(tree, isGone) {
  for (const key of ["link", "event"]) removeWhere(tree, [key], (entry) => entry.link && isGone(entry.link));
  removeWhere(tree, ["capture", "links"], isGone);
  for (const index of entries(tree.group).keys()) removeWhere(tree, ["group", index, "links"], isGone);
}

const removeLink = ({ link: ends, parallel }) =>
  draw((topology, tree) => {
    const rows = rowsBetween(topology, ends);
    // Two rows may be the two directions of one link.
    const gone = state.network.between(ends).length > 1 ? [rows[parallel]] : rows;
    topology.links = topology.links.filter((_, row) => !gone.includes(row));
    if (gone.length === rows.length) removeMentions(tree, (mentioned) => joins(mentioned, ends));
    select(null);
  });

/** `change` is given the entries of `[[traffic]]` that list flows. One that loses its last flow goes too. */
function changeListedFlows(tree, change) {
  const listing = entries(tree.traffic).filter((entry) => Array.isArray(entry.flows));
  change(listing);
  removeWhere(tree, ["traffic"], (entry) => listing.includes(entry) && !entry.flows && !entry.file);
}

export const setInTraffic = (path, value) =>
  edit((tree) => changeListedFlows(tree, () => setAt(tree, path, value)));

const removeNode = (name) =>
  draw((topology, tree) => {
    const isIt = (written) => isNamed(written, name);
    topology.links = topology.links.filter((link) => !isIt(link.a) && !isIt(link.b));
    removeWhere(topology, ["nodes"], (node) => isIt(node.name));
    removeMentions(tree, (ends) => ends.some(isIt));
    for (const key of ["event", "domain"]) removeWhere(tree, [key], (entry) => isIt(entry.node));
    for (const index of entries(tree.group).keys()) removeWhere(tree, ["group", index, "nodes"], isIt);
    for (const key of ["focus", "cloud"]) removeWhere(tree, ["hybrid", key], isIt);
    changeListedFlows(tree, (listing) => {
      for (const entry of listing) removeWhere(entry, ["flows"], (flow) => isIt(flow.src) || isIt(flow.dst));
    });
    select(null);
  });

export function removeSelected() {
  const { selection } = state;
  return selection?.link ? removeLink(selection) : selection?.node && removeNode(selection.node);
}

/** The schema tells the names of nodes from counts and from other names. */
function renamed(value, schema, key, from, to) {
  const shape = shapeOf(schema ?? {});
  if (Array.isArray(value)) return value.map((item) => renamed(item, shape.item, key, from, to));
  if (!isTable(value)) {
    const own = shape.item && typeof value === "string" ? shapeOf(shape.item) : shape; // one name for a list
    return namesNode(own, key) && isNamed(value, from) ? to : value;
  }
  const table = shape.kinds?.get(String(value.kind).toLowerCase()) ?? shape.table;
  return Object.fromEntries(
    Object.entries(value).map(([name, inner]) => [
      MAPS_BY_NODE.includes(key) && name === from ? to : name,
      renamed(inner, table?.properties[name], name, from, to),
    ]),
  );
}

export const renameNode = (from, to) =>
  draw((topology, tree) => {
    if (nodeNamed(topology, to)) throw new Error(`Another node is named ${to}.`);
    nodeNamed(topology, from).name = to;
    Object.assign(tree, renamed(tree, state.about.schema, "", from, to));
    select({ node: from, becomes: to }); // its panel stays, with the focus, until the network follows
  });

/** Adds a transfer to the first `[[traffic]]` that lists its flows in place. */
export const addFlow = (src, dst) =>
  edit((tree) => {
    const takesIt = (entry) => Array.isArray(entry.flows) && !entry.flows.some((flow) => flow.id);
    if (!entries(tree.traffic).some(takesIt)) append(tree, ["traffic"], { kind: "trace", flows: [] });
    const index = tree.traffic.findIndex(takesIt);
    const count = tree.traffic[index].flows.push({ src, dst, size: "5MB" });
    for (const key of [`traffic.${index}`, `traffic.${index}.flows`]) unfold(key);
    for (let row = 0; row < count; row++) unfold(`traffic.${index}.flows.${row}`, row === count - 1);
    update({ tab: "traffic" });
  });
