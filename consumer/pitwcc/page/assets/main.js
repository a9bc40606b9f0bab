// Wires the slider, the drawing, the plots and the panel to one position in the log.

const PLAY_MILLISECONDS = 12000;
const SLOWEST_STEP_MILLISECONDS = 400;
const LEGEND_KINDS = 7;
const byId = id => document.getElementById(id);

const ring = readRing(JSON.parse(byId("ring").textContent));
const [slider, stage, find] = ["slider", "stage", "find"].map(byId);
const lastPosition = ring.steps.length - 1;
const layout = new Layout(ring, Math.max(1, Math.min(stage.clientWidth / stage.clientHeight || 1, 2)));
const drawing = new Drawing(stage.querySelector("canvas"), layout, select);
const panel = new Panel(select);
const onPick = event => { pause(); slider.value = arrival(event); select(event); };
const plots = [
  new Plot(byId("size"), ring.events, event => event.size, { onPick }),
  new Plot(byId("diameter"), ring.events, event => event.diameter, { onPick }),
  new Plot(byId("velocity"), ring.events, event => event.velocity * SECONDS_A_DAY, { onPick, spiky: true }),
];
let chosen;
let stopPlaying;

function arrival(node) {
  return ring.steps.findIndex(({ event }) => event === node || event.things.includes(node) || event.setAside.includes(node));
}

function select(node) {
  chosen = node;
  update();
}

function update() {
  const state = stateAt(ring, slider.valueAsNumber);
  const selected = state.present.has(chosen) ? chosen : undefined;
  const subject = [selected, ring.focus, state.newest].find(node => state.present.has(node) && !node.isThing);
  const view = { ...state, selected, subject, path: pathToFlagged(state, subject) };
  drawing.show(view);
  panel.show(view);
  for (const plot of plots) plot.show(state.newest);

  const totals = {
    events: state.events.length,
    things: sum(ring.things, thing => !thing.identity && state.present.has(thing.holders[0])),
    components: state.groups.size,
    merges: sum(state.events, isMerge),
    flagged: state.flagged.size,
  };
  for (const [name, total] of Object.entries(totals)) byId(`total-${name}`).textContent = number(total);
  byId("step-time").textContent = clock(state.step.time);
  byId("step-words").textContent = describe(state.step);
  slider.setAttribute("aria-valuetext", describe(state.step));
}

function describe(step) {
  const { id, touched } = step.event;
  if (isVerdict(step)) return `${step.flagged ? "Flagged" : "Cleared"}: ${id}`;
  if (touched > 1) return `${touched} components merge: ${id}`;
  return `${touched ? "Joins" : "Starts"} a component: ${id}`;
}

function play() {
  const from = slider.valueAsNumber === lastPosition ? 0 : slider.valueAsNumber;
  const pace = Math.min(SLOWEST_STEP_MILLISECONDS, PLAY_MILLISECONDS / ring.steps.length);
  byId("play").textContent = "Pause";
  stopPlaying = everyFrame(elapsed => {
    const position = Math.min(lastPosition, from + Math.floor(elapsed / pace));
    if (position !== slider.valueAsNumber) {
      slider.value = position;
      update();
    }
    if (position === lastPosition) pause();
  });
}

function pause() {
  stopPlaying?.();
  stopPlaying = undefined;
  byId("play").textContent = "Play";
}

function search() {
  const nodes = [...ring.events, ...ring.things];
  const wanted = find.value.toLowerCase();
  const found = nodes.find(node => node.id === find.value) ?? nodes.find(node => node.id.toLowerCase().includes(wanted));
  find.setCustomValidity(found ? "" : "Nothing on this page has that id.");
  if (!find.reportValidity() || !wanted) return;
  slider.value = Math.max(slider.valueAsNumber, arrival(found));
  select(found);
  drawing.centre(found);
}

function writeHeading() {
  const moments = { now: "as it stands now", event: "as that event saw it" };
  document.title = `The ring of ${ring.focus.id}`;
  byId("focus").textContent = ring.focus.id;
  byId("moment").textContent = `${counted(ring.size, "event")}, ${moments[ring.at] ?? `as it stood at ${clock(ring.at)}`}`;

  const notes = [];
  if (ring.size > ring.events.length) {
    notes.push(`Only ${number(ring.events.length)} nearby events are drawn; ${number(ring.size - ring.events.length)} are left out.`,
      "Totals, colours and paths go by what is drawn. The plots give each event's true features.");
  }
  const unshared = sum(ring.things, thing => !thing.identity && !layout.drawn.has(thing));
  if (unshared) notes.push(`Not drawn: ${counted(unshared, "Thing")} that no two of these events share. Click an event for all of its own.`);
  Object.assign(byId("left-out"), { textContent: notes.join(" "), hidden: notes.length === 0 });
}

function writeLegend() {
  const kinds = sortedBy(grouped(layout.things, kindOf), ([, things]) => -things.length).map(([kind]) => kind);
  for (const kind of kinds.slice(0, LEGEND_KINDS)) {
    const swatch = element("i", [], "thing");
    swatch.style.borderColor = labelColour(kind);
    byId("legend").append(element("li", [swatch, kind]));
  }
  if (layout.asideLinks.length) byId("legend").append(element("li", [element("i", [], "aside"), "set aside"]));

  // The component that absorbs all others takes the first colour.
  componentColour([...stateAt(ring, lastPosition).groups.keys()][0].order);
  ring.steps.forEach((step, position) => {
    if (!isVerdict(step) && !isMerge(step.event)) return;
    const x = `${(100 * position) / lastPosition}%`;
    const [kind, top] = isVerdict(step) ? ["verdict", 0] : ["merge", 4];
    addShape(byId("marks"), "line", { class: kind, x1: x, x2: x, y1: top, y2: 9, "stroke-width": layout.crowded ? 0.6 : 2 });
  });
}

function resize() {
  for (const plot of plots) plot.resize();
  update();
  drawing.refresh();
}

function settle() {
  layout.advance(120);
  drawing.refresh();
  stage.setAttribute("aria-busy", !layout.settled);
  if (!layout.settled) requestAnimationFrame(settle);
}

Object.assign(slider, { max: lastPosition, value: lastPosition });
slider.addEventListener("input", () => { pause(); update(); });
byId("play").addEventListener("click", () => (stopPlaying ? pause() : play()));
byId("fit").addEventListener("click", () => drawing.fit());
find.addEventListener("input", () => find.setCustomValidity(""));
find.addEventListener("keydown", ({ key }) => key === "Enter" && search());
addEventListener("resize", resize);
writeHeading();
writeLegend();
resize();
settle();
