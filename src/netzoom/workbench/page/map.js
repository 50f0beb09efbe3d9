// The map, with its tools and its legend. Two runs side by side get a canvas each.

import { camera, centreOn, fit, zoom } from "./camera.js";
import { LOAD_SHADES } from "./colours.js";
import { h } from "./dom.js";
import { storyOf } from "./flows.js";
import { counted, showPercent, showRate, showTime } from "./format.js";
import { chooseTool, gestures, pickEnd, pointer, TOOLS, ZOOM_STEP } from "./gestures.js";
import { loadsOf, outages, shownTime, topLoad } from "./loads.js";
import { Painter } from "./painter.js";
import { pickedFailure } from "./plan-panel.js";
import { isOutdated, runLabel } from "./runs.js";
import { select, state, tell, update } from "./state.js";
import { entries } from "./tree.js";
import { button, icon, iconButton } from "./widgets.js";

const MAX_FLOW_ARCS = 40;

const shownRuns = () => (state.otherRun ? [state.otherRun, state.run] : [state.run]);

function markedLinks(network, run) {
  const { selection } = state;
  if (pickedFailure()) return network.between(pickedFailure().peak_link ?? []);
  if (selection?.link)
    return network.between(selection.link).slice(selection.parallel, selection.parallel + 1);
  if (selection?.node && network.a.length > 100)
    return network.linksAt[network.numbers.get(selection.node)] ?? [];
  const paths = (selection?.flow && run === state.run && storyOf(selection).answer?.paths) || [];
  return paths.flatMap((nodes) => nodes.slice(1).flatMap((node, hop) => network.between([nodes[hop], node])));
}

function scene(network, run) {
  const { tree, selection, firstEnd } = state;
  const numbers = (names) =>
    [names ?? []]
      .flat()
      .map((name) => network.numbers.get(String(name)))
      .filter((node) => node >= 0);
  const [failure, time] = [pickedFailure(), run ? shownTime() : null];
  const failing = network.marked(failure ? [failure] : outages(run?.events ?? state.events, time));
  const flows = entries(tree.traffic)
    .flatMap((entry) => entries(entry.flows))
    .map((flow) => numbers([flow.src, flow.dst]));
  const loads = failure ? null : loadsOf(run, network);
  return {
    network,
    loads,
    failing,
    topLoad: topLoad(),
    down: failure || time !== null ? failing : { links: new Set() },
    marked: new Set(markedLinks(network, run)),
    markedNodes: numbers([selection?.node, firstEnd].filter((name) => name != null)),
    focus: numbers(tree.hybrid?.focus),
    domains: numbers(entries(tree.domain).map((domain) => domain.node)),
    flows: loads || failure || flows.length > MAX_FLOW_ARCS ? [] : flows.filter((ends) => ends.length === 2),
    pending: network.numbers.has(firstEnd) && {
      node: network.numbers.get(firstEnd),
      to: [pointer.x, pointer.y],
    },
  };
}

/** Call it once the canvases are in the page. */
export function paintMaps() {
  const canvases = [...document.querySelectorAll("canvas")];
  const { clientWidth: width, clientHeight: height } = canvases[0] ?? camera;
  if (canvases.length && (width !== camera.width || height !== camera.height)) {
    const hasShrunk = width < 0.7 * camera.width;
    Object.assign(camera, { width, height });
    if (state.network && (camera.followsNetwork || hasShrunk)) fit(state.network);
  }
  for (const [index, canvas] of canvases.entries()) {
    const size = {
      width: Math.round(width * devicePixelRatio),
      height: Math.round(height * devicePixelRatio),
    };
    if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size);
    const wasThinned = canvas.painter?.isThinned;
    canvas.painter = state.network && new Painter(canvas, scene(state.network, shownRuns()[index])).paint();
    if (canvas.painter?.isThinned !== wasThinned) update();
  }
}

