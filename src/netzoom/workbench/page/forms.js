// Forms made from the scenario's JSON Schema, so that a new key needs nothing here.

import { upload } from "./api.js";
import { edit, scenarioFolder } from "./document.js";
import { h } from "./dom.js";
import { showRate, showTime } from "./format.js";
import { asText, fromText, namesNode, shapeOf } from "./schema.js";
import { state } from "./state.js";
import { append, isTable, setAt, valueAt } from "./tree.js";
import { button, choice, fold, hint, iconButton, isUnfolded, unfold } from "./widgets.js";

const ALL_SHOWN_UP_TO = 4;
const MAX_SHOWN_ENTRIES = 100;

const setInScenario = (path, value) => edit((tree) => setAt(tree, path, value));
const dotted = (path) => path.join(".");
const isWrongAt = (path) => state.problem?.key === dotted(path);
const isWrongWithin = (path) => `${state.problem?.key}.`.startsWith(`${dotted(path)}.`);
const problemText = (path) => h("p.error", { id: `problem-${dotted(path)}` }, state.problem.message);
const spaced = (key) => String(key).replaceAll("_", " ");

function shownDefault(key, value) {
  if (typeof value === "number" && key.endsWith("bandwidth")) return showRate(value);
  if (typeof value === "number" && key.endsWith("delay")) return showTime(value);
  return value && typeof value === "object" && !Object.keys(value).length ? "" : asText(value);
}

function input(shape, path, value, usual, set, props) {
  const key = path.at(-1);
  const change = (text) => set(path, fromText(text, shape));
  if (shape.isClosed) {
    const written = asText(value).toLowerCase();
    const words = new Set([...shape.words.map(String), written].filter(Boolean));
    const options = [["", usual ? `${usual} (default)` : "–"], ...words];
    return choice(undefined, options, written, change, { ...props, class: written ? undefined : "unset" });
  }
  const isNode = namesNode(shape.item ? shapeOf(shape.item) : shape, key);
  const list = shape.isFile ? "files" : isNode ? "nodes" : undefined;
  return [
    h("input", {
      type: "text",
      value: asText(value),
      placeholder: usual,
      list,
      spellcheck: "false",
      autocomplete: "off",
      onchange: (event) => change(event.target.value),
      ...props,
    }),
    shape.isFile &&
      iconButton("upload", `Upload a file for ${spaced(key)}`, () => upload(scenarioFolder(), change)),
    shape.table &&
      iconButton("plus", `Give ${spaced(key)} as a table of keys`, () =>
        set(path, {}).then(() => unfold(dotted(path))),
      ),
  ];
}

function leaf(schema, shape, path, value, { set, usual, isTerse }) {
  const [key, id, isWrong] = [path.at(-1), `key-${dotted(path)}`, isWrongWithin(path)];
  const props = {
    id,
    title: schema.description,
    "aria-invalid": isWrong,
    "aria-describedby": (isWrong && `problem-${dotted(path)}`) || undefined,
  };
  return h(
    "div.field",
    { key },
    h("label", { for: id }, spaced(key)),
    h(
      "div.row",
      {},
      input(shape, path, value, shownDefault(key, usual?.(key) ?? schema.default), set, props),
    ),
    isWrong ? problemText(path) : !isTerse && schema.description && hint(schema.description),
  );
}

/** A few of a table's values, by which to tell it from its neighbours. */
const gist = (table) =>
  Object.entries(table)
    .filter(([key, value]) => key !== "kind" && !isTable(value) && !isTable(value?.[0]))
    .slice(0, 4)
    .map(([key, value]) =>
      /^([\d.-]|true$|false$)/.test(value) ? `${spaced(key)} ${asText(value)}` : asText(value),
    )
    .join(" · ");

function tableFold(title, shape, path, value, options, byDefault) {
  const kind = shape.kinds && String((isTable(value) ? value.kind : value) ?? "").toLowerCase();
  const own = isTable(value) ? value : kind ? { kind } : {};
  // A kind may be written alone, as a word, and has to become a table to take a key.
  const set =
    typeof value === "string"
      ? (inner, given) => options.set(path, { ...own, [inner.at(-1)]: given })
      : options.set;
  const schema = shape.kinds ? shape.kinds.get(kind) : shape.table;
  const remove = button("Remove", () => options.set(path, undefined), {
    class: "plain more",
    "aria-label": `Remove ${dotted(path)}`,
  });
  const content = () => [
    shape.kinds &&
      h(
        "div.field",
        {},
        h("label", { for: `key-${dotted(path)}.kind` }, "kind"),
        choice(
          undefined,
          [...(schema ? [] : [["", "–"]]), ...shape.kinds.keys()],
          schema ? kind : "",
          (chosen) => options.set(path, newEntry(shape, chosen)),
          { id: `key-${dotted(path)}.kind` },
        ),
      ),
    schema?.description && hint(schema.description),
    form(schema ?? { properties: {} }, path, {
      value: own,
      set,
      hidden: shape.kinds && ["kind"],
      extra: value !== undefined && remove,
    }),
  ];
  const heading = [
    h("b", {}, title ?? kind),
    h("span.gist", {}, (title && kind ? `${kind} ` : "") + gist(own)),
  ];
  return fold(dotted(path), heading, content, { byDefault, mustShow: isWrongWithin(path) });
}

