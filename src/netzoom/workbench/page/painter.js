// Paints a network on a canvas. A large one gets as many lines as can be drawn quickly, busy and short ones first.

import { camera, isInView, screenX, screenY } from "./camera.js";
import { ACCENT, IDLE, INK, loadColour, PAPER, SOFT } from "./colours.js";
import { labelLinks, nameNodes } from "./labels.js";

const ALL_BOLD_UP_TO = 600;
const BOLD_LINKS = 120;
/** The total length of the thin lines, for links in use and again for idle ones. */
const THIN_LINES_PX = 150_000;
const MAX_RADIUS_PX = 9;
const PARALLEL_GAP_PX = 9;

const asPixel = (colour) =>
  new Uint32Array(Uint8Array.from([...colour.match(/\w\w/g), "ff"], (hex) => parseInt(hex, 16)).buffer)[0];

export class Painter {
  /** `scene` is what `map.js` gathers from the state. */
  constructor(canvas, scene) {
    const { network } = scene;
    Object.assign(this, scene, { pen: canvas.getContext("2d", { alpha: false }), drawn: [], taken: [] });
    const count = network.names.length;
    const [px, py, isSeen] = [new Float64Array(count), new Float64Array(count), new Uint8Array(count)];
    for (let node = 0; node < count; node++) {
      px[node] = screenX(network.x[node]);
      py[node] = screenY(network.y[node]);
      isSeen[node] = isInView(px[node], py[node]);
    }
    Object.assign(this, { px, py, isSeen });
    this.seen = network.hubsFirst.filter((node) => this.isSeen[node]);
    const roomy = Math.min(
      60 / Math.sqrt(this.seen.length),
      Math.max((network.shortLength * camera.scale) / 7, 3),
      MAX_RADIUS_PX,
    );
    this.radius = Math.max(roomy, 0.6);
    this.isRoomy = this.radius === MAX_RADIUS_PX;
    this.isCrowded = this.radius < 2.5;
    this.isSmall = network.a.length <= ALL_BOLD_UP_TO;
  }

  /** A link's two ends in pixels. Parallel links lie side by side. */
  segment(link) {
    const { a, b, parallel } = this.network;
    const [x0, y0, x1, y1] = [this.px[a[link]], this.py[a[link]], this.px[b[link]], this.py[b[link]]];
    if (!parallel[link]) return [x0, y0, x1, y1];
    const aside =
      (Math.ceil(parallel[link] / 2) * (-1) ** parallel[link] * PARALLEL_GAP_PX) /
      (Math.hypot(x1 - x0, y1 - y0) || 1);
    const [dx, dy] = [(y0 - y1) * aside, (x1 - x0) * aside];
    return [x0 + dx, y0 + dy, x1 + dx, y1 + dy];
  }

  stroke(segments, colour, width, dashes = []) {
    const { pen } = this;
    pen.beginPath();
    for (const [x0, y0, x1, y1] of segments) {
      pen.moveTo(x0, y0);
      pen.lineTo(x1, y1);
    }
    Object.assign(pen, {
      strokeStyle: colour,
      lineWidth: width,
      lineCap: width > 1 && !dashes.length ? "round" : "butt",
    });
    pen.setLineDash(dashes);
    pen.stroke();
    pen.setLineDash([]);
  }

  disc(x, y, radius, fill, outline, width = 1.5, isSquare = false) {
    const { pen } = this;
    pen.beginPath();
    if (isSquare) pen.roundRect(x - 0.85 * radius, y - 0.85 * radius, 1.7 * radius, 1.7 * radius, radius / 4);
    else pen.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(pen, {
      fillStyle: fill ?? "transparent",
      strokeStyle: outline ?? "transparent",
      lineWidth: width,
    });
    if (fill) pen.fill();
    if (outline) pen.stroke();
  }

