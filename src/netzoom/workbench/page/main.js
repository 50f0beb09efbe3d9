// Puts the page together.

import { ask } from "./api.js";
import { checkFile } from "./checking.js";
import { isUnsaved, open, redo, save, saveAs, undo, watchDisk } from "./document.js";
import { h, render } from "./dom.js";
import { suggestions } from "./forms.js";
import { onKey } from "./keys.js";
import { mapView, paintMaps } from "./map.js";
import { forgetRuns, start } from "./runs.js";
import { sideView } from "./side.js";
import { banners, showChange, sourceView } from "./source.js";
import { showStart } from "./start.js";
import { onUpdate, state, tell, update } from "./state.js";
import { timeline } from "./timeline.js";
import { button, choice, describe, icon, iconButton } from "./widgets.js";

const DISK_WATCH_MS = 2000;

const header = () =>
  h(
    "header",
    {},
    h("h1", {}, h("img", { src: "page/icon.svg", alt: "" }), "netzoom"),
    button("Open…", showStart),
    h("div.group", {}, button("Save", save), button("Save as…", saveAs)),
    h(
      "div.group",
      {},
      iconButton("undo", "Undo", undo, { disabled: !state.undo.length }),
      iconButton("redo", "Redo", redo, { disabled: !state.redo.length }),
    ),
    h("span.file", {}, state.file, isUnsaved() && h("span.unsaved", {}, "not saved")),
    choice(
      "Engine",
      state.about.engines.map((name) => [name, `${name} engine`]),
      state.engine,
      (engine) => update({ engine }),
    ),
    button([icon("play"), "Run"], () => start(), {
      class: "primary",
      disabled: !state.network?.a.length && !state.problem,
    }),
    button("Text", () => update({ showsText: !state.showsText }), {
      "aria-pressed": state.showsText,
      title: "Show the scenario's text",
    }),
  );

const notices = () =>
  h(
    "div.notices",
    { role: "status" },
    Object.entries(state.busy).map(
      ([child, doing]) =>
        doing &&
        h(
          "div.notice",
          { key: child },
          h("span.spinner"),
          `${doing}…`,
          button("Cancel", () => ask(`${child}/cancel`)),
        ),
    ),
    state.message &&
      h(
        "div.notice",
        { key: "message", class: state.message.isError ? "bad" : undefined },
        h("span", {}, state.message.text),
        iconButton("close", "Dismiss", () => update({ message: null })),
      ),
  );

function draw() {
  const workbench = state.file !== null && [
    header(),
    sideView(),
    h("main", {}, mapView(), notices(), banners(), timeline()),
    state.showsText && sourceView(),
    suggestions(),
  ];
  render(document.body, [workbench, state.dialog?.()]);
  document.title = `${isUnsaved() ? "• " : ""}${state.file ?? "Start"} – netzoom`;
  paintMaps();
  showChange();
}

history.replaceState(null, "", "/"); // the token is a cookie by now, and need not show on a projector
addEventListener("unhandledrejection", (event) => {
  if (event.reason.constructor === Error) event.preventDefault(); // a refusal, and no fault for the console
  tell(describe(event.reason), true);
});
addEventListener("beforeunload", (event) => isUnsaved() && event.preventDefault());
addEventListener("pagehide", forgetRuns);
addEventListener("focus", checkFile);
addEventListener("keydown", onKey);
setInterval(() => document.hidden || watchDisk().catch(() => {}), DISK_WATCH_MS);
onUpdate(draw);
state.about = await ask("about");
await (state.about.firstFile
  ? ask("open", { name: state.about.firstFile }).then(open)
  : Promise.reject()
).catch(showStart);
