// What the pointer and the keys do on a map. `canvas.painter` knows what lies where.

import { camera, fit, pan, worldX, worldY, zoom } from "./camera.js";
import { addFlow, addLink, addNode, isDrawn, moveNode } from "./drawing.js";
import { nodeAt, thingAt } from "./picking.js";
import { select, state, update } from "./state.js";

export const TOOLS = {
  select: { key: "v", label: "Select" },
  router: { key: "r", label: "Router", advice: "Click where the router goes." },
  host: { key: "h", label: "Host", advice: "Click where the host goes." },
  link: { key: "l", label: "Link", advice: "Click one node, then the other." },
  flow: { key: "f", label: "Flow", advice: "Click the sender, then the receiver." },
};
const DRAG_FROM_PX = 4;
const KEY_PAN_PX = 60;
export const ZOOM_STEP = 1.4;
export const pointer = { x: 0, y: 0, over: null };
let press = null;

export const chooseTool = (tool) => update({ tool, firstEnd: null });
const isJoining = () => state.tool === "link" || state.tool === "flow";
const isPlacing = () => state.tool === "router" || state.tool === "host";

/** For the tools that join two nodes: the first end, or the second. */
export function pickEnd(name) {
  const { firstEnd, tool } = state;
  update({ firstEnd: firstEnd === null ? name : null });
  if (firstEnd !== null && firstEnd !== name) return (tool === "link" ? addLink : addFlow)(firstEnd, name);
}

function click(painter, x, y) {
  const { node, link } = thingAt(painter, x, y) ?? {};
  const { network } = painter;
  if (isPlacing() && node === undefined) return addNode(state.tool === "host", worldX(x), worldY(y));
  if (isJoining() && node !== undefined) return pickEnd(network.names[node]);
  update({ firstEnd: null });
  select(
    node !== undefined
      ? { node: network.names[node] }
      : link !== undefined
        ? network.selectionOf(link)
        : null,
  );
}

function drag(painter, x, y) {
  const { network } = painter;
  if (press.node === null) pan(x - pointer.x, y - pointer.y);
  else if (isJoining()) update({ firstEnd: network.names[press.node] });
  else {
    [network.x[press.node], network.y[press.node]] = [worldX(x), worldY(y)];
    update();
  }
}

export const gestures = {
  onpointerdown({ target, offsetX: x, offsetY: y, pointerId, button }) {
    if (button || !target.painter) return;
    target.setPointerCapture(pointerId);
    const node = isJoining() || isDrawn(state.tree) ? nodeAt(target.painter, x, y) : null;
    press = { x, y, node, isDrag: false };
    Object.assign(pointer, { x, y });
  },

  onpointermove({ target, offsetX: x, offsetY: y }) {
    if (!target.painter) return;
    if (press) press.isDrag ||= Math.hypot(x - press.x, y - press.y) > DRAG_FROM_PX;
    if (press?.isDrag) drag(target.painter, x, y);
    const over = press ? null : thingAt(target.painter, x, y);
    if (state.firstEnd !== null || JSON.stringify(over) !== JSON.stringify(pointer.over)) update();
    Object.assign(pointer, { x, y, over });
  },

  onpointerup({ target: { painter }, offsetX: x, offsetY: y }) {
    const ended = press;
    press = null;
    if (ended && !ended.isDrag) return click(painter, x, y);
    if (!ended || ended.node === null) return;
    if (!isJoining()) return moveNode(painter.network.names[ended.node], worldX(x), worldY(y));
    const node = nodeAt(painter, x, y);
    return node === null ? update({ firstEnd: null }) : pickEnd(painter.network.names[node]);
  },

  onpointerleave() {
    pointer.over = null;
    update();
  },

  onwheel(event) {
    event.preventDefault();
    zoom(ZOOM_STEP ** (-event.deltaY / (event.deltaMode ? 3 : 120)), event.offsetX, event.offsetY);
  },

  onkeydown(event) {
    const { network } = state;
    if (!network || event.ctrlKey || event.metaKey || event.altKey) return;
    const action = {
      ArrowLeft: () => pan(KEY_PAN_PX, 0),
      ArrowRight: () => pan(-KEY_PAN_PX, 0),
      ArrowUp: () => pan(0, KEY_PAN_PX),
      ArrowDown: () => pan(0, -KEY_PAN_PX),
      "+": () => zoom(ZOOM_STEP),
      "=": () => zoom(ZOOM_STEP),
      "-": () => zoom(1 / ZOOM_STEP),
      0: () => fit(network, true),
      Enter: () => click(event.target.painter, camera.width / 2, camera.height / 2),
    }[event.key];
    if (!action) return;
    event.preventDefault();
    return action();
  },
};
