// Modal dialogs.

import { h } from "./dom.js";
import { state, update } from "./state.js";
import { button } from "./widgets.js";

export const closeDialog = () => update({ dialog: null });

export const modal = (label, onclose, props, ...content) =>
  h(
    "dialog",
    { key: label, "aria-label": label, onclose, mounted: (element) => element.showModal(), ...props },
    content,
  );

/** Resolves to null if the user declines. Otherwise to true, or with `name`, to that name as the user left it. */
export function question(title, text, action, name) {
  const [before, focused] = [state.dialog, document.activeElement];
  return new Promise((resolve) => {
    const answer = (value) => {
      update({ dialog: before });
      requestAnimationFrame(() => focused.focus());
      resolve(value);
    };
    const onsubmit = (event) => {
      event.preventDefault();
      answer(event.target.elements.given?.value.trim() ?? true);
    };
    const dialog = () =>
      modal(
        title,
        () => answer(null),
        { class: "question" },
        h(
          "form",
          { onsubmit },
          h("h2", {}, title),
          h("p", {}, text),
          name &&
            h("input", {
              name: "given",
              "aria-label": "Name",
              required: true,
              pattern: "[^\\/]+",
              title: "A name without /",
              mounted: (input) => Object.assign(input, { value: name }).select(),
            }),
          h(
            "div.row.end",
            {},
            button("Cancel", () => answer(null)),
            h("button.primary", { autofocus: !name }, action),
          ),
        ),
      );
    update({ dialog });
  });
}
