/** @file The latest frame with its tracks, each trailing where it was in the picture before. */

import { bytesOf } from "./api.js";
import { groups } from "./geometry.js";

export class Frame {
  /** @type {Map<number, number[]>} */
  #before = new Map();
  #stamp = "";

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.canvas = canvas;
  }

  clear() {
    this.canvas.hidden = true;
    this.#before.clear();
    this.#stamp = "";
  }

  /** @param {import("./api.js").Message} view */
  async show({ t_ns: stamp, image, tracks }) {
    if (stamp === this.#stamp || !image?.width) return;
    this.#stamp = stamp;
    const isPicture = image.format === "jpeg";
    const picture = isPicture && (await createImageBitmap(new Blob([bytesOf(image.data)])));
    if (stamp !== this.#stamp) return;
    Object.assign(this.canvas, { width: image.width, height: image.height, hidden: false });
    const pen = this.canvas.getContext("2d");
    if (picture) {
      pen.globalAlpha = 0.8;
      pen.drawImage(picture, 0, 0);
      picture.close();
    }
    const pixels = groups(tracks?.pixels ?? [], 2);
    this.#drawTracks(pen, new Map(pixels.map((pixel, i) => [tracks.ids[i], pixel])));
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Map<number, number[]>} tracks
   */
  #drawTracks(pen, tracks) {
    const unit = this.canvas.width / 320;
    pen.translate(0.5, 0.5); // pixel centres are at integers
    pen.lineWidth = 0.8 * unit;
    for (const [id, pixel] of tracks) {
      const before = this.#before.get(id);
      pen.fillStyle = pen.strokeStyle = before || !this.#before.size ? "#3ee0c5" : "#ffb454";
      pen.globalAlpha = 0.55;
      pen.beginPath();
      pen.moveTo(...(before ?? pixel));
      pen.lineTo(...pixel);
      pen.stroke();
      pen.globalAlpha = 1;
      pen.beginPath();
      pen.arc(...pixel, 1.6 * unit, 0, 2 * Math.PI);
      pen.fill();
    }
    this.#before = tracks;
  }
}
