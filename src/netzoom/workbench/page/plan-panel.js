// The ranking of failures and the search for link costs.

import { askChild } from "./api.js";
import { edit, inTurn } from "./document.js";
import { h } from "./dom.js";
import { showPercent } from "./format.js";
import { state, tell, update } from "./state.js";
import { append, entries, removeWhere, setAt } from "./tree.js";
import {
  button,
  checkbox,
  choice,
  fold,
  hint,
  notes,
  overview,
  section,
  table,
  whenAnswered,
} from "./widgets.js";

const wishes = { of: "links", budget: "5s", failures: false };
/** By question: its `answer` or `error`, the `text` that it was about, and any row `picked`. */
const found = {};

const wish = (key) => (value) => {
  wishes[key] = value;
  update();
};

async function inquire(question, values, doing) {
  await inTurn(() => {});
  const own = { text: state.text };
  found[question] = own;
  update();
  const asking = askChild("plans", question, { file: state.file, text: state.text, ...values }, doing);
  Object.assign(
    own,
    await asking.then(
      (answer) => ({ answer }),
      (error) => ({ error }),
    ),
  );
  update();
}

const ownNotes = (answer) => notes(answer.notes.filter((text) => !state.notes.includes(text)));
const current = (question) => (found[question]?.text === state.text ? found[question] : null);

/** For the map: the failure picked in the ranking, with its links and nodes. */
export function pickedFailure() {
  const own = current("failures");
  const failure = state.tab === "plan" && own?.answer?.ranking[own.picked];
  if (!failure) return null;
  const groups = failure.parts.flatMap((part) =>
    entries(state.tree.group).filter((group) => String(group.name) === part.group),
  );
  const parts = [
    ...groups,
    ...failure.parts.map(({ link, node }) => ({ links: link && [link], nodes: node && [node] })),
  ];
  return {
    ...failure,
    links: parts.flatMap((part) => part.links || []),
    nodes: parts.flatMap((part) => part.nodes || []).map(String),
  };
}

function ranking(own) {
  const pick = (row) => {
    own.picked = row === own.picked ? undefined : row;
    update();
  };
  const cells = ({ failed, peak_link: peakLink, peak_load: peakLoad, cut_off: cutOff }) => [
    failed.join(" – "),
    peakLink?.join(" → ") ?? "–",
    showPercent(peakLoad),
    showPercent(cutOff),
  ];
  const addEvent = async () => {
    const { parts } = pickedFailure();
    await edit((tree) => {
      for (const part of parts)
        append(tree, ["event"], { at: `${state.duration / 2}s`, ...part, state: "down" });
    });
    tell("The failure is in the scenario, half-way through the run.");
  };
  return whenAnswered(own, (answer) => [
    overview(answer.overview),
    ownNotes(answer),
    h(
      "div.short",
      {},
      table(
        {
          header: ["If this fails", "the busiest link is", "load", "cut off"],
          rows: answer.ranking.map(cells),
          text_columns: 2,
        },
        pick,
        own.picked,
      ),
    ),
    pickedFailure()
      ? button("Add this failure to the scenario", addEvent)
      : hint("Pick a row to see it on the map."),
    fold("upgrades", h("b", {}, "Each link's worst case"), () => overview(answer.details)),
  ]);
}

async function applyCosts({ costs, rates }) {
  await edit((tree) => {
    setAt(tree, ["routing", "metric"], "cost");
    for (const entry of entries(tree.link)) for (const key of ["cost", "reverse_cost"]) delete entry[key];
    removeWhere(tree, ["link"], (entry) =>
      Object.keys(entry).every((key) => key === "link" || key === "parallel"),
    );
    for (const entry of costs) append(tree, ["link"], { link: entry.link, ...entry });
    rates.forEach((rate, index) => {
      if (Object.keys(rate).length) Object.assign(tree.traffic[index], rate, { load: undefined });
    });
  });
  tell("The costs are in the scenario. A load became the rate that it stood for.");
}

function costs(own) {
  return whenAnswered(own, (answer) => [
    overview(answer.overview.filter((block) => !block.header)),
    ownNotes(answer),
    answer.isBetter && [
      button("Use these costs", () => applyCosts(answer), { class: "primary" }),
      fold("costs", h("b", {}, "The new costs"), () =>
        overview(answer.overview.filter((block) => block.header)),
      ),
    ],
  ]);
}

export function planPanel() {
  const { of, budget, failures } = wishes;
  return [
    hint("These need no run, only routes and mean rates."),
    section(
      "Which failure hurts most?",
      h(
        "div.row",
        {},
        button("Rank failures", () => inquire("failures", { of }, "Trying every failure")),
        choice(
          "What fails",
          ["links", "nodes", "groups"].map((word) => [word, `of ${word}`]),
          of,
          wish("of"),
        ),
      ),
      current("failures") && ranking(current("failures")),
    ),
    section(
      "Which link costs lower the peak load?",
      h(
        "div.row",
        {},
        button("Search for costs", () => inquire("costs", { budget, failures }, "Searching for costs")),
        choice(
          "How long to search",
          ["1s", "5s", "30s", "300s"].map((time) => [time, `for ${time.replace("s", " s")}`]),
          budget,
          wish("budget"),
        ),
      ),
      checkbox("Through any one link's failure", failures, wish("failures")),
      current("costs") && costs(current("costs")),
    ),
  ];
}
