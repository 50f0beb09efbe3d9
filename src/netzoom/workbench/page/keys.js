// The keys that work anywhere in the page.

import { redo, save, undo } from "./document.js";
import { removeSelected } from "./drawing.js";
import { chooseTool, TOOLS } from "./gestures.js";
import { playOrPause, start, stepOnce } from "./runs.js";
import { state, update } from "./state.js";

export const SHORTCUTS = [
  [Object.values(TOOLS).map((tool) => tool.key.toUpperCase()), "Choose a tool"],
  [["/"], "Find a node"],
  [["M", "P"], "Go to the map, the panel"],
  [["Esc"], "Leave a field, or deselect"],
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
    target.focus();
    return action();
  };
  if (ctrlKey || metaKey) {
    const undoing = isInField ? {} : { z: shiftKey ? redo : undo, y: redo };
    return { s: afterField(save), enter: afterField(start), ...undoing }[key.toLowerCase()];
  }
  const isTyping = isInField || target.matches("textarea");
  if (key === "Escape" && isTyping)
    return () => {
      if (target.type === "text") target.value = target.props.value ?? "";
      focusOn("canvas");
    };
  if (key === "Escape")
    return () => update({ tool: "select", firstEnd: null, selection: null, message: null });
  if (altKey || isTyping) return null;
  const [tool] = Object.entries(TOOLS).find(([, own]) => own.key === key) ?? [];
  if (tool)
    return () => {
      chooseTool(tool);
      focusOn("canvas");
    };
  return {
    "/": () => focusOn("#find"),
    m: () => focusOn("canvas"),
    p: () => focusOn("[role=tab][aria-selected=true]"),
    Delete: removeSelected,
    Backspace: target.matches("canvas") && removeSelected,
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
