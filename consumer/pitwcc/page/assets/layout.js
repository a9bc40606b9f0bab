// Places the finished ring once, so that nothing moves while the slider does.

const CROWD = 400; // nodes, beyond which Things that connect nothing are not drawn
const SPACING = 30;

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
    this.simulation = d3.forceSimulation(this.nodes).stop()
      .alphaDecay(this.crowded ? 0.06 : 0.015).alphaMin(0.005)
      .force("links", d3.forceLink(this.links).distance(reach))
      .force("aside", d3.forceLink(this.asideLinks).distance(SPACING).strength(asideStrength))
      .force("apart", d3.forceManyBody().strength(this.crowded ? -45 : -90).theta(this.crowded ? 1.3 : 0.8))
      .force("x", d3.forceX().strength(0.04 / aspect ** 0.7))
      .force("y", d3.forceY().strength(0.04 * aspect ** 0.7));
  }

  get settled() {
    return this.simulation.alpha() < this.simulation.alphaMin();
  }

  /** Work for about this long, so that the page answers while a large ring settles. */
  advance(milliseconds) {
    const until = performance.now() + milliseconds;
    while (!this.settled && performance.now() < until) this.simulation.tick();
  }

  /** A radial spanning tree has no crossings, and leaves the forces little to untangle. */
  #startAsTree(focus) {
    const children = new Map([[focus, []]]);
    for (const [node, own] of children) {
      for (const next of neighbours(node)) {
        if (!this.drawn.has(next) || children.has(next)) continue;
        own.push(next);
        children.set(next, []);
      }
    }
    const tree = d3.cluster().size([2 * Math.PI, 1])(d3.hierarchy(focus, node => children.get(node)));
    const outer = SPACING * Math.sqrt(this.nodes.length);
    tree.eachBefore(({ data: node, x: angle, depth }) => {
      // A chain has a single angle, so it is wound up instead.
      const turn = angle + (tree.height > 60 ? 3 * Math.sqrt(depth) : 0);
      [node.x, node.y] = d3.pointRadial(turn, outer * Math.sqrt(depth / (tree.height || 1)));
    });
  }
}
