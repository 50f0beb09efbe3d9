// The scenario's text: a plain text area over a coloured copy of itself.

import { reload, saveAs, typed } from "./document.js";
import { h } from "./dom.js";
import { state } from "./state.js";
import { button, describe } from "./widgets.js";

const MAX_COLOURED_LINES = 1500;
const TOKENS = /("(?:[^"\\]|\\.)*"|'[^']*'|#.*|^\s*\[\[?[\w.]+\]\]?)/;
const TOKEN_CLASSES = { '"': "string", "'": "string", "#": "comment", "[": "heading" };
let shownChange = null;

function line(text, index, wrongLine) {
  const tokens = text
    .split(TOKENS)
    .map((part, order) =>
      order % 2 ? h("span", { class: `toml-${TOKEN_CLASSES[part.trim()[0]]}` }, part) : part,
    );
  return h(
    "div",
    {
      key: "line",
      class: index === wrongLine ? "wrong" : state.changedLines.has(index) ? "changed" : undefined,
    },
    tokens,
    "\n",
  );
}

function followScroll({ target }) {
  target.previousSibling?.scrollTo(target.scrollLeft, target.scrollTop);
}

/** Brings the lines that the map or a form has just changed into view. */
export function showChange() {
  const [area, changed] = ["textarea", ".changed"].map((selector) => document.querySelector(selector));
  if (state.changedLines === shownChange || !changed) return;
  shownChange = state.changedLines;
  const fromTop = changed.offsetTop - area.scrollTop;
  if (fromTop < 0 || fromTop > area.clientHeight - 60)
    area.scrollTop = changed.offsetTop - area.clientHeight / 3;
}

export function sourceView() {
  const lines = state.text.split("\n");
  const wrongLine = state.isTreeStale ? Number(state.problem?.message.match(/line (\d+)/)?.[1]) - 1 : -1;
  const isColoured = lines.length <= MAX_COLOURED_LINES;
  return h(
    "aside.source",
    {},
    h(
      "div.editor",
      { class: isColoured ? "coloured" : undefined, key: "editor" },
      isColoured &&
        h(
          "pre",
          { "aria-hidden": true },
          lines.map((text, index) => line(text, index, wrongLine)),
        ),
      h("textarea", {
        value: state.text,
        spellcheck: "false",
        "aria-label": "Scenario text",
        oninput: ({ target }) => typed(target.value),
        onscroll: followScroll,
      }),
    ),
  );
}

export function banners() {
  return [
    state.isChangedOnDisk &&
      h(
        "div.banner",
        { role: "alert" },
        h("span.grow", {}, `${state.file} has changed on disk. Saving will not overwrite it.`),
        button("Load it", reload, { title: "Undo brings your own text back" }),
        button("Save mine as…", saveAs),
      ),
    state.problem && h("div.banner.bad", { role: "alert" }, describe(state.problem)),
  ];
}
