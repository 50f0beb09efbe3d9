// All that the page knows. The scenario is `text` alone; `tree` and `network` follow from it.

export const state = {
  about: null,
  listing: { scenarios: [], files: [] },

  file: null,
  text: "",
  tree: {},
  isTreeStale: false,
  saved: { text: null, version: null },
  isChangedOnDisk: false,
  undo: [],
  redo: [],
  changedLines: new Set(),

  problem: null,
  network: null,
  notes: [],
  events: [],
  duration: null,

  /** One of { node }, { link: [a, b], parallel } and { flow }, or null. */
  selection: null,
  tool: "select",
  firstEnd: null,
  tab: "inspect",
  showsText: true,

  engine: "packet",
  runs: [],
  run: null,
  otherRun: null,
  /** The position among the run's frames that the map shows; null for the mean of the whole run. */
  frame: null,
  isPlaying: false,
  frameMs: 80,

  /** By child process, what it has been doing for a noticeable time. */
  busy: {},
  message: null,
  dialog: null,
};

let draw = () => {};
let isDue = false;

export function onUpdate(listener) {
  draw = listener;
}

export function update(changes) {
  Object.assign(state, changes);
  if (isDue) return;
  isDue = true;
  requestAnimationFrame(() => {
    isDue = false;
    draw();
  });
}

export function tell(text, isError = false) {
  const message = { text, isError };
  update({ message });
  if (!isError) setTimeout(() => state.message === message && update({ message: null }), 4000);
}

export function select(selection) {
  update({ selection, tab: selection ? "inspect" : state.tab });
}
