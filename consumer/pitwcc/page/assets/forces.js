// Moves nodes that have an x and a y until springs, repulsion and a pull to the middle balance.

const MOMENTUM = 0.6;
const COLD = 0.005;
const CELL_NODES = 4;

class Forces {
  #heat = 1;

  /**
   * `cooling` is the share of the heat that a step loses. `pull` is towards 0, along x and y.
   * Nodes repel as one when their cell's width is under `coarseness` times its distance.
   */
  constructor(nodes, springs, { cooling, repulsion, coarseness, pull }) {
    Object.assign(this, { cooling, repulsion, coarseness, pull, nodes });
    // Bodies all have one shape, which keeps the inner loops quick.
    this.bodies = nodes.map(({ x, y }) => ({ x, y, vx: 0, vy: 0 }));
    const bodyOf = new Map(nodes.map((node, index) => [node, this.bodies[index]]));
    this.springs = springs.map(({ source, target, length, stiffness, targetShare }) =>
      ({ from: bodyOf.get(source), to: bodyOf.get(target), length, stiffness, targetShare }));
  }

  get settled() {
    return this.#heat < COLD;
  }

  step() {
    const heat = (this.#heat *= 1 - this.cooling);
    for (const spring of this.springs) relax(spring, heat);
    const [xs, ys] = [extent(this.bodies, body => body.x), extent(this.bodies, body => body.y)];
    const all = cellOf(this.bodies, xs[0], ys[0], Math.max(xs[1] - xs[0], ys[1] - ys[0]));
    for (const body of this.bodies) repel(body, all, this.repulsion * heat, this.coarseness ** 2);
    this.bodies.forEach((body, index) => {
      body.vx = MOMENTUM * (body.vx - body.x * this.pull.x * heat);
      body.vy = MOMENTUM * (body.vy - body.y * this.pull.y * heat);
      this.nodes[index].x = body.x += body.vx;
      this.nodes[index].y = body.y += body.vy;
    });
  }
}

/** Springs for links. They are softer between busy nodes, and move the less busy end more. */
function springsFor(links, lengthOf, stiffnessOf) {
  const degree = new Map();
  for (const { source, target } of links) {
    for (const end of [source, target]) degree.set(end, (degree.get(end) ?? 0) + 1);
  }
  return links.map(link => {
    const [ofSource, ofTarget] = [degree.get(link.source), degree.get(link.target)];
    const stiffness = stiffnessOf?.(link) ?? 1 / Math.min(ofSource, ofTarget);
    return { ...link, length: lengthOf(link), stiffness, targetShare: ofSource / (ofSource + ofTarget) };
  });
}

/** Goes by where the ends are heading, so that the many springs of a hub do not overshoot. */
function relax({ from, to, length, stiffness, targetShare }, heat) {
  const dx = to.x + to.vx - from.x - from.vx;
  const dy = to.y + to.vy - from.y - from.vy;
  const tension = heat * stiffness * (1 - length / (Math.sqrt(dx * dx + dy * dy) || length));
  to.vx -= dx * tension * targetShare;
  to.vy -= dy * tension * targetShare;
  from.vx += dx * tension * (1 - targetShare);
  from.vy += dy * tension * (1 - targetShare);
}

/** A Barnes-Hut quadtree: a square with its centre of mass, and either quarters or a few bodies. */
function cellOf(bodies, left, top, width) {
  const half = width / 2;
  const cell = { x: 0, y: 0, mass: bodies.length, area: width * width, bodies, quarters: null };
  for (const body of bodies) {
    cell.x += body.x / cell.mass;
    cell.y += body.y / cell.mass;
  }
  // Bodies on one spot would be split for ever.
  if (bodies.length <= CELL_NODES || width < 1) return cell;
  const parts = [[], [], [], []];
  for (const body of bodies) parts[(body.x < left + half ? 0 : 1) + (body.y < top + half ? 0 : 2)].push(body);
  cell.quarters = [];
  parts.forEach((part, corner) => {
    if (part.length) cell.quarters.push(cellOf(part, left + half * (corner % 2), top + half * (corner >> 1), half));
  });
  return cell;
}

function repel(body, cell, strength, coarsenessSquared) {
  const dx = body.x - cell.x;
  const dy = body.y - cell.y;
  if (cell.area < coarsenessSquared * (dx * dx + dy * dy)) push(body, dx, dy, strength * cell.mass);
  else if (cell.quarters) for (const quarter of cell.quarters) repel(body, quarter, strength, coarsenessSquared);
  else for (const other of cell.bodies) push(body, body.x - other.x, body.y - other.y, strength);
}

/** The push falls with distance. It is capped close up, where it would fling the body away. */
function push(body, dx, dy, strength) {
  const scale = strength / Math.max(1, dx * dx + dy * dy);
  body.vx += dx * scale;
  body.vy += dy * scale;
}
