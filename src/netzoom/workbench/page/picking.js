// What lies at a pixel of a painted map.

export function nodeAt(painter, x, y, reach = painter.radius + 4) {
  let found = null;
  for (const node of painter.seen) {
    const distance = Math.hypot(painter.px[node] - x, painter.py[node] - y);
    if (distance < reach) [found, reach] = [node, distance];
  }
  return found;
}

function linkAt(painter, x, y, links = painter.drawn, reach = 7) {
  let found = null;
  for (const link of links) {
    const [x0, y0, x1, y1] = painter.segment(link);
    const along = Math.min(
      Math.max(((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2 || 1), 0),
      1,
    );
    const distance = Math.hypot(x0 + along * (x1 - x0) - x, y0 + along * (y1 - y0) - y);
    if (distance < reach) [found, reach] = [link, distance];
  }
  return found;
}

/** `{ node }`, `{ link }` or null. In a crowd of nodes, a busy link comes first. */
export function thingAt(painter, x, y) {
  const busy = painter.isCrowded ? linkAt(painter, x, y, painter.bold, 4) : null;
  const node = busy === null ? nodeAt(painter, x, y) : null;
  const link = busy ?? (node === null ? linkAt(painter, x, y) : null);
  return node !== null ? { node } : link !== null ? { link } : null;
}
