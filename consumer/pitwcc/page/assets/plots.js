// One feature over time: a dot for what each event saw, and a line for the largest component.

const PLOT_MARGIN = { top: 8, right: 8, bottom: 18, left: 38 };
const number = value => value.toLocaleString("en", value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });

class Plot {
  constructor(figure, events, valueOf, { spiky = false, onPick }) {
    Object.assign(this, { valueOf, spiky, onPick });
    this.svg = d3.select(figure).select("svg");
    this.output = figure.querySelector("output");
    // Events that all carry one time are spread by their place in the log.
    this.timed = events.some(event => Date.parse(event.asOf) !== Date.parse(events[0].asOf));
    this.when = event => (this.timed ? Date.parse(event.asOf) : event.sequence);
    this.domain = d3.extent(events, this.when);

    let record = 0;
    const isRecord = event => event.size > record && (record = event.size);
    const known = event => valueOf(event) !== null;
    this.dots = events.filter(known);
    this.largest = sortedBy(events.filter(isRecord).filter(known), this.when);
  }

  /** Draw what does not depend on the slider, at the present width. */
  resize() {
    const { svg } = this;
    const { width, height } = svg.node().getBoundingClientRect();
    const [left, right, floor] = [PLOT_MARGIN.left, width - PLOT_MARGIN.right, height - PLOT_MARGIN.bottom];
    const most = Math.max(1, d3.max(this.dots, this.valueOf) ?? 0);
    const logarithmic = this.spiky && most >= 10;
    const x = (this.timed ? d3.scaleUtc() : d3.scaleLinear()).domain(this.domain).range([left + 4, right]);
    // A log scale that is clamped below one, since a velocity can be zero.
    const y = (logarithmic ? d3.scaleLog().clamp(true).domain([1, most]) : d3.scaleLinear().domain([0, most]))
      .range([floor, PLOT_MARGIN.top]);
    const decades = Math.log10(most);
    const stride = Math.max(1, Math.ceil(decades / 3));
    const levels = logarithmic
      ? d3.range(0, decades + 1e-9, stride).map(power => 10 ** power)
      : y.ticks(3).filter(Number.isInteger);
    const across = d3.axisBottom(x).ticks(width / 100).tickSize(0).tickPadding(7);
    if (!this.timed) across.tickValues(x.ticks(4).filter(Number.isInteger)).tickFormat(sequence => `#${sequence}`);
    this.points = new Map(this.dots.map(event => [event, [x(this.when(event)), y(this.valueOf(event))]]));

    svg.selectAll("*").remove();
    svg.append("g").attr("class", "axis").attr("transform", `translate(0,${floor})`).call(across);
    svg.append("g").attr("class", "axis").attr("transform", `translate(${left},0)`)
      .call(d3.axisLeft(y).tickValues(levels).tickFormat(d3.format("~s")).tickSize(left - right));
    svg.append("path").attr("class", "dots future").attr("d", this.#asDots(this.dots));
    svg.append("path").attr("class", "largest future").attr("d", this.#asLine(this.largest));
    this.pastDots = svg.append("path").attr("class", "dots");
    this.pastLine = svg.append("path").attr("class", "largest");
    this.cursor = svg.append("circle").attr("class", "cursor").attr("r", 4);
    svg.on("click", () => {
      const [px, py] = d3.mouse(svg.node());
      const nearest = least([...this.points], ([, [ex, ey]]) => Math.hypot(ex - px, ey - py));
      if (nearest) this.onPick(nearest[0]);
    });
  }

  show(newest) {
    const past = events => events.filter(event => event.order <= newest.order);
    const point = this.points.get(newest);
    this.pastDots.attr("d", this.#asDots(past(this.dots)));
    this.pastLine.attr("d", this.#asLine(past(this.largest)));
    this.cursor.attr("display", point ? null : "none").attr("transform", point ? `translate(${point})` : null);
    this.output.textContent = point ? number(this.valueOf(newest)) : "above the exact limit";
  }

  #asDots(events) {
    const pixels = new Set(events.map(event => `M${this.points.get(event).map(Math.round)}h0`));
    return [...pixels].join("");
  }

  #asLine(events) {
    return d3.line().curve(d3.curveStepAfter)(events.map(event => this.points.get(event)));
  }
}
