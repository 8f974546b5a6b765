/** @file The 3D view: what is in it, and how each thing looks. It is drawn only when it changes. */

import { bytesOf } from "./api.js";
import { apply, boxOf, groups, IDENTITY } from "./geometry.js";
import { Orbit } from "./orbit.js";
import { Painter } from "./painter.js";

/** What can be switched on and off, and its colour. */
export const LAYERS = {
  fused: "#3ee0c5",
  vio: "#ffb454",
  direct: "#b69cff",
  keyframes: "#7fa8e8",
  loops: "#ff6b9d",
  points: "#8c9ab1",
};

/** A camera's outline as one line: its window, and the edges from its centre. */
const CORNERS = [[-0.8, -0.5, 1], [0.8, -0.5, 1], [0.8, 0.5, 1], [-0.8, 0.5, 1], [0, 0, 0]];
const FRUSTUM = [0, 1, 2, 3, 0, 4, 1, 4, 2, 4, 3].map((corner) => CORNERS[corner]);
const AXIS_COLOURS = ["#ff6b6b", "#7be07b", "#6ba8ff"];

/**
 * Brighter for a brighter surface, and from blue at the floor to pale at the ceiling.
 * @param {number} grey From 0 to 255.
 * @param {number} height From 0 to 1.
 * @returns {number[]} Red, green, blue and alpha.
 */
function tint(grey, height) {
  const h = Math.min(1, Math.max(0, height));
  return [70 + 125 * h, 120 + 100 * h, 215 + 40 * h, 95 + 0.5 * grey];
}

export class Scene {
  /** @type {Set<string>} */
  hidden = new Set();
  following = false;
  /** Where a keyframe's camera is, seen from the IMU whose pose the map gives. */
  T_imu_cam = IDENTITY;
  /** @type {Record<string, number[][]>} */
  #paths = {};
  /** @type {{name: string, pose: number[], selected: boolean}[]} */
  #robots = [];
  #map = { keyframes: [], loops: [], points: [], colours: new Uint32Array(0), box: null };
  #pending = false;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {(metres: number) => void} onGrid Told the size of the grid's squares.
   */
  constructor(canvas, onGrid) {
    this.painter = new Painter(canvas);
    this.orbit = new Orbit(canvas, () => this.redraw());
    this.onGrid = onGrid;
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  /** @param {Record<string, number[][]>} paths Each estimate's positions, in the map's frame. */
  setPaths(paths) {
    this.#paths = paths;
    this.redraw();
  }

  /** @param {{name: string, pose: number[], selected: boolean}[]} robots */
  setRobots(robots) {
    if (JSON.stringify(robots) === JSON.stringify(this.#robots)) return;
    this.#robots = robots;
    this.redraw();
  }

  /** @param {import("./api.js").Message | null} geometry */
  setMap(geometry) {
    const keyframes = groups(geometry?.keyframes ?? [], 7);
    const points = groups(geometry?.points ?? [], 3);
    const greys = bytesOf(geometry?.greys ?? "");
    const box = boxOf(points, 0.02);
    const colours = new Uint8ClampedArray(4 * points.length);
    points.forEach(([, , z], i) => {
      colours.set(tint(greys[i], (z - box.low[2]) / (box.high[2] - box.low[2] + 1e-6)), 4 * i);
    });
    const loops = groups(geometry?.loops ?? [], 2).map((ends) => ends.map((i) => keyframes[i]));
    this.#map = { keyframes, loops, points, colours: new Uint32Array(colours.buffer), box };
    this.redraw();
  }

  /** @returns {Record<string, number>} How many things each layer holds. */
  get counts() {
    const lists = { ...this.#map, ...this.#paths };
    return Object.fromEntries(Object.keys(LAYERS).map((name) => [name, lists[name]?.length ?? 0]));
  }

  redraw() {
    if (!this.#pending) requestAnimationFrame(() => this.#draw());
    this.#pending = true;
  }

  #draw() {
    this.#pending = false;
    const box = this.#extent();
    const followed = this.following && this.#robots.find((robot) => robot.selected);
    if (this.orbit.fitting) this.orbit.fit(box);
    if (followed) this.orbit.target = followed.pose.slice(0, 3);
    this.painter.begin(this.orbit);
    this.#drawGrid(box.low[2]);
    this.#drawMap();
    this.#drawPaths();
    this.#drawRobots();
  }

  /** @returns {import("./geometry.js").Box} */
  #extent() {
    const { box, keyframes } = this.#map;
    const paths = Object.values(this.#paths).flat();
    const all = paths.concat(keyframes, box ? [box.low, box.high] : []);
    return boxOf(all) ?? { low: [-4, -4, 0], high: [4, 4, 0] };
  }

  /** @param {number} z */
  #drawGrid(z) {
    const step = 10 ** Math.round(Math.log10(this.orbit.distance / 14));
    const [x, y] = this.orbit.target.map((value) => step * Math.round(value / step));
    for (const share of [0.35, 0.5, 0.65, 0.8]) {
      const radius = share * this.orbit.distance;
      const lines = [];
      for (let i = -Math.floor(radius / step); i * step <= radius; i++) {
        const [at, half] = [i * step, Math.sqrt(Math.max(0, radius ** 2 - (i * step) ** 2))];
        lines.push([[x + at, y - half, z], [x + at, y + half, z]]);
        lines.push([[x - half, y + at, z], [x + half, y + at, z]]);
      }
      this.painter.lines(lines, "#7f9bcc", 1, 0.045);
    }
    this.onGrid(step);
  }

  #drawMap() {
    const { keyframes, loops, points, colours } = this.#map;
    if (!this.hidden.has("points") && points.length) this.painter.points(points, colours);
    if (!this.hidden.has("keyframes")) {
      const size = 0.009 * this.orbit.distance;
      const outline = FRUSTUM.map((corner) => apply(this.T_imu_cam, corner.map((v) => size * v)));
      const lines = keyframes.map((pose) => outline.map((corner) => apply(pose, corner)));
      this.painter.lines(lines, LAYERS.keyframes, 1, 0.75);
    }
    if (!this.hidden.has("loops")) this.painter.lines(loops, LAYERS.loops, 1.3, 0.9);
  }

  /** The estimates nearly coincide, so two are broken lines that let the others show through. */
  #drawPaths() {
    const dashes = { fused: [], vio: [7, 23], direct: [0.1, 16.9] };
    for (const [name, dash] of Object.entries(dashes)) {
      const path = this.#paths[name];
      if (!path || this.hidden.has(name)) continue;
      const isUnder = name === "fused";
      this.painter.lines([path], LAYERS[name], isUnder ? 9 : 1.2, isUnder ? 0.1 : 0.3);
      this.painter.lines([path], LAYERS[name], name === "direct" ? 4.5 : 2.4, 1, dash);
    }
  }

  #drawRobots() {
    const size = 0.03 * this.orbit.distance;
    for (const { name, pose, selected } of this.#robots) {
      AXIS_COLOURS.forEach((colour, axis) => {
        const tip = apply(pose, [0, 1, 2].map((i) => (i === axis ? size : 0)));
        this.painter.lines([[pose, tip]], colour, 2, selected ? 1 : 0.5);
      });
      this.painter.marker(pose, name, selected ? "#ffffff" : "#9fb0cc");
    }
  }
}
