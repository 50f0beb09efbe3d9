// The network as arrays. Link k joins nodes a[k] and b[k]; direction 2k leads from a to b, and 2k + 1 back.

import { entries } from "./tree.js";

export class Network {
  constructor({ names, x, y, hosts, isGeographic, a, b, parallel, values }) {
    Object.assign(this, { names, y, isGeographic, a, b, parallel, values });
    const latitude = isGeographic ? Math.min(Math.abs(y.toSorted((p, q) => p - q)[y.length >> 1]), 70) : 0;
    /** Away from the equator, a degree of longitude is shorter than one of latitude. */
    this.aspect = Math.cos((latitude * Math.PI) / 180);
    this.x = x.map((value) => value * this.aspect);
    this.isHost = new Uint8Array(names.length);
    for (const node of hosts) this.isHost[node] = 1;
    this.numbers = new Map(names.map((name, node) => [name, node]));
    this.linksAt = names.map(() => []);
    for (let link = 0; link < a.length; link++) {
      this.linksAt[a[link]].push(link);
      this.linksAt[b[link]].push(link);
    }
    const length = a.map((node, link) => Math.hypot(this.x[node] - this.x[b[link]], y[node] - y[b[link]]));
    this.shortestFirst = Uint32Array.from(a.keys()).sort((p, q) => length[p] - length[q]);
    const inner = this.shortestFirst.filter((link) => !this.isHost[a[link]] && !this.isHost[b[link]]);
    this.shortLength = length[inner[inner.length >> 2] ?? this.shortestFirst[0]] || Infinity;
    const degree = (node) => this.linksAt[node].length;
    this.hubsFirst = Uint32Array.from(names.keys()).sort((p, q) => degree(q) - degree(p));
  }

  /** A scenario needs a link, but a drawing begins without. */
  static withoutLinks(listed) {
    const nodes = entries(listed);
    return new Network({
      names: nodes.map((node) => String(node.name)),
      x: nodes.map((node, index) => Number(node.x ?? node.longitude ?? index)),
      y: nodes.map((node) => Number(node.y ?? node.latitude ?? 0)),
      hosts: [...nodes.keys()].filter((index) => nodes[index].host),
      isGeographic: nodes.some((node) => "longitude" in node),
      a: [],
      b: [],
      parallel: [],
      values: {},
    });
  }

  ends(link) {
    return [this.names[this.a[link]], this.names[this.b[link]]];
  }

  selectionOf(link) {
    return { link: this.ends(link), parallel: this.parallel[link] };
  }

  /** All links between two nodes, given by name, in the order of `parallel`. */
  between(ends) {
    const [one, other] = ends.map((name) => this.numbers.get(String(name)));
    if (one === undefined || other === undefined) return [];
    const fewer = this.linksAt[one].length < this.linksAt[other].length ? one : other;
    return this.linksAt[fewer].filter((link) => this.a[link] + this.b[link] === one + other);
  }

  /** A value of a link, such as its bandwidth, from a to b or `isBack`. */
  value(link, key, isBack = false) {
    const own = (column) => (Array.isArray(column) ? column[link] : column);
    return (isBack ? own(this.values[`reverse_${key}`]) : null) ?? own(this.values[key]);
  }

  /** The links and nodes, by number, that parts of a failure or an event name. */
  marked(parts) {
    const nodes = parts
      .flatMap((part) => part.nodes.map((name) => this.numbers.get(name)))
      .filter((node) => node >= 0);
    const links = parts.flatMap((part) => part.links.flatMap((ends) => this.between(ends)));
    return {
      nodes: new Set(nodes),
      links: new Set([...links, ...nodes.flatMap((node) => this.linksAt[node])]),
    };
  }
}