  /** Those of `links` that have an end in view and are not too short, until their length in all reaches `lengthPx`. */
  visible(links, lengthPx, leastPx = 0) {
    const [{ a, b }, { px, py, isSeen }, chosen] = [this.network, this, []];
    for (const link of links) {
      if (lengthPx < 0) {
        this.isThinned = true;
        break;
      }
      if (!this.isSmall && !isSeen[a[link]] && !isSeen[b[link]]) continue;
      const ownPx = Math.abs(px[a[link]] - px[b[link]]) + Math.abs(py[a[link]] - py[b[link]]);
      if (ownPx < leastPx) continue;
      lengthPx -= 8 + Math.min(ownPx, camera.width);
      chosen.push(link);
    }
    return chosen;
  }

  share(link) {
    return Math.min(Math.max(this.loads.load[2 * link], this.loads.load[2 * link + 1]) / this.topLoad, 1);
  }

  links() {
    const { network, loads, isSmall, pen } = this;
    const segments = (links) => links.map((link) => this.segment(link));
    const hairline = 1 / devicePixelRatio;
    const idle = this.visible(
      network.shortestFirst,
      isSmall ? Infinity : THIN_LINES_PX,
      this.isCrowded ? 3 : 0,
    );
    const used = loads
      ? this.visible(
          loads.busiest.map((way) => way >> 1),
          isSmall ? Infinity : THIN_LINES_PX,
        )
      : [];
    const bold = isSmall ? used : used.slice(0, BOLD_LINKS);
    this.bold = bold;
    this.drawn = [...used, ...idle];
    const isUp = (link) => !this.down.links.has(link);
    pen.globalAlpha = isSmall ? 1 : loads && this.isCrowded ? 0.25 : 0.55;
    this.stroke(segments(idle.filter(isUp)), IDLE, isSmall ? Math.max(this.radius / 4, 1) : hairline);
    pen.globalAlpha = 0.2;
    for (const [colour, links] of Map.groupBy(used.slice(bold.length).reverse(), (link) =>
      loadColour(this.share(link)),
    )) {
      this.stroke(segments(links), colour, hairline);
    }
    pen.globalAlpha = 0.3;
    this.stroke(segments([...this.marked]), ACCENT, this.marked.size > 50 ? 2 : this.radius + 7);
    pen.globalAlpha = 1;
    for (const link of bold.toReversed()) this.boldLink(link);
    this.stroke(segments([...this.down.links]), INK, 1.5, [5, 5]);
  }

  /** With an arrow in its busier direction; or as a dot, if it is too short to see. */
  boldLink(link) {
    const share = this.share(link);
    const [x0, y0, x1, y1] = this.segment(link);
    const [length, colour] = [Math.hypot(x1 - x0, y1 - y0), loadColour(share)];
    const width = Math.max(this.radius / 4, 1) + share * Math.max(this.radius / 2, 2.5);
    if (length < 8 && !this.isSmall) return this.disc(x0, y0, 2 + 3 * share, colour, PAPER, 1);
    this.stroke([[x0, y0, x1, y1]], colour, width);
    if (!this.isSmall || length < 45) return;
    const isBack = this.loads.load[2 * link + 1] > this.loads.load[2 * link];
    const [along, size] = [isBack ? 0.24 : 0.76, ((isBack ? -1 : 1) * (width / 2 + 3.5)) / length];
    this.arrowhead(
      x0 + (x1 - x0) * along,
      y0 + (y1 - y0) * along,
      (x1 - x0) * size,
      (y1 - y0) * size,
      colour,
    );
  }

  arrowhead(x, y, dx, dy, colour) {
    const { pen } = this;
    pen.beginPath();
    pen.moveTo(x + 1.2 * dx, y + 1.2 * dy);
    pen.lineTo(x - dx - dy, y - dy + dx);
    pen.lineTo(x - dx + dy, y - dy - dx);
    pen.fillStyle = colour;
    pen.fill();
  }

