// The selected link: its series, its values, its events and its flows.

import { chart, chartKey } from "./chart.js";
import { SERIES } from "./colours.js";
import { edit } from "./document.js";
import { h } from "./dom.js";
import { removeSelected, rowsBetween } from "./drawing.js";
import { eventsSection } from "./events.js";
import { flowList } from "./flows.js";
import { showNumber, showPercent } from "./format.js";
import { form } from "./forms.js";
import { figureOf, shownTime } from "./loads.js";
import { runLabel } from "./runs.js";
import { definition } from "./schema.js";
import { state } from "./state.js";
import { append, entries, isNamed, joins, removeWhere, setAt } from "./tree.js";
import { button, section } from "./widgets.js";

const CHARTS = [
  ["utilization", "Load", showPercent],
  ["mean_queue", "Packets in the queue", showNumber],
  ["loss_ratio", "Loss", showPercent],
];
const MAIN_KEYS = ["bandwidth", "delay", "queue", "loss"];

/** Both directions of one run, or the busier direction of two. */
function series(network, link) {
  const runs = [state.otherRun, state.run].filter((run) => run?.frames.length);
  const sources = runs
    .flatMap((run) => [0, 1].map((way) => ({ run, way, figure: figureOf(run, network, 2 * link + way) })))
    .filter(({ figure }) => figure);
  if (!sources.length) return null;
  const total = (way) =>
    sources
      .filter((source) => source.way === way)
      .flatMap(({ run, figure }) => run.frames.map((frame) => figure(frame, "utilization") || 0))
      .reduce((sum, load) => sum + load);
  const quieter = Number(total(1) <= total(0));
  const shown =
    runs.length > 1 ? sources.filter(({ way }) => way !== quieter) : quieter ? sources : sources.toReversed();
  const lines = (key) =>
    shown.map(({ run, way, figure }, order) => ({
      label: `${runs.length > 1 ? `${runLabel(run)}: ` : ""}${(way ? network.ends(link).reverse() : network.ends(link)).join(" → ")}`,
      colour: SERIES[order],
      isDashed: order > 0,
      points: run.frames.map((frame) => [frame.time, figure(frame, key)]),
    }));
  const axis = { duration: Math.max(...runs.map((run) => run.duration)), now: shownTime() };
  return section(
    "Over time",
    chartKey(lines("utilization")),
    CHARTS.map(([key, title, show], index) =>
      chart(title, lines(key), { ...axis, show, leastTop: index ? 0 : 0.01 }),
    ),
  );
}

/** A listed link is changed in its own row, and any other through a `[[link]]` entry. */
function values(network, link, { link: ends, parallel }) {
  const { topology, link: changes } = state.tree;
  const count = network.between(ends).length;
  const isOwn = (entry) => joins(entry.link, ends) && (count > 1 ? entry.parallel === parallel : true);
  const index = entries(changes).findLastIndex(isOwn);
  const row = index < 0 && Array.isArray(topology?.links) ? rowsBetween(topology, ends)[parallel] : undefined;
  const first = row !== undefined ? topology.links[row].a : (changes?.[index]?.link[0] ?? ends[0]);
  const isBack = !isNamed(first, network.ends(link)[0]);
  const usual = (key) =>
    network.value(link, key.replace("reverse_", ""), isBack !== key.startsWith("reverse_"));
  const options = { main: MAIN_KEYS, hidden: ["a", "b", "link", "parallel"], isTerse: true, usual };
  if (row !== undefined) return form(definition("InlineLink"), ["topology", "links", row], options);
  const set = (path, value) =>
    edit((tree) => {
      if (!entries(tree.link).some(isOwn))
        append(tree, ["link"], { link: ends, ...(count > 1 && { parallel }) });
      setAt(tree.link.findLast(isOwn), path.slice(2), value);
      removeWhere(
        tree,
        ["link"],
        (entry) => isOwn(entry) && Object.keys(entry).every((key) => options.hidden.includes(key)),
      );
    });
  return form(definition("LinkChange"), ["link", index < 0 ? entries(changes).length : index], {
    ...options,
    set,
  });
}

export function linkPanel(selection) {
  const { network, run } = state;
  const link = network.between(selection.link)[selection.parallel];
  if (link === undefined) return null;
  const [settings, events] = [
    section("Values", values(network, link, selection)),
    eventsSection({ link: selection.link }),
  ];
  const flows = run?.duration && section("Flows over it", flowList(run, { link: selection.link }));
  return [
    h(
      "div.heading",
      {},
      h("h2", {}, h("small", {}, "Link "), selection.link.join(" – ")),
      button("Remove", removeSelected, { class: "quiet", "aria-label": "Remove the link" }),
    ),
    run ? [events, series(network, link), settings, flows] : [settings, events],
  ];
}
