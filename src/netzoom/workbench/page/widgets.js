// Small parts that every view uses.

import { h } from "./dom.js";
import { withArrows } from "./format.js";
import { update } from "./state.js";

const ICONS = {
  play: "M4.5 2.5v11l9-5.5z",
  pause: "M4 3h2.5v10H4zM9.5 3H12v10H9.5z",
  step: "M3 3v10l7-5zM12 3h1v10h-1z",
  stop: "M4 4h8v8H4z",
  undo: "M6 3 3 6l3 3M3 6h6.5a3.5 3.5 0 0 1 0 7H7",
  redo: "M10 3l3 3-3 3M13 6H6.5a3.5 3.5 0 0 0 0 7H9",
  close: "M4 4l8 8M12 4l-8 8",
  plus: "M8 3v10M3 8h10",
  minus: "M3 8h10",
  fit: "M2.5 6V2.5H6M10 2.5h3.5V6M13.5 10v3.5H10M6 13.5H2.5V10",
  upload: "M8 10V2.5M5 5l3-2.5L11 5M3 10v3.5h10V10",
  select: "M4 2v10.5l3-2.5 2 4 1.5-.8-2-3.9L12.5 9z",
  router: "M8 3a5 5 0 1 0 0 10A5 5 0 0 0 8 3z",
  host: "M3.5 3.5h9v9h-9z",
  link: "M4.5 11.5l7-7M3.5 11a1.5 1.5 0 1 0 .01 0M12.5 2a1.5 1.5 0 1 0 .01 0",
  flow: "M2 11c2-5 6-6 11-5M10.5 3l3 3-3.5 2.5",
};
const FILLED = new Set(["play", "pause", "step", "stop"]);

export const icon = (name) =>
  h(
    "svg.icon",
    { viewBox: "0 0 16 16", "aria-hidden": true, class: FILLED.has(name) && "filled" },
    h("path", { d: ICONS[name] }),
  );

export const button = (label, onclick, props) => h("button", { type: "button", onclick, ...props }, label);

export const iconButton = (name, label, onclick, props) =>
  button(icon(name), onclick, { class: "square", "aria-label": label, title: label, ...props });

/** `options` are words, or pairs of a value and its label. */
export const choice = (label, options, value, choose, props) =>
  h(
    "select",
    { "aria-label": label, value, onchange: (event) => choose(event.target.value), ...props },
    options.map((option) => [option].flat()).map(([own, text = own]) => h("option", { value: own }, text)),
  );

export const checkbox = (label, checked, set) =>
  h(
    "label.check",
    {},
    h("input", { type: "checkbox", checked, onchange: (event) => set(event.target.checked) }),
    label,
  );

export const section = (title, ...content) => h("section", { key: title }, h("h3", {}, title), content);
export const hint = (...text) => h("p.hint", {}, text);
export const notes = (texts) => texts.map((text) => h("p.note", {}, text));
export const describe = (error) => (error.key ? `${error.key}: ${error.message}` : error.message);

/** What `asked` gave: shown by `view` once it has come. */
export const whenAnswered = ({ answer, error }, view) =>
  error ? h("p.error", {}, describe(error)) : answer ? view(answer) : hint("Working…");

const unfolded = new Map();

export function unfold(key, isOpen = true) {
  unfolded.set(key, isOpen);
  update();
}

export const isUnfolded = (key, byDefault = false) => unfolded.get(key) ?? byDefault;

/** `content` is a function, and is called only while the fold is open. */
export function fold(key, title, content, { byDefault, mustShow } = {}) {
  if (mustShow) unfolded.set(key, true);
  const open = isUnfolded(key, byDefault);
  const onclick = (event) => {
    event.preventDefault();
    unfold(key, !open);
  };
  return h(
    "details",
    { key, open },
    h("summary", { onclick }, title),
    open && h("div.folded", {}, content()),
  );
}

/** With `pick`, each row is a button that is given the row's position. */
export function table({ header, rows, text_columns: textColumns = 1 }, pick, picked) {
  const side = (column) => ({ class: column < textColumns ? undefined : "number" });
  const row = (cells, index) =>
    h(
      "tr",
      { onclick: pick && (() => pick(index)), class: pick && (index === picked ? "pick picked" : "pick") },
      cells
        .map(withArrows)
        .map((text, column) =>
          h(
            "td",
            side(column),
            pick && !column ? h("button.plain", { type: "button" }, text) : text,
            header[column] === "share" && h("span.bar", { style: { width: text } }),
          ),
        ),
    );
  return h(
    "div.table",
    {},
    h(
      "table",
      {},
      h(
        "thead",
        {},
        h(
          "tr",
          {},
          header.map((text, column) => h("th", side(column), text)),
        ),
      ),
      h("tbody", {}, rows.map(row)),
    ),
  );
}

/** The lines and tables that netzoom's commands print. */
export const overview = (blocks) =>
  blocks.map((block) => (block.header ? table(block) : h("p", {}, withArrows(block))));
