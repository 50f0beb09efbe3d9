// Opening, changing, undoing and saving the scenario's text.

import { ask, refreshListing } from "./api.js";
import { camera } from "./camera.js";
import { check } from "./checking.js";
import { question } from "./dialogs.js";
import { queue } from "./queue.js";
import { state, tell, update } from "./state.js";

const MAX_UNDO_STEPS = 200;

/** Changes wait for each other, so that each starts from the text that the one before it left. */
export const inTurn = queue();

export const isUnsaved = () => state.file !== null && state.text !== state.saved.text;
export const scenarioFolder = () => state.file.slice(0, state.file.lastIndexOf("/") + 1);

async function parse() {
  const { file, text } = state;
  const parsed = await ask("tree", { file, text }).then(
    (tree) => ({ tree, isTreeStale: false }),
    (problem) => ({ problem, isTreeStale: true }),
  );
  if (text !== state.text) return;
  update(parsed);
  check();
}

function changedLines(before, after) {
  const [old, lines] = [before.split("\n"), after.split("\n")];
  const first = lines.findIndex((line, index) => line !== old[index]);
  const last = lines.findLastIndex((line, index) => line !== old[index + old.length - lines.length]);
  const known = new Set(old);
  const range = [...lines.keys()].slice(first, Math.max(first, last + 1));
  const fresh = range.filter((index) => !known.has(lines[index]));
  return new Set(fresh.length ? fresh : range);
}

function remember() {
  update({ undo: [...state.undo, state.text].slice(-MAX_UNDO_STEPS), redo: [] });
}

export async function open({ file, text, version = null }) {
  const isAgreed =
    !isUnsaved() ||
    (await question("Leave without saving?", `The changes to ${state.file} will be lost.`, "Leave"));
  if (!isAgreed) return;
  camera.followsNetwork = true;
  update({
    file,
    text,
    saved: { text: version && text, version },
    isChangedOnDisk: false,
    undo: [],
    redo: [],
    changedLines: new Set(),
    tree: {},
    network: null,
    problem: null,
    notes: [],
    events: [],
    selection: null,
    run: null,
    otherRun: null,
    isPlaying: false,
    tab: "inspect",
    tool: "select",
    dialog: null,
    message: null,
  });
  await Promise.all([inTurn(parse), refreshListing()]);
}

/** `change` alters a copy of the tree, and the server makes the same change in the text. */
export function edit(change) {
  return inTurn(async () => {
    if (state.isTreeStale) throw new Error("Correct the scenario's text first.");
    const { file, text, tree: before } = state;
    const after = structuredClone(before);
    await change(after);
    if (JSON.stringify(after) === JSON.stringify(before)) return;
    const changed = await ask("change", { file, text, before, after });
    if (text !== state.text) throw new Error("The text changed meanwhile; make that change again.");
    if (changed.file === file) remember();
    else {
      update({ saved: { text: null, version: null }, undo: [], redo: [] });
      tell(`The scenario goes on as ${changed.file}; ${file} stays as it was.`);
    }
    update({ ...changed, changedLines: changedLines(text, changed.text) });
    check();
  });
}

const TYPING_PAUSE_MS = 350;
let endOfTyping = null;

/** A burst of typing is one step to undo, and holds back other changes until it is parsed. */
export function typed(text) {
  if (!endOfTyping) {
    remember();
    endOfTyping = Promise.withResolvers();
    const { promise } = endOfTyping;
    inTurn(() => promise.then(parse));
  }
  clearTimeout(endOfTyping.timer);
  endOfTyping.timer = setTimeout(() => {
    endOfTyping.resolve();
    endOfTyping = null;
  }, TYPING_PAUSE_MS);
  update({ text, changedLines: new Set() });
}

function replaceText(text) {
  update({ text, changedLines: changedLines(state.text, text) });
  return parse();
}

const travel = (from, to) => () =>
  inTurn(() => {
    if (!state[from].length) return;
    state[to].push(state.text);
    return replaceText(state[from].pop());
  });

export const undo = travel("undo", "redo");
export const redo = travel("redo", "undo");

async function saveTo(file, known) {
  const { text } = state;
  const version = await ask("save", { name: file, text, version: known });
  update({ file, saved: { text, version }, isChangedOnDisk: false });
  tell(`Saved ${file}.`);
}

export function save() {
  return inTurn(() => saveTo(state.file, state.saved.version)).catch((error) => {
    if (error.status !== 409) throw error;
    update({ isChangedOnDisk: true });
  });
}

export async function saveAs() {
  const folder = scenarioFolder();
  const [, stem, suffix] = state.file.slice(folder.length).match(/(.*)(\.\w+)$/);
  const name = await question(
    "Save as",
    "The new file goes beside the present one.",
    "Save",
    `${stem}-copy${suffix}`,
  );
  if (name)
    await inTurn(() => saveTo(folder + (name.endsWith(suffix) ? name : name + suffix), null).then(parse));
}

async function takeFromDisk() {
  const { text, version } = await ask("open", { name: state.file });
  remember();
  update({ saved: { text, version }, isChangedOnDisk: false });
  await replaceText(text);
}

export const reload = () => inTurn(takeFromDisk);

/** Follows another editor's changes, unless the page has unsaved ones of its own. */
export function watchDisk() {
  return inTurn(async () => {
    if (!state.saved.version) return;
    const version = await ask("version", { name: state.file });
    if (version === null || version === state.saved.version || state.isChangedOnDisk) return;
    if (isUnsaved()) update({ isChangedOnDisk: true });
    else await takeFromDisk();
  });
}
