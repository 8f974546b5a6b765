/** @file Draws 3D lines and points on a 2D canvas, which works where WebGL does not. */

/** Nothing nearer to the eye than this, in metres, is drawn. */
const NEAR = 0.05;
/** This many points are drawn smaller, lest they run together. */
const CROWD = 30000;

export class Painter {
  #dots = document.createElement("canvas");
  /** @type {ImageData | null} */
  #pixels = null;
  #depths = new Float32Array(0);

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.canvas = canvas;
    this.context = canvas.getContext("2d");
  }

  /**
   * Clears the canvas, and takes the view for the strokes that follow.
   * @param {import("./orbit.js").Orbit} orbit
   */
  begin(orbit) {
    this.scale = Math.min(devicePixelRatio, 2);
    this.canvas.width = Math.max(1, Math.round(this.canvas.clientWidth * this.scale));
    this.canvas.height = Math.max(1, Math.round(this.canvas.clientHeight * this.scale));
    this.axes = orbit.axes;
    this.focal = orbit.focal * this.scale;
    this.context.lineJoin = this.context.lineCap = "round";
  }

  /**
   * @param {number[]} point
   * @returns {number[]} Right, up and ahead of the eye.
   */
  #seen(point) {
    const { right, up, ahead, eye } = this.axes;
    const [x, y, z] = [point[0] - eye[0], point[1] - eye[1], point[2] - eye[2]];
    return [
      right[0] * x + right[1] * y,
      up[0] * x + up[1] * y + up[2] * z,
      ahead[0] * x + ahead[1] * y + ahead[2] * z,
    ];
  }

  /**
   * @param {number[]} seen
   * @returns {[number, number]}
   */
  #pixel([x, y, depth]) {
    const gain = this.focal / depth;
    return [this.canvas.width / 2 + gain * x, this.canvas.height / 2 - gain * y];
  }

  /** @param {number[][]} line */
  #trace(line) {
    let last = null;
    for (const point of line) {
      const next = this.#seen(point);
      const ahead = next[2] > NEAR;
      if (last && ahead !== last[2] > NEAR) {
        const share = (NEAR - last[2]) / (next[2] - last[2]);
        const cut = last.map((value, i) => value + share * (next[i] - value));
        this.context[ahead ? "moveTo" : "lineTo"](...this.#pixel(cut));
      }
      if (ahead) this.context[last ? "lineTo" : "moveTo"](...this.#pixel(next));
      last = next;
    }
  }

  /**
   * @param {number[][][]} lines Each a list of points.
   * @param {string} colour
   * @param {number} width In CSS pixels.
   * @param {number} [opacity]
   * @param {number[]} [dash] The lengths of a dash and of a gap, in CSS pixels.
   */
  lines(lines, colour, width, opacity = 1, dash = []) {
    this.context.setLineDash(dash.map((length) => length * this.scale));
    Object.assign(this.context, {
      strokeStyle: colour,
      lineWidth: width * this.scale,
      globalAlpha: opacity,
    });
    this.context.beginPath();
    for (const line of lines) this.#trace(line);
    this.context.stroke();
    this.context.globalAlpha = 1;
  }

  /**
   * @param {number[][]} points
   * @param {Uint32Array} colours As the pixels of an ImageData.
   */
  points(points, colours) {
    const { width, height } = this.canvas;
    if (this.#pixels?.width !== width || this.#pixels?.height !== height) {
      Object.assign(this.#dots, { width, height });
      this.#pixels = new ImageData(width, height);
      this.#depths = new Float32Array(width * height);
    }
    const pixels = new Uint32Array(this.#pixels.data.buffer).fill(0);
    const depths = this.#depths.fill(Infinity);
    const size = Math.round((points.length < CROWD ? 2 : 1) * this.scale);
    points.forEach((point, i) => {
      const seen = this.#seen(point);
      const [u, v] = this.#pixel(seen).map(Math.floor);
      if (!(seen[2] > NEAR && u >= 0 && v >= 0 && u + size <= width && v + size <= height)) return;
      for (let k = 0; k < size * size; k++) {
        const at = (v + Math.floor(k / size)) * width + u + (k % size);
        if (seen[2] >= depths[at]) continue;
        depths[at] = seen[2];
        pixels[at] = colours[i];
      }
    });
    this.#dots.getContext("2d").putImageData(this.#pixels, 0, 0);
    this.context.drawImage(this.#dots, 0, 0);
  }

  /**
   * A dot with a name above it.
   * @param {number[]} point
   * @param {string} text
   * @param {string} colour
   */
  marker(point, text, colour) {
    const seen = this.#seen(point);
    if (seen[2] <= NEAR) return;
    const pen = this.context;
    pen.save();
    pen.translate(...this.#pixel(seen));
    pen.scale(this.scale, this.scale);
    Object.assign(pen, { font: `600 12px ${getComputedStyle(this.canvas).fontFamily}` });
    const width = pen.measureText(text).width;
    pen.fillStyle = "#0a0e15d9";
    pen.beginPath();
    pen.roundRect(-width / 2 - 8, -38, width + 16, 21, 6);
    pen.fill();
    pen.fillStyle = pen.shadowColor = colour;
    pen.fillText(text, -width / 2, -23);
    pen.shadowBlur = 14;
    pen.beginPath();
    pen.arc(0, 0, 4.5, 0, 2 * Math.PI);
    pen.fill();
    pen.restore();
  }
}
