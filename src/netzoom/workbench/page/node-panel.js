// The selected node: what it is, its links and traffic, its measured delays and its events.

import { edit } from "./document.js";
import { h } from "./dom.js";
import { addFlow, addLink, removeSelected, renameNode, setHost } from "./drawing.js";
import { eventsSection } from "./events.js";
import { showPercent, showRate, showTime } from "./format.js";
import { form } from "./forms.js";
import { loadsOf } from "./loads.js";
import { definition } from "./schema.js";
import { select, state } from "./state.js";
import { append, entries, isNamed, removeWhere, setAt } from "./tree.js";
import { button, checkbox, hint, section, table } from "./widgets.js";

const MAX_SHOWN_LINKS = 30;

function toOtherNode(label, action, name, join) {
  const onsubmit = (event) => {
    event.preventDefault();
    const other = event.target.elements.other.value.trim();
    if (other === name || !state.network.numbers.has(other))
      throw new Error(`${other} is not the name of another node.`);
    event.target.reset();
    return join(name, other);
  };
  return h(
    "form.field",
    { onsubmit, key: label },
    h("label", { for: label }, label),
    h(
      "div.row",
      {},
      h("input", {
        id: label,
        name: "other",
        list: "nodes",
        placeholder: "another node",
        required: true,
        autocomplete: "off",
      }),
      h("button.even", {}, action),
    ),
  );
}

function linkTable(network, node) {
  const loads = loadsOf(state.run, network);
  const load = (link) => (loads ? Math.max(loads.load[2 * link], loads.load[2 * link + 1]) : 0);
  const all = network.linksAt[node];
  const links =
    all.length > MAX_SHOWN_LINKS ? all.toSorted((p, q) => load(q) - load(p)).slice(0, MAX_SHOWN_LINKS) : all;
  const cells = (link) => [
    network.names[network.a[link] + network.b[link] - node],
    showRate(network.value(link, "bandwidth", network.a[link] !== node)),
    showTime(network.value(link, "delay", network.a[link] !== node)),
    ...(loads ? [showPercent(load(link))] : []),
  ];
  const header = ["To", "bandwidth", "delay", ...(loads ? ["load"] : [])];
  return [
    links.length > 0 &&
      table({ header, rows: links.map(cells) }, (row) => select(network.selectionOf(links[row]))),
    all.length > links.length && hint(`${all.length - links.length} more are not listed.`),
  ];
}

function measuredDelays(name) {
  const isOwn = (entry) => isNamed(entry.node, name);
  const domains = entries(state.tree.domain);
  const set = (path, value) =>
    edit((tree) => {
      if (!entries(tree.domain).some(isOwn)) append(tree, ["domain"], { node: name });
      setAt(tree.domain.find(isOwn), path.slice(2), value);
      removeWhere(tree, ["domain"], (entry) => isOwn(entry) && Object.keys(entry).length === 1);
    });
  const schema = definition("DomainSection");
  const hidden = domains.some(isOwn)
    ? ["node"]
    : Object.keys(schema.properties).filter((key) => key !== "delays");
  return section(
    "Measured delays",
    hint("With a file from ping, this node stands for a whole network that takes that long to cross."),
    form(schema, ["domain", domains.some(isOwn) ? domains.findIndex(isOwn) : domains.length], {
      set,
      hidden,
      isTerse: true,
    }),
  );
}

export function nodePanel({ node: name }) {
  const { network, tree } = state;
  const node = network.numbers.get(name);
  if (node === undefined) return null;
  const isIt = (written) => isNamed(written, name);
  const setFocus = (isFocused) =>
    edit((own) =>
      isFocused ? append(own, ["hybrid", "focus"], name) : removeWhere(own, ["hybrid", "focus"], isIt),
    );
  const rename = ({ target }) => target.value.trim() && renameNode(name, target.value.trim());
  return [
    h(
      "div.heading",
      {},
      h("h2", {}, h("small", {}, network.isHost[node] ? "Host " : "Router "), name),
      button("Remove", removeSelected, { class: "quiet", "aria-label": "Remove the node" }),
    ),
    h(
      "div.form",
      {},
      h(
        "div.field",
        {},
        h("label", { for: "node-name" }, "name"),
        h("input", { id: "node-name", type: "text", value: name, onchange: rename }),
      ),
      checkbox("Host: generated traffic runs between hosts", Boolean(network.isHost[node]), (isHost) =>
        setHost(name, isHost),
      ),
      checkbox("Focus: only its flows run as packets", [tree.hybrid?.focus].flat().some(isIt), setFocus),
    ),
    section(
      "Links and traffic",
      linkTable(network, node),
      toOtherNode("link to", "Link", name, addLink),
      toOtherNode("send to", "Send", name, addFlow),
    ),
    eventsSection({ node: name }),
    measuredDelays(name),
  ];
}