  /** Listed flows, as arcs from source to destination. */
  arcs() {
    const { pen, px, py } = this;
    for (const [src, dst] of this.flows) {
      const [dx, dy] = [px[dst] - px[src], py[dst] - py[src]];
      const [x, y, length] = [px[src] + dx / 2, py[src] + dy / 2, Math.hypot(dx, dy) || 1];
      pen.beginPath();
      pen.moveTo(px[src], py[src]);
      pen.quadraticCurveTo(x + dy / 5, y - dx / 5, px[dst], py[dst]);
      Object.assign(pen, { strokeStyle: ACCENT, lineWidth: 1.2 });
      pen.setLineDash([2, 4]);
      pen.stroke();
      pen.setLineDash([]);
      this.arrowhead(x + dy / 10, y - dx / 10, (5 * dx) / length, (5 * dy) / length, ACCENT);
    }
  }

  /** A crowd of nodes goes straight into the pixels, as drawing each would take too long. */
  crowd() {
    const { pen, px, py, radius } = this;
    const { width, height } = pen.canvas;
    const ratio = devicePixelRatio; // slow to read in a loop
    const image = pen.createImageData(width, height);
    const pixels = new Uint32Array(image.data.buffer).fill(asPixel(PAPER));
    const [side, colour] = [Math.round(2 * radius * ratio), asPixel(radius < 1 ? IDLE : SOFT)];
    for (const node of this.seen) {
      const left = Math.min(Math.max(Math.round((px[node] - radius) * ratio), 0), width - side);
      const top = Math.round((py[node] - radius) * ratio);
      for (let dot = 0; dot < side * side; dot++)
        pixels[(top + Math.floor(dot / side)) * width + left + (dot % side)] = colour;
    }
    pen.putImageData(image, 0, 0);
  }

  nodes() {
    const { px, py, radius, network } = this;
    const hostRadius = radius * (this.isRoomy ? 0.85 : 0.55);
    for (const node of this.seen.toReversed()) {
      if (network.isHost[node])
        this.disc(px[node], py[node], hostRadius, "white", INK, Math.max(hostRadius / 4.5, 0.8), true);
      else this.disc(px[node], py[node], radius, INK, PAPER);
    }
  }

  marks() {
    const { pen, px, py, radius } = this;
    pen.setLineDash([3, 3]);
    for (const node of this.domains) this.disc(px[node], py[node], radius + 12, null, INK, 1.2);
    pen.setLineDash([]);
    for (const node of this.focus) this.disc(px[node], py[node], radius + 3.5, null, "#009e73", 2.5, true);
    for (const node of this.markedNodes)
      this.disc(px[node], py[node], radius + (this.focus.includes(node) ? 9 : 5), null, ACCENT, 2.5);
    const cut = [...this.failing.links].filter(
      (link) =>
        !this.failing.nodes.has(this.network.a[link]) && !this.failing.nodes.has(this.network.b[link]),
    );
    const middles = cut
      .map((link) => this.segment(link))
      .map(([x0, y0, x1, y1]) => [(x0 + x1) / 2, (y0 + y1) / 2]);
    for (const [x, y] of [...middles, ...[...this.failing.nodes].map((node) => [px[node], py[node]])]) {
      this.disc(x, y, 8, "white", INK);
      this.stroke(
        [
          [x - 3, y - 3, x + 3, y + 3],
          [x - 3, y + 3, x + 3, y - 3],
        ],
        INK,
        1.8,
      );
      this.taken.push([x, y, 9]);
    }
  }

  paint() {
    const { pen } = this;
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.fillStyle = PAPER;
    pen.fillRect(0, 0, camera.width, camera.height);
    if (this.isCrowded) this.crowd();
    this.links();
    this.arcs();
    if (this.pending)
      this.stroke(
        [[this.px[this.pending.node], this.py[this.pending.node], ...this.pending.to]],
        ACCENT,
        2,
        [6, 4],
      );
    if (!this.isCrowded) this.nodes();
    this.marks();
    nameNodes(this);
    labelLinks(this);
    return this;
  }
}
