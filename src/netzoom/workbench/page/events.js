// Failing, repairing and changing a link or a node: at a chosen time, or now in a run that is under way.

import { edit } from "./document.js";
import { h } from "./dom.js";
import { showTime } from "./format.js";
import { changeNow, isLive, reachedTime } from "./runs.js";
import { definition, fromText, shapeOf } from "./schema.js";
import { state } from "./state.js";
import { append, entries, isNamed, joins, setAt } from "./tree.js";
import { button, hint, iconButton, section } from "./widgets.js";

const NOT_VALUES = ["at", "link", "node", "group", "state"];

function listed(event, index) {
  const { at, link, node, state: newState, ...values } = event;
  const what = [
    { down: "fails", up: "is repaired" }[newState],
    ...Object.entries(values).map((pair) => pair.join(" ")),
  ];
  return h(
    "li",
    {},
    h("span", {}, "At ", h("b", {}, `${at}`), `: ${what.filter(Boolean).join(", ")}`),
    iconButton(
      "close",
      `Remove the event at ${at}`,
      () => edit((tree) => setAt(tree, ["event", index], undefined)),
      { class: "square quiet" },
    ),
    `${state.problem?.key}.`.startsWith(`event.${index}.`) && h("p.error", {}, state.problem.message),
  );
}

/** `subject` is `{ link }` or `{ node }`, as in an event. */
export function eventsSection(subject) {
  const { run } = state;
  const keys = definition("LinkEvent").properties;
  const isAbout = (event) =>
    subject.link ? joins(event.link, subject.link) : isNamed(event.node, subject.node);
  const add = (fields, change) => {
    const event = { ...subject, ...change };
    if (isLive(run)) return changeNow(run, event);
    const at = fromText(fields.at.value || fields.at.placeholder, shapeOf(keys.at));
    return edit((tree) => append(tree, ["event"], { at, ...event }));
  };
  const onsubmit = (submit) => {
    submit.preventDefault();
    const fields = submit.target.elements;
    return add(fields, {
      [fields.what.value]: fromText(fields.amount.value, shapeOf(keys[fields.what.value])),
    });
  };
  const stateButton = (label, newState) =>
    button(label, ({ target }) => add(target.form.elements, { state: newState }));
  return section(
    "Events",
    h(
      "ul.events",
      {},
      entries(state.tree.event).map((event, index) => isAbout(event) && listed(event, index)),
    ),
    h(
      "form.stack",
      { onsubmit },
      h(
        "div.row",
        {},
        isLive(run)
          ? h("span.grow", {}, "Now, at ", h("b", {}, showTime(reachedTime(run))))
          : h(
              "label.row.grow",
              {},
              "At",
              h("input", { name: "at", placeholder: `${(state.duration ?? 2) / 2}s`, autocomplete: "off" }),
            ),
        stateButton("Fail", "down"),
        stateButton("Repair", "up"),
      ),
      subject.link &&
        h(
          "div.row",
          {},
          h(
            "select",
            { name: "what", "aria-label": "What to change" },
            Object.keys(keys)
              .filter((key) => !NOT_VALUES.includes(key))
              .map((key) => h("option", { value: key }, key.replace("_", " "))),
          ),
          h("input", {
            name: "amount",
            "aria-label": "New value",
            placeholder: "such as 2Mbps",
            required: true,
            autocomplete: "off",
          }),
          h("button", {}, "Change"),
        ),
    ),
    isLive(run) && hint("It takes effect in this run, and goes into the scenario."),
  );
}
