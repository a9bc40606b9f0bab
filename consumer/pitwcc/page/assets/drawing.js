// The ring on a canvas, which stays quick where thousands of SVG elements would not.

const theme = name => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const [INK, MUTED, PAPER, STAGE, FLAGGED, PATH] = ["ink", "muted", "paper", "stage", "flagged", "path"].map(theme);
// Neither palette has red or amber: those mean flagged, and the path there.
const componentColour = palette(["#3461d1", "#12998a", "#8a55d6", "#1d9fd6", "#5c9a2e", "#b052a8", "#5b6b8c"]);
const labelColour = palette(["#475569", "#0d9488", "#a855f7", "#a16207", "#0ea5e9", "#65a30d", "#db6fb0"]);
const kindOf = thing => thing.labels[0] ?? "Thing";
const isHub = thing => thing.holders.length >= 10;
const MAX_LABELS = 40;

class Drawing {
  #movedByHand = false;
  #hovered;

  constructor(canvas, layout, onPick) {
    Object.assign(this, { canvas, layout, pen: canvas.getContext("2d") });
    this.viewport = new Viewport(canvas, {
      onMove: () => {
        this.#movedByHand = true;
        this.#paint();
      },
      onClick: point => onPick(this.#nodeAt(point)),
    });
    canvas.addEventListener("pointermove", event => this.#hover(this.#nodeAt(pointIn(canvas, event))));
    canvas.addEventListener("pointerleave", () => this.#hover(undefined));
  }

  /** `view` is the state, with the `subject` of the path, the `path` and the `selected` node. */
  show(view) {
    this.view = view;
    this.#paint();
  }

  /** Keep the whole ring in sight, unless the reader has chosen a part of it. */
  refresh() {
    if (this.#movedByHand) this.#paint();
    else this.fit();
  }

  fit() {
    const [left, right] = extent(this.layout.nodes, node => node.x);
    const [top, bottom] = extent(this.layout.nodes, node => node.y);
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const scale = Math.min(2, (width - 120) / (right - left + 1), (height - 56) / (bottom - top + 1));
    this.#movedByHand = false;
    this.#lookAt((left + right) / 2, (top + bottom) / 2, scale);
  }

  centre(node) {
    if (!this.layout.drawn.has(node)) return;
    this.#movedByHand = true;
    this.#lookAt(node.x, node.y, Math.max(this.viewport.scale, 1));
  }

  #lookAt(x, y, scale) {
    this.viewport.lookAt(x, y, scale);
    this.#paint();
  }

  #place = node => this.viewport.place(node);
  // Marks shrink more slowly than distances, so that they can be seen from afar.
  #radius = node => node.radius * Math.max(0.25, Math.min(this.viewport.scale ** (this.layout.crowded ? 0.7 : 0.4), 1.3));

  #nodeAt(point) {
    const gap = node => distance(this.#place(node), point);
    const nearest = least(this.layout.nodes.filter(node => this.view.present.has(node)), gap);
    return gap(nearest) <= this.#radius(nearest) + 5 ? nearest : undefined;
  }

  #hover(node) {
    if (node === this.#hovered) return;
    this.#hovered = node;
    this.canvas.classList.toggle("pointing", Boolean(node));
    this.#paint();
  }

  #paint() {
    const { canvas, pen, layout, view } = this;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.lineJoin = pen.lineCap = "round";
    const isPresent = node => view.present.has(node);
    const lines = links => links.filter(link => isPresent(link.source)).map(link => [link.source, link.target]);
    const thin = Math.min(1.1, 0.3 + this.viewport.scale);

    this.#marks(layout.nodes.filter(node => !node.isThing && !isPresent(node)), { fill: "#e6e9f0", scale: 0.6 });
    if (view.groups.size > 1) view.groups.forEach((events, root) => this.#hull(events, componentColour(root.order)));
    this.#lines(lines(layout.asideLinks), "#c3cad6", thin, [2, 4]);
    this.#lines(lines(layout.links), layout.crowded ? "#c9d0dc" : "#aab3c4", thin);
    this.#lines(neighbours(view.newest).filter(thing => layout.drawn.has(thing)).map(thing => [view.newest, thing]), INK, 1.5);
    this.#lines(consecutivePairs(view.path), PATH, 4);

    for (const [kind, things] of grouped(layout.things.filter(isPresent), kindOf)) {
      this.#marks(things, { fill: PAPER, stroke: labelColour(kind), width: 1.6 * thin });
    }
    for (const [root, events] of view.groups) {
      this.#marks(events.filter(event => !isMerge(event)), { fill: componentColour(root.order) });
    }
    this.#marks(view.events.filter(isMerge), { fill: INK });
    this.#marks(view.flagged, { fill: `${FLAGGED}30`, margin: 6 });
    this.#marks(view.flagged, { fill: FLAGGED, margin: 1.5 });
    const ringed = [view.subject, view.selected].filter(node => layout.drawn.has(node));
    this.#marks(ringed, { stroke: INK, width: 2, margin: 4 });
    this.#labels(ringed);
  }

  #lines(pairs, colour, width, dashes = []) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.setLineDash(dashes);
    // One stroke each: a single path with thousands of crossings is far slower to fill.
    for (const [from, to] of pairs) {
      pen.beginPath();
      pen.moveTo(...this.#place(from));
      pen.lineTo(...this.#place(to));
      pen.stroke();
    }
    pen.setLineDash([]);
  }

  /** A square for a Thing, a diamond for a merge and a disc for any other event. */
  #marks(nodes, { fill, stroke, width = 1, scale = 1, margin = 0 }) {
    const { pen } = this;
    Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width });
    for (const node of nodes) {
      const [x, y] = this.#place(node);
      const r = this.#radius(node) * scale + margin;
      pen.beginPath();
      if (node.isThing) pen.roundRect(x - r, y - r, 2 * r, 2 * r, r / 3);
      else if (!isMerge(node)) pen.arc(x, y, r, 0, 2 * Math.PI);
      else for (const [dx, dy] of [[0, -1], [1, 0], [0, 1], [-1, 0]]) pen.lineTo(x + 1.25 * r * dx, y + 1.25 * r * dy);
      pen.closePath();
      if (fill) pen.fill();
      if (stroke) pen.stroke();
    }
  }

  #hull(events, colour) {
    // Among thousands, the hulls of small components would only blur each other.
    if (this.layout.crowded && events.length < 20) return;
    const { pen } = this;
    const nodes = events.flatMap(event => [event, ...event.things]).filter(node => this.layout.drawn.has(node));
    const points = nodes.map(this.#place);
    const tint = tinted(colour, 0.1);
    pen.save();
    Object.assign(pen, { fillStyle: tint, strokeStyle: tint, globalCompositeOperation: "darken" });
    pen.lineWidth = 4.5 * this.#radius(events[0]);
    pen.beginPath();
    for (const point of convexHull(points)) pen.lineTo(...point);
    pen.closePath();
    pen.fill();
    pen.stroke();
    pen.restore();
  }

  /** The most telling names first, and none on top of another. */
  #labels(ringed) {
    const { pen, view, layout, canvas } = this;
    const busiest = sortedBy(layout.things.filter(thing => thing.holders.length > 2), thing => -thing.holders.length);
    const strong = new Set([this.#hovered, ...ringed, view.path.at(-1)]);
    const roomy = this.viewport.scale > (layout.crowded ? 0.8 : 1.9);
    const rest = roomy ? [...view.path, ...busiest, ...view.events] : busiest.filter(isHub).slice(0, 6);
    const taken = [];
    // No ligatures: some fonts would turn the "0x" of an address into a multiplication.
    Object.assign(pen, { textAlign: "center", textRendering: "optimizeSpeed" });
    for (const node of new Set([...strong, ...rest])) {
      if (!view.present.has(node) || taken.length === MAX_LABELS) continue;
      const [x, middle] = this.#place(node);
      const y = middle - this.#radius(node) - (ringed.includes(node) ? 11 : 6);
      if (x < 0 || y < 0 || x > canvas.clientWidth || y > canvas.clientHeight) continue;
      const text = node.id.length > 26 ? `${node.id.slice(0, 15)}…${node.id.slice(-8)}` : node.id;
      pen.font = `${strong.has(node) ? "600 12px" : "11px"} Inter, system-ui, sans-serif`;
      const half = pen.measureText(text).width / 2 + 3;
      if (taken.some(box => Math.abs(box.x - x) < box.half + half && Math.abs(box.y - y) < 14)) continue;
      taken.push({ x, y, half });
      const colour = view.flagged.has(node) ? FLAGGED : strong.has(node) ? INK : MUTED;
      Object.assign(pen, { strokeStyle: STAGE, lineWidth: 4, fillStyle: colour });
      pen.strokeText(text, x, y);
      pen.fillText(text, x, y);
    }
  }
}
