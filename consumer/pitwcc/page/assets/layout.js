// Places the finished ring once, so that nothing moves while the slider does.

const CROWD = 400; // nodes, beyond which Things that connect nothing are not drawn
const SPACING = 30;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

class Layout {
  constructor(ring, aspect) {
    const isShared = thing => thing.holders.length + thing.bystanders.length > 1;
    this.crowded = ring.events.length + ring.things.length > CROWD;
    this.things = ring.things.filter(thing => isShared(thing) || !(this.crowded || thing.identity));
    this.nodes = [...ring.events, ...this.things];
    this.drawn = new Set(this.nodes);
    const edges = kind => ring.events.flatMap(source =>
      source[kind].filter(thing => this.drawn.has(thing)).map(target => ({ source, target })));
    this.links = edges("things");
    this.asideLinks = edges("setAside");

    for (const event of ring.events) event.radius = isMerge(event) ? 7.5 : 6.5;
    for (const thing of this.things) thing.radius = Math.min(3 + Math.sqrt(thing.holders.length), 14);
    this.#startAsTree(ring.focus);

    const reach = ({ target }) => SPACING * (isShared(target) ? 0.9 + Math.sqrt(target.holders.length) / 8 : 0.5);
    // A Thing that was set aside follows its events without pulling them together.
    const asideStrength = ({ target }) => 0.05 / target.bystanders.length;
    const springs = [...springsFor(this.links, reach), ...springsFor(this.asideLinks, () => SPACING, asideStrength)];
    this.forces = new Forces(this.nodes, springs, {
      cooling: this.crowded ? 0.06 : 0.015,
      repulsion: this.crowded ? 45 : 90,
      coarseness: this.crowded ? 1.3 : 0.8,
      pull: { x: 0.04 / aspect ** 0.7, y: 0.04 * aspect ** 0.7 },
    });
  }

  get settled() {
    return this.forces.settled;
  }

  /** Work for about this long, so that the page answers while a large ring settles. */
  advance(milliseconds) {
    const until = performance.now() + milliseconds;
    while (!this.settled && performance.now() < until) this.forces.step();
  }

  /** A radial spanning tree has no crossings, and leaves the forces little to untangle. */
  #startAsTree(focus) {
    const tree = new Map([[focus, { depth: 0, children: [] }]]);
    for (const [node, parent] of tree) {
      for (const next of neighbours(node)) {
        if (!this.drawn.has(next) || tree.has(next)) continue;
        tree.set(next, { parent, depth: parent.depth + 1, children: [] });
        parent.children.push(tree.get(next));
      }
    }
    const branches = [...tree.values()];
    spreadAround(branches);
    const height = branches.at(-1).depth;
    const outer = SPACING * Math.sqrt(this.nodes.length);
    const put = (node, angle, radius) => Object.assign(node, { x: radius * Math.sin(angle), y: -radius * Math.cos(angle) });
    for (const [node, { angle, depth }] of tree) {
      // A chain has a single angle, so it is wound up instead.
      put(node, angle + (height > 60 ? 3 * Math.sqrt(depth) : 0), outer * Math.sqrt(depth / (height || 1)));
    }
    // Things that were only set aside are not in the tree. A spiral gives each its own spot.
    this.nodes.forEach((node, index) => {
      if (!tree.has(node)) put(node, index * GOLDEN_ANGLE, (SPACING / 3) * Math.sqrt(index + 0.5));
    });
  }
}

/** Gives angles to a tree's branches, listed parents first: leaves in turn, a parent amid its children. */
function spreadAround(branches) {
  // A stack, because a long chain is too deep for recursion.
  const [waiting, leaves] = [[branches[0]], []];
  while (waiting.length) {
    const branch = waiting.pop();
    if (branch.children.length === 0) leaves.push(branch);
    for (const child of [...branch.children].reverse()) waiting.push(child);
  }
  let slots = 0;
  // A wider gap between families keeps them apart.
  leaves.forEach((leaf, index) => (leaf.slot = slots += leaf.parent === leaves.at(index - 1).parent ? 1 : 2));
  for (const branch of [...branches].reverse()) {
    const { children, slot } = branch;
    branch.angle = children.length ? sum(children, child => child.angle) / children.length : (2 * Math.PI * (slot - 1)) / slots;
  }
}
