// Starting, stepping, changing and replaying runs.

import { askChild, askLast } from "./api.js";
import { edit, inTurn, scenarioFolder } from "./document.js";
import { queue } from "./queue.js";
import { state, update } from "./state.js";
import { append } from "./tree.js";

export const FRAME_COUNT = 100;
const KEPT_RUNS = 6;
const PLACE_KEYS = new Set(["x", "y"]);

/** Equal for scenarios that run alike, whatever their comments and wherever their nodes are drawn. */
const signature = (tree) =>
  JSON.stringify([scenarioFolder(), tree], (key, value) => (PLACE_KEYS.has(key) ? undefined : value));

/** The ids of this page's runs that the server may still hold. */
let held = [];
export const forgetRuns = () => held.length && askLast("runs/forget", { runs: held });

export const isOutdated = (run) => run.signature !== signature(state.tree);
export const isLive = (run) => Boolean(run?.duration) && !run.hasEnded;
export const runLabel = (run) =>
  [`Run ${run.number}`, run.engine, ...(run.file === state.file ? [] : [run.file])].join(" · ");

export const askRun = (run, action, values, doing) =>
  askChild("runs", action, { run: run.id, ...values }, doing);

function asFrame({ time, row, ...figures }) {
  const column = (values) => Float32Array.from(values, (value) => value ?? NaN);
  return {
    time,
    rows: Uint32Array.from(row),
    ...Object.fromEntries(Object.entries(figures).map(([key, values]) => [key, column(values)])),
  };
}

const tabToWatch = () => (state.selection && state.tab === "inspect" ? "inspect" : "results");

async function conclude(run) {
  run.hasEnded = true;
  const { whole, ...result } = await askRun(run, "result", {}, "Summing up");
  Object.assign(run, { result, whole: asFrame(whole) });
  if (run === state.run) update({ frame: null, isPlaying: false, tab: tabToWatch() });
  update();
}

function fail(run, error) {
  run.hasEnded = true;
  update({ isPlaying: false });
  if (!run.frames.length)
    update({ runs: state.runs.filter((other) => other !== run), run: null, otherRun: null });
  if (error.key && !isOutdated(run)) update({ problem: error });
  throw error;
}

const advance = (run) =>
  run
    .inTurn(async () => {
      if (run.hasEnded) return;
      const share = (run.frames.length + 1) / FRAME_COUNT;
      const until = share < 1 ? Number((run.duration * share).toPrecision(12)) : run.duration;
      const { isOver, ...figures } = await askRun(run, "advance", { until }, "Simulating");
      const frame = asFrame(figures);
      run.frames.push(frame);
      run.peak = frame.utilization.reduce((peak, load) => (load > peak ? load : peak), run.peak);
      run.answers = new Map();
      if (run === state.run && (state.frame ?? -1) === run.frames.length - 2)
        update({ frame: run.frames.length - 1 });
      if (isOver) await conclude(run);
    })
    .catch((error) => fail(run, error));

/** Shows the next frame, and simulates it first if need be. */
async function step() {
  const { run, frame } = state;
  if (!run?.duration) return;
  if ((frame ?? -1) + 1 < run.frames.length) update({ frame: (frame ?? -1) + 1 });
  else if (run.hasEnded) update({ frame: null, isPlaying: false });
  else await advance(run);
}

/** Only the latest call of `play` goes on. */
let player = 0;

async function play() {
  const own = ++player;
  update({ isPlaying: true });
  while (state.isPlaying && player === own) {
    await Promise.all([step(), new Promise((resolve) => setTimeout(resolve, state.frameMs))]);
  }
}

const pause = () => update({ isPlaying: false });

export function stepOnce() {
  pause();
  return step();
}

export function stop(run = state.run) {
  pause();
  return run.inTurn(() => isLive(run) && conclude(run));
}

/** Runs the text in the page, saved or not. The run that `otherRun` names is shown beside it. */
export async function start(engine = state.engine, otherRun = null) {
  await inTurn(() => {});
  for (const run of state.runs.filter(isLive)) await stop(run).catch(() => {});
  const run = {
    id: crypto.randomUUID(),
    number: (state.runs.at(-1)?.number ?? 0) + 1,
    engine,
    file: state.file,
    signature: signature(state.tree),
    frames: [],
    events: [],
    peak: 0,
    answers: new Map(),
    inTurn: queue(),
  };
  const recent = state.runs.slice(1 - KEPT_RUNS);
  const kept = state.runs.filter((other) => other === otherRun || recent.includes(other));
  const selection = state.selection?.flow ? null : state.selection;
  update({
    run,
    otherRun,
    engine,
    selection,
    runs: [...kept, run],
    frame: null,
    tool: "select",
    firstEnd: null,
    message: null,
  });
  const ids = state.runs.map((other) => other.id);
  const values = {
    file: state.file,
    text: state.text,
    engine,
    forget: held.filter((id) => !ids.includes(id)),
  };
  held = ids;
  const doing = "Preparing the run; an engine compiles on first use";
  Object.assign(run, await askRun(run, "start", values, doing).catch((error) => fail(run, error)));
  if (run !== state.run) return;
  update({ tab: otherRun ? "results" : tabToWatch() });
  await play();
}

export function playOrPause() {
  if (state.isPlaying) return pause();
  return state.run ? state.run.duration && play() : start();
}

export const reachedTime = (run) => run.frames.at(-1)?.time ?? 0;

/** Changes the run from now on, and writes the same into the scenario as an `[[event]]`. */
export const changeNow = (run, event) =>
  run.inTurn(async () => {
    const at = `${reachedTime(run)}s`;
    run.events = await askRun(run, "change", { event }, "Changing the run");
    run.answers = new Map();
    const wasOutdated = isOutdated(run);
    run.signature = run.id;
    await edit((tree) => append(tree, ["event"], { at, ...event }));
    if (!wasOutdated) run.signature = signature(state.tree);
    update({ frame: run.frames.length ? run.frames.length - 1 : null });
  });
