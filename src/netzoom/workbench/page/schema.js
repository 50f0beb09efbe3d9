// What the scenario's JSON Schema allows at a key, and between a field's text and its value.

import { state } from "./state.js";

export const definition = (name) => state.about.schema.$defs[name];
const resolved = (schema) => (schema.$ref ? definition(schema.$ref.split("/").at(-1)) : schema);

function branches(schema) {
  const own = resolved(schema);
  if (Array.isArray(own.type)) return own.type.map((type) => ({ ...own, type }));
  return own.anyOf ? own.anyOf.flatMap(branches) : own.type === "null" ? [] : [own];
}

/** The forms that a value may take, over all members of a union. */
export function shapeOf(schema) {
  const all = branches(schema);
  const wordsOf = (branch) =>
    branch.enum ?? ("const" in branch ? [branch.const] : branch.type === "boolean" ? [true, false] : []);
  const has = (type) => all.some((branch) => branch.type === type);
  const kinds = all.find((branch) => branch.oneOf)?.oneOf.map(resolved);
  const list = all.find((branch) => branch.type === "array");
  return {
    kinds: kinds && new Map(kinds.map((table) => [table.properties.kind.const, table])),
    table: all.find((branch) => branch.properties),
    item: list && (list.items ?? list.prefixItems[0]),
    words: all.flatMap(wordsOf),
    isClosed: all.length > 0 && all.every((branch) => wordsOf(branch).length),
    isFile: all.some((branch) => branch.format === "path"),
    isMap: all.some((branch) => branch.type === "object" && !branch.properties),
    isName: has("string") && has("integer") && !has("number") && !list,
    takesText: has("string"),
    takesNumber: has("number") || has("integer"),
  };
}

const NOT_NODES = new Set(["name", "class", "group", "flows", "domains"]);

/** Whether a value of this shape, at this key, is the name of a node. */
export const namesNode = (shape, key) => shape.isName && !NOT_NODES.has(key);

const isPlainWord = (value) => typeof value !== "object" && !/,|^[[{\s]|\s$/.test(value);

export function asText(value) {
  if (value == null || typeof value !== "object") return String(value ?? "");
  return Array.isArray(value) && value.every(isPlainWord) ? value.join(", ") : JSON.stringify(value);
}

/** A list is words between commas, or JSON. Text that fits nothing stays text, for netzoom to explain. */
export function fromText(written, shape) {
  const text = written.trim();
  if (!text) return undefined;
  if ((shape.item || shape.isMap) && /^[[{]/.test(text)) {
    try {
      return JSON.parse(text);
    } catch {
      return text;
    }
  }
  const number = /^-?[\d.]+(e[-+]?\d+)?$/i.test(text) ? Number(text) : NaN;
  if (shape.takesNumber && !shape.isName && Math.abs(number) <= Number.MAX_SAFE_INTEGER) return number;
  if (shape.item)
    return text
      .split(",")
      .map((word) => fromText(word, shapeOf(shape.item)))
      .filter((item) => item !== undefined);
  return shape.words.find((word) => String(word) === text) ?? text;
}
