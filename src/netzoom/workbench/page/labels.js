// The text on a map: as much as fits without overlapping.

import { INK, PAPER, SOFT } from "./colours.js";
import { showPercent, showRate } from "./format.js";

const LABELLED_LINKS = 16;
const MAX_NAMES = 150;
const MAX_NAME_LETTERS = 22;

/** Writes a text unless it would cover another, and says whether it did. */
function label(painter, text, x, y, font, colour, isBoxed = false) {
  const { pen } = painter;
  Object.assign(pen, {
    font: `${font} system-ui, sans-serif`,
    textAlign: "center",
    textBaseline: "middle",
    lineJoin: "round",
  });
  const reach = pen.measureText(text).width / 2 + 2;
  if (painter.taken.some((other) => Math.abs(other[0] - x) < other[2] + reach && Math.abs(other[1] - y) < 13))
    return false;
  painter.taken.push([x, y, reach]);
  Object.assign(pen, { strokeStyle: PAPER, fillStyle: PAPER, lineWidth: 4 });
  if (isBoxed) pen.fillRect(x - reach, y - 7, 2 * reach, 14);
  else pen.strokeText(text, x, y);
  pen.fillStyle = colour;
  pen.fillText(text, x, y);
  return true;
}

/** Whether one of a node's first few links leaves it in about this direction. */
function isOnLink(painter, node, [dx, dy]) {
  const { network, px, py } = painter;
  return network.linksAt[node].slice(0, 8).some((link) => {
    const other = network.a[link] + network.b[link] - node;
    const [x, y] = [px[other] - px[node], py[other] - py[node]];
    return x * dx + y * dy > 0.8 * Math.hypot(x, y) * Math.hypot(dx, dy);
  });
}

export function nameNodes(painter) {
  const { network, bold, px, py, seen, markedNodes, isCrowded } = painter;
  const endsOf = (links) => links.slice(0, 12).flatMap((link) => [network.a[link], network.b[link]]);
  const routers = [...seen.filter((node) => !network.isHost[node]).slice(0, MAX_NAMES)];
  if (!isCrowded) painter.taken.push(...routers.map((node) => [px[node], py[node], painter.radius]));
  const others = isCrowded
    ? [...endsOf(bold.slice(0, 5)), ...routers.slice(0, 6)]
    : !painter.isRoomy
      ? routers
      : seen.slice(0, MAX_NAMES);
  for (const node of new Set([...markedNodes, ...endsOf([...painter.marked]), ...others])) {
    const name = network.names[node];
    const text = name.length > MAX_NAME_LETTERS ? `${name.slice(0, MAX_NAME_LETTERS - 1)}…` : name;
    const gap =
      Math.max(painter.radius, 4) + (markedNodes.includes(node) || painter.domains.includes(node) ? 19 : 10);
    const aside = gap + 3.4 * text.length - 4;
    const places = [
      [0, gap],
      [0, -gap],
      [aside, 0],
      [-aside, 0],
    ];
    places.sort((one, other) => isOnLink(painter, node, one) - isOnLink(painter, node, other));
    places.some(([dx, dy]) => label(painter, text, px[node] + dx, py[node] + dy, "500 12px", INK));
  }
}

/** The loads of the busiest links, or without a run the bandwidths of a few. */
export function labelLinks(painter) {
  const { network, loads } = painter;
  if (loads ? !painter.isSmall : network.a.length > LABELLED_LINKS) return;
  for (const link of loads ? painter.bold.slice(0, LABELLED_LINKS) : network.a.keys()) {
    const [x0, y0, x1, y1] = painter.segment(link);
    const [x, y] = [(x0 + x1) / 2, (y0 + y1) / 2];
    if (Math.hypot(x1 - x0, y1 - y0) < 80) continue;
    const load = loads && Math.max(loads.load[2 * link], loads.load[2 * link + 1]);
    const text = loads
      ? showPercent(Number(load.toPrecision(load < 0.01 ? 1 : 2)))
      : showRate(network.value(link, "bandwidth"));
    label(
      painter,
      text,
      x,
      painter.failing.links.has(link) ? y - 18 : y,
      loads ? "600 11px" : "11px",
      loads ? INK : SOFT,
      true,
    );
  }
}
