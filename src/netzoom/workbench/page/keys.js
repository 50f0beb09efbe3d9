// The keys that work anywhere in the page.

import { redo, save, undo } from "./document.js";
import { chooseTool, TOOLS } from "./gestures.js";
import { playOrPause, start, stepOnce } from "./runs.js";
import { state, update } from "./state.js";

export const SHORTCUTS = [
  [Object.values(TOOLS).map((tool) => tool.key.toUpperCase()), "Choose a tool"],
  [["/"], "Find a node"],
  [["M"], "Go to the map"],
  [["←", "→", "+", "−", "0"], "Pan, zoom, show all"],
  [["Enter"], "Click the map's middle"],
  [["Delete"], "Remove what is selected"],
  [["Space", "."], "Play or pause, step"],
  [["Ctrl", "Enter"], "Run"],
  [["Ctrl", "Z"], "Undo; with Shift, redo"],
  [["Ctrl", "S"], "Save"],
];

const focusOn = (selector) => document.querySelector(selector).focus();

function actionFor({ key, target, ctrlKey, metaKey, altKey, shiftKey }) {
  const isInField = target.matches("input:not([type=range], [type=checkbox]), select");
  // Leaving a field makes its change, which the action then waits for.
  const afterField = (action) => () => {
    if (isInField) target.blur();
    return action();
  };
  if (ctrlKey || metaKey) {
    const undoing = isInField ? {} : { z: shiftKey ? redo : undo, y: redo };
    return { s: afterField(save), enter: afterField(start), ...undoing }[key.toLowerCase()];
  }
  if (key === "Escape")
    return () => update({ tool: "select", firstEnd: null, selection: null, message: null });
  if (altKey || isInField || target.matches("textarea")) return null;
  const [tool] = Object.entries(TOOLS).find(([, own]) => own.key === key) ?? [];
  if (tool)
    return () => {
      chooseTool(tool);
      focusOn("canvas");
    };
  return {
    "/": () => focusOn("#find"),
    m: () => focusOn("canvas"),
    ".": stepOnce,
    " ": !target.matches("button, summary, [type=checkbox]") && playOrPause,
  }[key];
}

export function onKey(event) {
  const action = state.file !== null && !state.dialog && actionFor(event);
  if (!action) return;
  event.preventDefault();
  return action();
}
