// Views are trees of plain objects. Users' text reaches the page only as text nodes, never as HTML.

const SVG_TAGS = new Set(["svg", "path", "line", "text", "g"]);
const LIVE_PROPERTIES = new Set(["value", "checked", "open"]);

/** `selector` is a tag with any classes, as in "div.row". A `key` keeps an element when its siblings change. */
export function h(selector, props, ...children) {
  const [tag, ...classes] = selector.split(".");
  const className = [...classes, props?.class].filter(Boolean).join(" ") || undefined;
  return { tag, props: { ...props, class: className }, children };
}

function setProps(element, props) {
  const old = element.props ?? {};
  for (const name of Object.keys({ ...old, ...props })) {
    const value = props[name];
    if (name.startsWith("on")) element[name] = value;
    else if (name === "style") Object.assign(element.style, value);
    else if (LIVE_PROPERTIES.has(name)) {
      const isBeingTyped =
        element === document.activeElement && value === old[name] && element.type === "text";
      if (!isBeingTyped && element[name] !== value) element[name] = value;
    } else if (name === "key" || name === "mounted" || value === old[name]) continue;
    else if (value == null || (value === false && !name.startsWith("aria-"))) element.removeAttribute(name);
    else element.setAttribute(name, value);
  }
  element.props = props;
}

const identity = (view) => (view.tag ? `${view.tag} ${view.props.key ?? view.props.class}` : "text");

function create(view) {
  if (!view.tag) return document.createTextNode("");
  if (SVG_TAGS.has(view.tag)) return document.createElementNS("http://www.w3.org/2000/svg", view.tag);
  return document.createElement(view.tag);
}

/** Reuses the elements that are there, so that focus, scrolling and half-typed text survive. */
export function render(parent, children) {
  const views = children.flat(Infinity).filter((view) => view || view === 0);
  const spare = Map.groupBy(parent.childNodes, (node) => node.identity);
  const nodes = views.map((view) => spare.get(identity(view))?.shift() ?? create(view));
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const [index, view] of views.entries()) {
    const node = nodes[index];
    const isNew = !node.identity;
    node.identity = identity(view);
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
    if (view.tag) {
      render(node, view.children);
      setProps(node, view.props);
      if (isNew) view.props.mounted?.(node);
    } else if (node.data !== String(view)) node.data = view;
  }
}