function newEntry(shape, kind) {
  return kind ? { kind, ...("load" in shape.kinds.get(kind).properties && { load: 0.5 }) } : {};
}

/** The entries of a list of tables, and a way to add one. */
export function tableList(schema, path, options) {
  const shape = shapeOf(shapeOf(schema).item);
  const list = [valueAt(state.tree, path) ?? []].flat();
  const add = async (kind) => {
    await edit((tree) => append(tree, path, newEntry(shape, kind)));
    for (const ending of ["", " in full"]) unfold(dotted([...path, list.length]) + ending);
  };
  const label = `Add to ${spaced(path.at(-1))}`;
  return [
    list
      .slice(0, MAX_SHOWN_ENTRIES)
      .map((entry, index) =>
        tableFold(
          shape.kinds ? undefined : index,
          shape,
          [...path, index],
          entry,
          options,
          list.length === 1,
        ),
      ),
    list.length > MAX_SHOWN_ENTRIES && hint(`${list.length - MAX_SHOWN_ENTRIES} more are in the text.`),
    isWrongAt(path) && problemText(path),
    h(
      "div.row",
      {},
      shape.kinds
        ? choice(label, [["", `${label}…`], ...shape.kinds.keys()], "", add)
        : button(label, () => add()),
    ),
  ];
}

function field(schema, path, value, options) {
  const [shape, title] = [shapeOf(schema), spaced(path.at(-1))];
  const item = shape.item && shapeOf(shape.item);
  if (item?.table || item?.kinds) {
    const heading = [h("b", {}, title), h("span.gist", {}, value?.length || "")];
    return fold(dotted(path), heading, () => tableList(schema, path, options), {
      mustShow: isWrongWithin(path),
    });
  }
  if (shape.kinds || (shape.table && (isTable(value) || !shape.takesText)))
    return tableFold(title, shape, path, value, options);
  return leaf(schema, shape, path, value, options);
}

/**
 * The fields of the table at `path`. A long form shows those that are `main`, required, given or wrong, until
 * it is asked for all. `usual(key)` says what holds without a key, and `set(path, value)` makes a change.
 */
export function form(schema, path, options = {}) {
  const { value = valueAt(state.tree, path) ?? {}, set = setInScenario, hidden = [], main = [] } = options;
  const keys = Object.keys(schema.properties).filter((key) => !hidden.includes(key));
  const isMain = (key) =>
    value[key] !== undefined ||
    [...main, ...(schema.required ?? [])].includes(key) ||
    isWrongWithin([...path, key]);
  const [toggle, canFold] = [
    `${dotted(path)} in full`,
    keys.length > ALL_SHOWN_UP_TO && path.length > (main.length ? 0 : 1),
  ];
  if (canFold && !keys.some(isMain) && !isUnfolded(toggle)) unfold(toggle);
  const showsAll = !canFold || isUnfolded(toggle);
  const isUnplaced = isWrongWithin(path) && !keys.some((key) => isWrongWithin([...path, key]));
  return h(
    "div.form",
    { key: dotted(path) },
    keys
      .filter((key) => showsAll || isMain(key))
      .map((key) => field(schema.properties[key], [...path, key], value[key], { ...options, set })),
    isUnplaced && problemText(path),
    (canFold || options.extra) &&
      h(
        "div.row.spread",
        {},
        h(
          "span",
          {},
          canFold &&
            button(showsAll ? "Fewer keys" : `All ${keys.length} keys`, () => unfold(toggle, !showsAll), {
              class: "plain more",
            }),
        ),
        options.extra,
      ),
  );
}

const MAX_SUGGESTIONS = 500;

/** What fields offer as the user types. */
export function suggestions() {
  const folder = scenarioFolder();
  const files = state.listing.files
    .filter((name) => name.startsWith(folder))
    .map((name) => name.slice(folder.length));
  return Object.entries({ files, nodes: state.network?.names ?? [] }).map(([id, names]) =>
    h(
      "datalist",
      { id },
      names.slice(0, MAX_SUGGESTIONS).map((value) => h("option", { value })),
    ),
  );
}
