/** @file A camera that orbits a target, and the gestures that move it. */

const FIELD_OF_VIEW = 0.75;
const STEEPEST = Math.PI / 2 - 1e-3;

/**
 * @param {number} value
 * @param {number} low
 * @param {number} high
 * @returns {number}
 */
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

export class Orbit {
  target = [0, 0, 0];
  distance = 12;
  yaw = -2.2;
  pitch = 0.75;
  /** Until the user zooms or pans, the view keeps everything in sight. */
  fitting = true;
  /** @type {Map<number, number[]>} */
  #pointers = new Map();

  /**
   * @param {HTMLElement} element
   * @param {() => void} onChange
   */
  constructor(element, onChange) {
    this.element = element;
    this.onChange = onChange;
    element.addEventListener("pointerdown", (event) => {
      element.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, [event.clientX, event.clientY]);
    });
    element.addEventListener("lostpointercapture", (e) => this.#pointers.delete(e.pointerId));
    element.addEventListener("pointermove", (event) => this.#drag(event));
    element.addEventListener("keydown", (event) => this.#press(event));
    element.addEventListener("contextmenu", (event) => event.preventDefault());
    element.addEventListener("wheel", (event) => this.#scroll(event), { passive: false });
  }

  /** @returns {number} In CSS pixels. */
  get focal() {
    const side = Math.min(this.element.clientWidth, this.element.clientHeight);
    return side / 2 / Math.tan(FIELD_OF_VIEW / 2);
  }

  /** @returns {{right: number[], up: number[], ahead: number[], eye: number[]}} */
  get axes() {
    const [cy, sy] = [Math.cos(this.yaw), Math.sin(this.yaw)];
    const [cp, sp] = [Math.cos(this.pitch), Math.sin(this.pitch)];
    const ahead = [-cy * cp, -sy * cp, -sp];
    const eye = this.target.map((value, i) => value - this.distance * ahead[i]);
    return { right: [-sy, cy, 0], up: [-cy * sp, -sy * sp, cp], ahead, eye };
  }

  /** @param {import("./geometry.js").Box} box */
  fit({ low, high }) {
    const radius = Math.hypot(...high.map((value, i) => value - low[i])) / 2;
    this.target = high.map((value, i) => (value + low[i]) / 2);
    this.distance = Math.max(0.95 * radius, 1) / Math.tan(FIELD_OF_VIEW / 2);
  }

  /**
   * @param {number} yaw
   * @param {number} pitch
   */
  turnTo(yaw, pitch) {
    this.yaw = yaw;
    this.pitch = clamp(pitch, -STEEPEST, STEEPEST);
    this.onChange();
  }

  /** @param {number} factor */
  #zoom(factor) {
    this.distance = clamp(this.distance * factor, 0.2, 1e5);
    this.fitting = false;
    this.onChange();
  }

  /**
   * @param {number} dx In pixels.
   * @param {number} dy
   */
  #pan(dx, dy) {
    const { right, up } = this.axes;
    const metres = this.distance / this.focal;
    this.target = this.target.map((value, i) => value + metres * (dy * up[i] - dx * right[i]));
    this.fitting = false;
    this.onChange();
  }

  /** @param {WheelEvent} event */
  #scroll(event) {
    event.preventDefault();
    this.#zoom(Math.exp(event.deltaY * (event.deltaMode ? 0.04 : 0.0012)));
  }

  /** @param {PointerEvent} event */
  #drag(event) {
    const from = this.#pointers.get(event.pointerId);
    if (!from) return;
    const to = [event.clientX, event.clientY];
    const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
    const other = [...this.#pointers.values()].find((at) => at !== from);
    this.#pointers.set(event.pointerId, to);
    if (other) {
      const [before, after] = [from, to].map(([x, y]) => Math.hypot(x - other[0], y - other[1]));
      this.#zoom((before + 1) / (after + 1));
      this.#pan(dx / 2, dy / 2);
    } else if (event.shiftKey || event.buttons > 1) this.#pan(dx, dy);
    else this.turnTo(this.yaw - 0.006 * dx, this.pitch + 0.006 * dy);
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const turn = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[
      event.key
    ];
    const zoom = { "+": 0.85, "=": 0.85, "-": 1 / 0.85 }[event.key];
    if (turn) this.turnTo(this.yaw + 0.1 * turn[0], this.pitch + 0.1 * turn[1]);
    if (zoom) this.#zoom(zoom);
    if (turn || zoom) event.preventDefault();
  }
}
