/** @file Points are [x, y, z] and poses are [x, y, z, qx, qy, qz, qw]; z is up. */

export const IDENTITY = [0, 0, 0, 0, 0, 0, 1];

/**
 * @param {import("./api.js").Transform} [transform]
 * @returns {number[]}
 */
export function poseOf(transform) {
  const p = transform?.translation ?? { x: 0, y: 0, z: 0 };
  const q = transform?.rotation ?? { x: 0, y: 0, z: 0, w: 1 };
  return [p.x, p.y, p.z, q.x, q.y, q.z, q.w];
}

/**
 * @param {number[]} pose
 * @param {number[]} point
 * @returns {number[]}
 */
export function apply([px, py, pz, qx, qy, qz, qw], [x, y, z]) {
  const tx = 2 * (qy * z - qz * y);
  const ty = 2 * (qz * x - qx * z);
  const tz = 2 * (qx * y - qy * x);
  return [
    px + x + qw * tx + qy * tz - qz * ty,
    py + y + qw * ty + qz * tx - qx * tz,
    pz + z + qw * tz + qx * ty - qy * tx,
  ];
}

/**
 * @param {number[]} flat
 * @param {number} size
 * @returns {number[][]}
 */
export function groups(flat, size) {
  const count = Math.floor(flat.length / size);
  return Array.from({ length: count }, (_, i) => flat.slice(size * i, size * (i + 1)));
}

/**
 * @typedef {{low: number[], high: number[]}} Box
 * @param {number[][]} points
 * @param {number} [outliers] The share to leave out at each end of each axis.
 * @returns {Box | null}
 */
export function boxOf(points, outliers = 0) {
  if (!points.length) return null;
  const skip = Math.floor(points.length * outliers);
  const axes = [0, 1, 2].map((axis) => Float64Array.from(points, (p) => p[axis]).sort());
  return { low: axes.map((v) => v[skip]), high: axes.map((v) => v[v.length - 1 - skip]) };
}
