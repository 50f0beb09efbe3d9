// Reading and changing the tree of a scenario's keys by paths such as ["traffic", 0, "load"].

export const isTable = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
export const valueAt = (tree, path) => path.reduce((value, step) => value?.[step], tree);

/** The tables in a list, which may be anything while the text is being typed. */
export const entries = (list) => (Array.isArray(list) ? list.filter(isTable) : []);

/** Without a `value` the key goes, and so do the tables and lists that this leaves empty. */
export function setAt(tree, [step, ...rest], value) {
  if (rest.length) {
    if (typeof tree[step] !== "object" || tree[step] === null)
      tree[step] = typeof rest[0] === "number" ? [] : {};
    setAt(tree[step], rest, value);
    if (!Array.isArray(tree) && !Object.keys(tree[step]).length) delete tree[step];
  } else if (value !== undefined) tree[step] = value;
  else if (Array.isArray(tree)) tree.splice(step, 1);
  else delete tree[step];
}

export function append(tree, path, entry) {
  setAt(tree, [...path, valueAt(tree, path)?.length ?? 0], entry);
}

export function removeWhere(tree, path, isUnwanted) {
  const list = valueAt(tree, path);
  if (!Array.isArray(list)) return;
  for (let index = list.length - 1; index >= 0; index--) {
    if (isUnwanted(list[index])) setAt(tree, [...path, index], undefined);
  }
}

/** Names may be written as numbers. */
export const isNamed = (written, name) => written != null && String(written) === name;

export const joins = (ends, [a, b]) =>
  Array.isArray(ends) &&
  ((isNamed(ends[0], a) && isNamed(ends[1], b)) || (isNamed(ends[0], b) && isNamed(ends[1], a)));
