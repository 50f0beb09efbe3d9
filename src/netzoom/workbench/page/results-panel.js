// A run's figures, busiest links and flows, and another run beside it.

import { ask, askChild, asked } from "./api.js";
import { question } from "./dialogs.js";
import { scenarioFolder } from "./document.js";
import { h } from "./dom.js";
import { flowList } from "./flows.js";
import { counted, showNumber, showPercent, showRate, showTime } from "./format.js";
import { figureOf, loadsOf, shownTime } from "./loads.js";
import { askRun, isLive, isOutdated, runLabel, start } from "./runs.js";
import { select, state, tell, update } from "./state.js";
import { button, choice, fold, hint, notes, overview, section, table, whenAnswered } from "./widgets.js";

const BUSIEST_LINKS = 5;
let search = "";

function tiles({
  completion_time: times,
  goodput,
  end_to_end_loss: loss,
  transfers,
  transfers_finished: finished,
}) {
  const figures = [
    ["Goodput", showRate(goodput)],
    ["Loss", showPercent(loss)],
    transfers > 0 && [`Of ${counted(transfers, "transfer")}`, `${finished.toLocaleString("en")} finished`],
    finished > 0 && ["Time: median, p99", `${showTime(times.p50)}, ${showTime(times.p99)}`],
  ];
  return h(
    "dl.tiles",
    {},
    figures.filter(Boolean).map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))),
  );
}

function busiest(run, network) {
  const loads = network && loadsOf(run, network);
  const ways = [...(loads?.busiest.slice(0, BUSIEST_LINKS) ?? [])];
  const figure = (way, key) => figureOf(run, network, way)(loads.frame, key);
  const cells = (way) => [
    (way & 1 ? network.ends(way >> 1).reverse() : network.ends(way >> 1)).join(" → "),
    showPercent(loads.load[way]),
    showNumber(Math.round(10 * figure(way, "mean_queue")) / 10),
    showPercent(figure(way, "loss_ratio")),
  ];
  const header = [
    shownTime() === null ? "Over the run" : `At ${showTime(shownTime())}`,
    "load",
    "queue",
    "loss",
  ];
  const list = table({ header, rows: ways.map(cells) }, (row) => select(network.selectionOf(ways[row] >> 1)));
  return section("Busiest links", ways.length ? list : hint("No link is in use."));
}

function comparison(run, other) {
  if (!run.result || !other.result) return hint("The figures come when both runs have ended.");
  if (run.result.partial || other.result.partial)
    return hint("A run that was stopped early has no figures to compare.");
  const referenceFirst = run.engine === "packet" && other.engine !== "packet" ? [run, other] : [other, run];
  const values = {
    runs: Object.fromEntries(referenceFirst.map((own) => [`${own.number} · ${own.engine}`, own.id])),
    same_scenario: run.signature === other.signature,
  };
  return whenAnswered(
    asked(run.answers, `beside ${other.id}`, () => askChild("runs", "compare", values, "Comparing")),
    overview,
  );
}

function sideBySide(run, runs) {
  const others = runs.filter((other) => other !== run && other.frames.length);
  const options = [
    ["", "Nothing"],
    ...others.map((other) => [other.id, runLabel(other)]),
    ...state.about.engines
      .filter((engine) => engine !== run.engine || isOutdated(run))
      .map((engine) => [engine, `A new run on ${engine}`]),
  ];
  const choose = (chosen) => {
    update({ showsText: !chosen, otherRun: others.find((other) => other.id === chosen) ?? null });
    if (state.about.engines.includes(chosen)) return start(chosen, run);
  };
  return [
    h(
      "div.field",
      {},
      h("label", { for: "beside" }, "side by side with"),
      choice(undefined, options, state.otherRun?.id ?? "", choose, { id: "beside" }),
    ),
    state.otherRun && section("Side by side", comparison(run, state.otherRun)),
  ];
}

async function saveResult(run) {
  const text =
    "The summary and the tables go into this folder, beside the scenario, as from netzoom run --out.";
  const folder = scenarioFolder();
  const unused = await ask("new-name", { stem: `${folder}result` });
  const name = await question("Save the result", text, "Save", unused.slice(folder.length));
  if (!name) return;
  await askRun(run, "save", { folder: folder + name }, "Saving");
  tell(`Saved the result in ${folder + name}.`);
}

export function resultsPanel() {
  const { run, network } = state;
  // Another file's run that is under way would write its changes into this one.
  const runs = state.runs.filter((other) => other.file === state.file || other === run || !isLive(other));
  if (!runs.length)
    return hint("Press Run. The figures, the busiest links and the slowest flows appear here.");
  const show = (id) =>
    update({
      run: runs.find((other) => other.id === id) ?? null,
      otherRun: null,
      isPlaying: false,
      frame: null,
    });
  const picker = choice(
    "Run shown",
    [["", "No run on the map"], ...runs.map((other) => [other.id, runLabel(other)])],
    run?.id ?? "",
    show,
    { class: "grow" },
  );
  const onchange = ({ target }) => {
    search = target.value.trim();
    update();
  };
  return [
    h(
      "div.row",
      {},
      picker,
      button("Save result", () => saveResult(run), { disabled: !run?.result }),
    ),
    run?.duration && [
      sideBySide(run, runs),
      run.result?.partial && h("p.note", {}, "It was stopped early, so these figures are partial."),
      run.result && [!state.otherRun && tiles(run.result), notes(run.result.notes)],
      busiest(run, network),
      run.result && fold("summary", h("b", {}, "The whole summary"), () => overview(run.result.overview)),
      section(
        "Flows, slowest first",
        h("input", {
          type: "text",
          value: search,
          onchange,
          placeholder: "Only those with this id or node",
          "aria-label": "Filter the flows",
        }),
        flowList(run, { search }),
      ),
    ],
  ];
}
