// The dialog from which a scenario begins.

import { ask, asked, refreshListing, upload } from "./api.js";
import { closeDialog, modal } from "./dialogs.js";
import { open } from "./document.js";
import { h } from "./dom.js";
import { definition, shapeOf } from "./schema.js";
import { state, update } from "./state.js";
import { button, hint, icon, iconButton, unfold } from "./widgets.js";

const MAX_SHOWN = 60;
const SOME_TRAFFIC = '\n[[traffic]]\nkind = "transfers"\nload = 0.5\n';
const answers = new Map();
const view = { source: "Examples", filter: "" };

const realNetworks = () => asked(answers, "topohub", () => ask("drawing/topohub"));

function look(changes) {
  Object.assign(view, changes);
  update();
}

async function begin(topology, traffic = SOME_TRAFFIC) {
  await open({
    file: await ask("new-name", { stem: "scenario", suffix: ".toml" }),
    text: `duration = "10s"\n\n[topology]\n${topology}\n${traffic}`,
  });
}

async function beginEmpty() {
  await begin('bandwidth = "10Mbps"\ndelay = "5ms"\nqueue = 50\nnodes = []\nlinks = []', "");
  if (!state.dialog) update({ tool: "router" });
}

async function beginGenerated(kind) {
  await begin(`bandwidth = "100Mbps"\n\n[topology.generator]\nkind = "${kind}"`);
  for (const key of ["topology", "topology.generator"]) unfold(key);
  update({ tab: "settings" });
}

const beginFrom = (key, name) => begin(`${key} = ${JSON.stringify(name)}\nbandwidth = "100Mbps"`);
const openFile = async (name) =>
  state.listing.scenarios.includes(name) ? open(await ask("open", { name })) : beginFrom("file", name);

/** Each gives a line of advice, and its choices as a name, a description and an action. */
const SOURCES = {
  Examples: () => [
    "An example is copied into a folder of its own.",
    Object.entries(state.about.examples).map(([name, text]) => [
      name,
      text,
      async () => open(await ask("example", { name })),
    ]),
  ],
  "Real networks": () => [
    "Backbones from SNDlib, the Topology Zoo and others, by way of topohub.",
    (realNetworks().answer ?? [])
      .toSorted((p, q) => Number(/^(sndlib|topozoo)/.test(q)) - Number(/^(sndlib|topozoo)/.test(p)))
      .map((name) => [name, "", () => beginFrom("topohub", name)]),
  ],
  Generators: () => [
    "Its size and shape are then yours to set.",
    [...shapeOf(definition("TopologySection").properties.generator).kinds].map(([kind, { description }]) => [
      kind,
      description,
      () => beginGenerated(kind),
    ]),
  ],
  Files: () => [
    `Scenarios and topologies in ${state.about.folder}. Uploads may have ${state.about.uploadLimit.bytes / 1e6} MB.`,
    [...state.listing.scenarios, ...state.listing.files].map((name, order) => [
      name,
      order < state.listing.scenarios.length ? "Scenario" : "Read it as a topology",
      () => openFile(name),
    ]),
  ],
};

function startDialog() {
  const [advice, all] = SOURCES[view.source]();
  const matching = all.filter(([name, text]) =>
    `${name} ${text}`.toLowerCase().includes(view.filter.toLowerCase()),
  );
  const source = (name) =>
    button(name, () => look({ source: name, filter: "" }), { "aria-pressed": name === view.source });
  const mustChoose = state.file === null;
  const onclose = ({ target }) => (mustChoose ? target.isConnected && target.showModal() : closeDialog());
  return modal(
    "Start",
    onclose,
    { class: "start" },
    h(
      "nav",
      {},
      h("h2", {}, "Start from"),
      Object.keys(SOURCES).map(source),
      h("span.grow"),
      button([icon("upload"), "Upload a file"], () => upload("", openFile)),
      button("Empty canvas", beginEmpty, { class: "primary" }),
    ),
    h(
      "div.choices",
      {},
      h(
        "div.row",
        {},
        h("input", {
          type: "search",
          placeholder: "Filter",
          "aria-label": "Filter",
          value: view.filter,
          autofocus: true,
          oninput: ({ target }) => look({ filter: target.value }),
        }),
        !mustChoose && iconButton("close", "Close", closeDialog, { class: "square quiet" }),
      ),
      state.message?.isError ? h("p.error", {}, state.message.text) : hint(advice),
      h(
        "div.cards",
        { key: view.source },
        matching
          .slice(0, MAX_SHOWN)
          .map(([name, text, action]) => button([h("b", {}, name), text && h("span", {}, text)], action)),
      ),
      matching.length > MAX_SHOWN && hint(`${matching.length - MAX_SHOWN} more; type to narrow them down.`),
    ),
  );
}

export async function showStart() {
  realNetworks(); // this also starts the process that draws, while the user chooses
  await refreshListing();
  look({ source: state.listing.scenarios.length ? "Files" : "Examples", filter: "" });
  update({ dialog: startDialog, message: null });
}
