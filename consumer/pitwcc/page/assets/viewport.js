// Which part of a plane an element shows. A drag pans it; a wheel, pinch or double click zooms it.

const [MIN_SCALE, MAX_SCALE] = [0.01, 8];
const CLICK_SLACK = 4; // pixels that a press may wander and still be a click
const DOUBLINGS_A_WHEEL_UNIT = [0.002, 0.05, 1]; // by deltaMode: a pixel, a line, a page
const GLIDE_MILLISECONDS = 250;

function pointIn(element, { clientX, clientY }) {
  const { left, top } = element.getBoundingClientRect();
  return [clientX - left, clientY - top];
}

/** Calls `onFrame` with the milliseconds so far, until the function that it returns is called. */
function everyFrame(onFrame) {
  const start = performance.now();
  let request = requestAnimationFrame(function frame() {
    request = requestAnimationFrame(frame);
    onFrame(performance.now() - start);
  });
  return () => cancelAnimationFrame(request);
}

class Viewport {
  scale = 1;
  #origin = [0, 0];
  #pressed = new Map();
  #pressedAt;
  #dragged = false;
  #stopGlide;

  /** `onMove` hears only of the reader's moves, and `onClick` not of the click that ends a drag. */
  constructor(element, { onMove, onClick }) {
    Object.assign(this, { element, onMove });
    element.addEventListener("pointerdown", event => this.#press(event));
    element.addEventListener("pointermove", event => this.#drag(event));
    element.addEventListener("lostpointercapture", event => this.#pressed.delete(event.pointerId));
    element.addEventListener("wheel", event => this.#wheel(event), { passive: false });
    element.addEventListener("dblclick", event => this.#glide(pointIn(element, event), event.shiftKey ? 0.5 : 2));
    element.addEventListener("click", event => this.#dragged || onClick(pointIn(element, event)));
  }

  place({ x, y }) {
    return [this.#origin[0] + x * this.scale, this.#origin[1] + y * this.scale];
  }

  lookAt(x, y, scale) {
    this.#stopGlide?.();
    this.scale = scale;
    this.#origin = [this.element.clientWidth / 2 - x * scale, this.element.clientHeight / 2 - y * scale];
  }

  /** Zoom by `factor`, and bring what was under the point `from` to the point `to`. */
  #move(from, to, factor) {
    const scale = Math.max(MIN_SCALE, Math.min(this.scale * factor, MAX_SCALE));
    this.#origin = this.#origin.map((origin, axis) => to[axis] + ((origin - from[axis]) * scale) / this.scale);
    this.scale = scale;
    this.onMove();
  }

  #press(event) {
    if (event.button !== 0) return;
    this.#stopGlide?.();
    this.element.setPointerCapture(event.pointerId);
    this.#pressedAt = pointIn(this.element, event);
    this.#pressed.set(event.pointerId, this.#pressedAt);
    this.#dragged = this.#pressed.size > 1;
  }

  #drag(event) {
    if (!this.#pressed.has(event.pointerId)) return;
    const point = pointIn(this.element, event);
    const before = this.#grip();
    this.#pressed.set(event.pointerId, point);
    const after = this.#grip();
    this.#dragged ||= distance(point, this.#pressedAt) > CLICK_SLACK;
    this.#move(before.middle, after.middle, before.span && after.span ? after.span / before.span : 1);
  }

  /** The middle of the first two fingers and their distance, which is 0 for one or for a mouse. */
  #grip() {
    const [first, second = first] = this.#pressed.values();
    return { middle: first.map((value, axis) => (value + second[axis]) / 2), span: distance(first, second) };
  }

  #wheel(event) {
    event.preventDefault();
    this.#stopGlide?.();
    const point = pointIn(this.element, event);
    this.#move(point, point, 2 ** (-event.deltaY * DOUBLINGS_A_WHEEL_UNIT[event.deltaMode]));
  }

  #glide(point, factor) {
    const start = this.scale;
    this.#stopGlide?.();
    this.#stopGlide = everyFrame(elapsed => {
      const done = Math.min(1, elapsed / GLIDE_MILLISECONDS);
      this.#move(point, point, (start * factor ** (done * (2 - done))) / this.scale);
      if (done === 1) this.#stopGlide();
    });
  }
}
