// The ring as it stood at each stop of the slider. Nothing here touches the document.

/** Turn the lists that page_data() wrote into nodes that point to each other. */
function readRing(data) {
  const things = data.things.map(thing => ({ ...thing, isThing: true, holders: [], bystanders: [] }));
  const events = data.events.map((event, order) => ({
    ...event,
    order,
    things: event.things.map(place => things[place]),
    setAside: event.setAside.map(place => things[place]),
    history: event.history?.map(([place, ...values]) => ({ ...data.headings[place], values })) ?? null,
  }));
  for (const event of events) {
    for (const thing of event.things) thing.holders.push(event);
    for (const thing of event.setAside) thing.bystanders.push(event);
  }
  const steps = data.steps.map(step => ({ ...step, event: events[step.event] }));
  return { ...data, things, events, steps, focus: events[data.focus] };
}

const isVerdict = step => "flagged" in step;
const isMerge = event => event.touched > 1;
const neighbours = node => (node.isThing ? node.holders : node.things);

/** Replay the log up to and including one step. */
function stateAt(ring, position) {
  const present = new Set();
  const flagged = new Set();
  const components = new Components();
  let newest;
  for (const step of ring.steps.slice(0, position + 1)) {
    if (isVerdict(step)) {
      if (step.flagged) flagged.add(step.event);
      else flagged.delete(step.event);
      continue;
    }
    newest = step.event;
    components.add(newest);
    for (const node of [newest, ...newest.things, ...newest.setAside]) present.add(node);
  }
  const events = ring.events.slice(0, newest.order + 1);
  const groups = grouped(events, event => components.root(event));
  return { step: ring.steps[position], newest, events, present, flagged, groups };
}

/** A union-find in which the larger side survives, so that it keeps its colour in a merge. */
class Components {
  #parent = new Map();
  #size = new Map();

  root(event) {
    while (this.#parent.has(event)) event = this.#parent.get(event);
    return event;
  }

  add(event) {
    this.#size.set(event, 1);
    for (const thing of event.things) {
      const [own, other] = [this.root(event), this.root(thing.holders[0])];
      if (own === other) continue;
      const [small, large] = this.#size.get(own) > this.#size.get(other) ? [other, own] : [own, other];
      this.#parent.set(small, large);
      this.#size.set(large, this.#size.get(large) + this.#size.get(small));
    }
  }
}

/** Events and Things in turn, from `start` to the nearest flagged event. Empty with none. */
function pathToFlagged(state, start) {
  const cameFrom = new Map([[start, null]]);
  for (const node of cameFrom.keys()) {
    if (state.flagged.has(node)) {
      const path = [];
      for (let back = node; back; back = cameFrom.get(back)) path.push(back);
      return path.reverse();
    }
    for (const next of neighbours(node)) {
      if (state.present.has(next) && !cameFrom.has(next)) cameFrom.set(next, node);
    }
  }
  return [];
}
