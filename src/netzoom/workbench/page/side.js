// The panel beside the map, and its tabs.

import { h } from "./dom.js";
import { setInTraffic } from "./drawing.js";
import { flowPanel } from "./flows.js";
import { form, tableList } from "./forms.js";
import { SHORTCUTS } from "./keys.js";
import { linkPanel } from "./link-panel.js";
import { nodePanel } from "./node-panel.js";
import { planPanel } from "./plan-panel.js";
import { resultsPanel } from "./results-panel.js";
import { state, update } from "./state.js";
import { button, hint, notes, section } from "./widgets.js";

function inspectPanel() {
  const { selection, network, run } = state;
  const panel = selection?.link ? linkPanel : selection?.node ? nodePanel : run && flowPanel;
  return (
    (network && selection && panel?.(selection)) || [
      h("div.heading", {}, h("h2", {}, "Nothing selected")),
      hint("Click a node or a link to change it, fail it or, after a run, see what crossed it."),
      notes(state.notes),
      section(
        "Keys",
        h(
          "dl.keys",
          {},
          SHORTCUTS.map(([keys, meaning]) => [
            h(
              "dt",
              {},
              keys.map((key) => h("kbd", {}, key)),
            ),
            h("dd", {}, meaning),
          ]),
        ),
      ),
    ]
  );
}

const trafficPanel = () => [
  hint("Draw single transfers with the Flow tool, or add a kind of traffic here."),
  tableList(state.about.schema.properties.traffic, ["traffic"], { set: setInTraffic }),
];

const settingsPanel = () => form(state.about.schema, [], { hidden: ["$schema", "format", "traffic"] });

const TABS = {
  inspect: ["Inspect", inspectPanel],
  traffic: ["Traffic", trafficPanel],
  settings: ["Settings", settingsPanel],
  results: ["Results", resultsPanel],
  plan: ["Plan", planPanel],
};

function moveAmongTabs({ key, target }) {
  const next = { ArrowLeft: target.previousSibling, ArrowRight: target.nextSibling }[key];
  next?.focus();
  next?.click();
}

export function sideView() {
  const tab = ([name, [label]]) =>
    button(label, () => update({ tab: name }), {
      role: "tab",
      "aria-selected": name === state.tab,
      tabindex: name === state.tab ? 0 : -1,
    });
  const [label, panel] = TABS[state.tab];
  const { flow, link, node } = (state.tab === "inspect" && state.selection) || {};
  const subject = JSON.stringify([flow, Boolean(link), Boolean(node)]);
  return h(
    "aside.side",
    {},
    h("div.tabs", { role: "tablist", onkeydown: moveAmongTabs }, Object.entries(TABS).map(tab)),
    h("div.panel", { key: label + subject, role: "tabpanel", "aria-label": label }, panel()),
  );
}