function find(event) {
  event.preventDefault();
  const input = event.target.elements.node;
  const [{ network }, wanted] = [state, input.value.trim()];
  const folded = network.names.map((name) => name.toLowerCase());
  const alike = [
    folded.indexOf(wanted.toLowerCase()),
    folded.findIndex((name) => name.includes(wanted.toLowerCase())),
  ];
  const node = [network.numbers.get(wanted), ...alike].find((number) => number >= 0);
  if (node === undefined) return tell(`No node has ${wanted} in its name.`);
  input.value = "";
  if (state.tool === "link" || state.tool === "flow") return pickEnd(network.names[node]);
  const canvas = document.querySelector("canvas");
  const { painter } = canvas;
  canvas.focus();
  if (painter.isCrowded || !painter.isSeen[node]) centreOn(network, node);
  select({ node: network.names[node] });
}

function legend() {
  const top = topLoad();
  return h(
    "div.legend",
    {},
    h("span", {}, "Load"),
    h("span", {}, "0"),
    h("span.ramp", { style: { background: `linear-gradient(to right, ${LOAD_SHADES})` } }),
    h("span", {}, showPercent(top)),
  );
}

function hovered(network) {
  const { node, link } = pointer.over ?? {};
  if (node < network.names.length)
    return `${network.names[node]} · ${counted(network.linksAt[node].length, "link")}`;
  if (!(link < network.a.length)) return null;
  return [
    network.ends(link).join(" – "),
    showRate(network.value(link, "bandwidth")),
    showTime(network.value(link, "delay")),
  ].join(" · ");
}

function caption(network) {
  const isThinned = document.querySelector("canvas")?.painter?.isThinned;
  const size = `${counted(network.names.length, "node")}, ${counted(network.a.length, "link")}`;
  return hovered(network) ?? (isThinned ? `${size}; zoom in for more` : size);
}

/** Says what the map shows, if that is more than the network. */
function chip(run) {
  const failure = pickedFailure();
  if (failure) {
    const peak =
      failure.peak_link && `: ${failure.peak_link.join(" → ")} at ${showPercent(failure.peak_load)}`;
    return h("div.chip", {}, `If ${failure.failed.join(" – ")} fails`, peak);
  }
  const isChanged = run?.file === state.file && isOutdated(run);
  return (
    run && h("div.chip", {}, runLabel(run), isChanged && h("span.outdated", {}, "scenario changed since"))
  );
}

function pane(run, index) {
  const label = "Map. Arrows pan, plus and minus zoom, and Enter acts at its middle.";
  return h(
    "div.pane",
    { key: index },
    h("canvas", {
      ...gestures,
      tabindex: 0,
      role: "application",
      "aria-label": label,
      "data-blank": !state.network,
      class: state.tool !== "select" ? "drawing" : pointer.over ? "pointing" : undefined,
      key: "map",
    }),
    h("div.sight"),
    chip(run),
  );
}

export function mapView() {
  const { network, tool, run } = state;
  const toolButton = ([name, { key, label }]) =>
    button([icon(name), label], () => chooseTool(name), {
      "aria-pressed": name === tool,
      title: `${label} (${key.toUpperCase()})`,
    });
  return h(
    "div.map",
    { mounted: (element) => new ResizeObserver(() => update()).observe(element) },
    h(
      "div.over.top",
      {},
      h("div.group", { role: "group", "aria-label": "Tools" }, Object.entries(TOOLS).map(toolButton)),
      h(
        "form",
        { onsubmit: find },
        h("input", {
          id: "find",
          name: "node",
          list: "nodes",
          placeholder: "Find a node  /",
          "aria-label": "Find a node",
          autocomplete: "off",
          required: true,
          disabled: !network,
        }),
      ),
    ),
    shownRuns().map(pane),
    network?.names.length === 0 &&
      h(
        "div.blank",
        {},
        h("b", {}, "An empty canvas"),
        "Place routers and hosts, link them, and add a flow.",
      ),
    network &&
      h(
        "div.over.bottom",
        {},
        h("div.caption", {}, TOOLS[tool].advice ?? caption(network)),
        run && !pickedFailure() && legend(),
        h(
          "div.group",
          {},
          iconButton("minus", "Zoom out", () => zoom(1 / ZOOM_STEP)),
          iconButton("plus", "Zoom in", () => zoom(ZOOM_STEP)),
          iconButton("fit", "Show the whole network", () => fit(network, true)),
        ),
      ),
  );
}
