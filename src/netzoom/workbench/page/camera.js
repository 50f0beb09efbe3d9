// What part of the network the map shows. Maps side by side share it.

import { update } from "./state.js";

const MARGIN_PX = { x: 44, y: 96 };
const EMPTY_SCALE = 10;

export const camera = {
  x: 0,
  y: 0,
  /** Pixels for a unit of the network's coordinates. */
  scale: EMPTY_SCALE,
  width: 600,
  height: 600,
  /** Whether it keeps the network in view, as it does until the user moves it or draws. */
  followsNetwork: true,
};

export const screenX = (x) => (x - camera.x) * camera.scale + camera.width / 2;
export const screenY = (y) => (camera.y - y) * camera.scale + camera.height / 2;
export const worldX = (px) => (px - camera.width / 2) / camera.scale + camera.x;
export const worldY = (px) => camera.y - (px - camera.height / 2) / camera.scale;

function move(changes) {
  Object.assign(camera, { followsNetwork: false }, changes);
  update();
}

export const pan = (dx, dy) => move({ x: camera.x - dx / camera.scale, y: camera.y + dy / camera.scale });

/** The point at that pixel stays where it is. */
export function zoom(factor, px = camera.width / 2, py = camera.height / 2) {
  const [x, y] = [worldX(px), worldY(py)];
  const scale = Math.min(Math.max(camera.scale * factor, 1e-15), 1e9);
  const kept = camera.scale / scale;
  move({ scale, x: x + (camera.x - x) * kept, y: y + (camera.y - y) * kept });
}

/** Without `isWhole`, it leaves out a few values that lie further off than all the rest are wide. */
function span(values, isWhole = true) {
  const sorted = Float64Array.from(values.length ? values : [0]).sort();
  const few = isWhole ? 0 : Math.floor(sorted.length / 20);
  const reach = sorted.at(-1 - few) - sorted[few] || Infinity;
  const near = sorted.filter((value) => value >= sorted[few] - reach && value <= sorted.at(-1 - few) + reach);
  return { middle: (near[0] + near.at(-1)) / 2, length: near.at(-1) - near[0] };
}

export function fit(network, isWhole = false) {
  const [across, down] = [span(network.x, isWhole), span(network.y, isWhole)];
  const room = (axis, pixels) => Math.max(pixels - 2 * MARGIN_PX[axis], 50);
  const scale = Math.min(room("x", camera.width) / across.length, room("y", camera.height) / down.length);
  move({
    x: across.middle,
    y: down.middle,
    scale: Number.isFinite(scale) ? scale : EMPTY_SCALE,
    followsNetwork: !isWhole,
  });
}

export const isInView = (px, py) => px >= 0 && py >= 0 && px <= camera.width && py <= camera.height;

export function frameNetwork(network) {
  const isLost = !network.x.some((x, node) => isInView(screenX(x), screenY(network.y[node])));
  if (camera.followsNetwork || isLost) fit(network);
}

/** Brings a node to the middle, close enough that its neighbours can be told apart. */
export function centreOn(network, node) {
  const closeEnough =
    (camera.width / (span(network.x).length || Infinity)) * Math.sqrt(network.names.length / 150);
  move({ x: network.x[node], y: network.y[node], scale: Math.max(camera.scale, closeEnough) });
}
