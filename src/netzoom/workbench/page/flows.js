// Lists of a run's flows, and the story of one.

import { asked } from "./api.js";
import { h } from "./dom.js";
import { counted, showNumber, showSize } from "./format.js";
import { askRun, isLive } from "./runs.js";
import { select, state, update } from "./state.js";
import { button, hint, notes, overview, table, whenAnswered } from "./widgets.js";

/** `which` is `{ link }` or `{ search }`. */
export function flowList(run, which) {
  if (!run.frames.length || (isLive(run) && state.isPlaying)) return hint("Pause the run to list its flows.");
  const flows = asked(run.answers, JSON.stringify(which), () => askRun(run, "flows", which, "Listing flows"));
  return whenAnswered(flows, ({ count, rows }) => {
    const cells = (flow) => [
      `${flow.id}\n${flow.src} → ${flow.dst}`,
      flow.limited_by?.replace("_", " ") ?? "–",
      showSize(flow.bytes_delivered),
      flow.slowdown
        ? `${showNumber(flow.slowdown)}×`
        : flow.size === null
          ? "–"
          : flow.status.replace("_", " "),
    ];
    const header = ["Flow", "limited by", "delivered", "slowdown"];
    const from = state.selection;
    return [
      count > 0 &&
        h(
          "div.flows",
          {},
          table({ header, rows: rows.map(cells), text_columns: 2 }, (row) =>
            select({ flow: rows[row].id, packets: false, from }),
          ),
        ),
      hint(
        count > rows.length
          ? `${rows.length} of ${counted(count, "flow")}. Those without a slowdown come last.`
          : `${counted(count, "flow")}.`,
      ),
    ];
  });
}

export function storyOf({ flow, packets }) {
  const { run } = state;
  if (!run || (isLive(run) && state.isPlaying)) return {};
  return asked(run.answers, `story ${packets} ${flow}`, () =>
    askRun(run, "explain", { flow, packets }, "Following the flow"),
  );
}

export function flowPanel(selection) {
  const back = () => (selection.from ? select(selection.from) : update({ selection: null, tab: "results" }));
  return [
    h(
      "div.heading",
      {},
      h("h2", {}, h("small", {}, "Flow "), selection.flow),
      button("Back", back, { class: "quiet" }),
    ),
    whenAnswered(storyOf(selection), (story) => [
      h("div.story", {}, overview(story.overview)),
      notes(story.notes.filter((text) => !text.includes("--packets"))),
      !story.isTold &&
        state.run.engine !== "packet" && [
          hint(`The ${state.run.engine} engine keeps no account of where a flow's time went.`),
          button("Follow it at packet level", () => select({ ...selection, packets: true })),
        ],
    ]),
  ];
}
