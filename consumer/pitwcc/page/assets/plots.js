// One feature over time: a dot for what each event saw, and a line for the largest component.

const PLOT_MARGIN = { top: 8, right: 8, bottom: 18, left: 38 };
const number = value => value.toLocaleString("en", value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });

function addShape(parent, tag, attributes) {
  const shape = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  return parent.appendChild(shape);
}

class Plot {
  constructor(figure, events, valueOf, { spiky = false, onPick }) {
    Object.assign(this, { valueOf, spiky });
    this.svg = figure.querySelector("svg");
    this.output = figure.querySelector("output");
    // Events that all carry one time are spread by their place in the log.
    this.timed = events.some(event => Date.parse(event.asOf) !== Date.parse(events[0].asOf));
    this.when = event => (this.timed ? Date.parse(event.asOf) : event.sequence);
    this.domain = extent(events, this.when);

    let record = 0;
    const isRecord = event => event.size > record && (record = event.size);
    const known = event => valueOf(event) !== null;
    this.dots = events.filter(known);
    this.largest = sortedBy(events.filter(isRecord).filter(known), this.when);

    this.svg.addEventListener("click", click => {
      const point = pointIn(this.svg, click);
      const nearest = least(this.dots, event => distance(this.points.get(event), point));
      if (nearest) onPick(nearest);
    });
  }

  /** Draw what does not depend on the slider, at the present width. */
  resize() {
    const { svg } = this;
    const { width, height } = svg.getBoundingClientRect();
    const [left, right, floor] = [PLOT_MARGIN.left, width - PLOT_MARGIN.right, height - PLOT_MARGIN.bottom];
    const x = linearScale(this.domain, [left + 4, right]);
    const { y, levels } = this.#heights([floor, PLOT_MARGIN.top]);
    this.points = new Map(this.dots.map(event => [event, [x(this.when(event)), y(this.valueOf(event))]]));

    svg.replaceChildren();
    const [across, up] = ["across", "up"].map(way => addShape(svg, "g", { class: `axis ${way}` }));
    for (const tick of this.timed ? timeTicks(this.domain, Math.max(1, width / 100)) : wholeTicks(this.domain, 4)) {
      addShape(across, "text", { x: x(tick), y: floor + 14 }).append(this.timed ? timeLabel(tick) : `#${tick}`);
    }
    for (const level of levels) {
      const row = Math.round(y(level)) + 0.5;
      addShape(up, "line", { x1: left, x2: right, y1: row, y2: row });
      addShape(up, "text", { x: left - 3, y: row + 3 }).append(shortLabel(level));
    }
    addShape(svg, "path", { class: "dots future", d: this.#asDots(this.dots) });
    addShape(svg, "path", { class: "largest future", d: this.#asLine(this.largest) });
    this.pastDots = addShape(svg, "path", { class: "dots" });
    this.pastLine = addShape(svg, "path", { class: "largest" });
    this.cursor = addShape(svg, "circle", { class: "cursor", r: 4 });
  }

  /** The scale from a value to its height, and the values that get a grid line. */
  #heights(range) {
    const most = Math.max(1, extent(this.dots, this.valueOf)[1]);
    if (!this.spiky || most < 10) return { y: linearScale([0, most], range), levels: wholeTicks([0, most], 3) };
    const decades = Math.log10(most);
    const ofPower = linearScale([0, decades], range);
    return {
      // A log scale that is clamped below one, since a velocity can be zero.
      y: value => ofPower(Math.log10(Math.max(1, value))),
      levels: multiples(Math.ceil(decades / 3), [0, decades + 1e-9]).map(power => 10 ** power),
    };
  }

  show(newest) {
    const past = events => events.filter(event => event.order <= newest.order);
    const point = this.points.get(newest);
    this.pastDots.setAttribute("d", this.#asDots(past(this.dots)));
    this.pastLine.setAttribute("d", this.#asLine(past(this.largest)));
    this.cursor.setAttribute("display", point ? "inline" : "none");
    if (point) this.cursor.setAttribute("transform", `translate(${point})`);
    this.output.textContent = point ? number(this.valueOf(newest)) : "above the exact limit";
  }

  #asDots(events) {
    const pixels = new Set(events.map(event => `M${this.points.get(event).map(Math.round)}h0`));
    return [...pixels].join("");
  }

  #asLine(events) {
    const points = events.map(event => this.points.get(event));
    return points.map(([x, y], index) => (index ? `H${x}V${y}` : `M${x},${y}`)).join("");
  }
}
