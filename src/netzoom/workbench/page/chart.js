// A small chart of values over simulated time.

import { h } from "./dom.js";
import { roundedUp, showTime } from "./format.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [348, 104, 46, 6, 8, 18];

/** Each of `lines` has `points` of time and value, a `colour`, and `isDashed`. A value holds up to its time. */
export function chart(title, lines, { duration, now, show, leastTop = 0 }) {
  const highest = Math.max(leastTop, ...lines.flatMap((line) => line.points.map(([, value]) => value || 0)));
  if (!highest) return null;
  // A full link can pass 100% by a packet.
  const top = roundedUp(highest / 1.05);
  const x = (time) => LEFT + ((WIDTH - LEFT - RIGHT) * time) / duration;
  const y = (value) => HEIGHT - BOTTOM - ((HEIGHT - TOP - BOTTOM) * value) / top;
  const path = (points) =>
    `M${x(0)} ${y(points[0]?.[1] || 0)}${points.map(([time, value]) => `V${y(value || 0)}H${x(time)}`).join("")}`;
  return h(
    "figure",
    { key: title },
    h("figcaption", {}, title),
    h(
      "svg.chart",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `${title}, at most ${show(highest)}` },
      [0, top / 2, top].map((value) => [
        h("line.grid", { x1: LEFT, x2: WIDTH - RIGHT, y1: y(value), y2: y(value) }),
        h("text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, show(value)),
      ]),
      ["start", "middle", "end"].map((anchor, half) =>
        h(
          "text",
          { x: x((duration * half) / 2), y: HEIGHT - 3, "text-anchor": anchor },
          showTime((duration * half) / 2),
        ),
      ),
      lines.map((line) =>
        h("path", {
          d: path(line.points),
          stroke: line.colour,
          "stroke-dasharray": line.isDashed ? "3 3" : undefined,
        }),
      ),
      now !== null && h("line.now", { x1: x(now), x2: x(now), y1: TOP, y2: HEIGHT - BOTTOM }),
    ),
  );
}

export const chartKey = (lines) =>
  h(
    "div.key",
    {},
    lines.map((line) =>
      h(
        "span",
        {},
        h("i", { style: { borderTop: `2px ${line.isDashed ? "dashed" : "solid"} ${line.colour}` } }),
        line.label,
      ),
    ),
  );
