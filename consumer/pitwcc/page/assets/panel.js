// The words beside the drawing. Users' text enters the document as text nodes only.

const MAX_LISTED = 100;
const SECONDS_A_DAY = 86400;
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const clock = time => `${time.slice(0, 10)} ${time.slice(11, 19)} UTC`;

function element(tag, children, className = "") {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...[children].flat());
  return made;
}

function facts(pairs) {
  return element("dl", pairs.flatMap(([name, value]) => [element("dt", name), element("dd", String(value))]));
}

class Panel {
  constructor(onPick) {
    this.onPick = onPick;
  }

  show(view) {
    this.view = view;
    const node = view.selected ?? view.subject;
    document.getElementById("path").replaceChildren(...this.#path());
    document.getElementById("details").replaceChildren(...(node.isThing ? this.#thing(node) : this.#event(node)));
  }

  #path() {
    const { path, subject } = this.view;
    const name = element("bdi", subject.id);
    if (path.length === 0) return [element("h2", "No flagged event in reach"), element("p", ["of ", name, ", so far"], "quiet")];
    if (path.length === 1) return [element("h2", [name, " is flagged"], "is-flagged")];
    return [element("h2", `${counted((path.length - 1) / 2, "hop")} to a flagged event`), this.#list("ol", path)];
  }

  #event(event) {
    const saw = [
      ["size", number(event.size)],
      ["diameter", event.diameter ?? "above the exact limit"],
      ["velocity", `${number(event.velocity * SECONDS_A_DAY)} a day`],
      ["components joined", event.touched],
      ["flagged events", event.flaggedEvents],
      ["hops to flagged", event.distance ?? (event.flaggedEvents ? "above the exact limit" : "none")],
    ];
    const things = event.things.filter(thing => !thing.identity || thing.holders[0] !== event);
    const section = (title, items, render) => (items.length ? [element("h3", title), render(items)] : []);
    return [
      element("h2", ["Event ", element("bdi", event.id)]),
      element("p", `${clock(event.time)} · #${event.sequence}`, "quiet"),
      ...section("The component as it saw it", saw, facts),
      ...historySection(event.history),
      ...section("Things", things, items => this.#list("ul", items)),
      ...section("Set aside, joining nothing", event.setAside, items => this.#list("ul", items)),
      ...section("Attributes", event.attributes, facts),
    ];
  }

  #thing(thing) {
    const all = sortedBy([...thing.holders, ...thing.bystanders], event => event.order);
    const events = all.filter(event => this.view.present.has(event));
    return [
      element("h2", element("bdi", thing.id)),
      element("p", thing.labels.join(", ") || "A Thing with no label", "quiet"),
      element("h3", `Held by ${counted(events.length, "event")} here`),
      this.#list("ul", events),
    ];
  }

  #list(tag, nodes) {
    const items = nodes.slice(0, MAX_LISTED).map(node => {
      const button = element("button", node.id, this.view.flagged.has(node) ? "is-flagged" : "");
      button.addEventListener("click", () => this.onPick(node));
      return element("li", button, node.isThing ? "of-thing" : "");
    });
    if (nodes.length > MAX_LISTED) items.push(element("li", `and ${number(nodes.length - MAX_LISTED)} more`, "quiet"));
    return element(tag, items);
  }
}
