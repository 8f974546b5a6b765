/** @file The daemon's JSON routes, and polling that stops while the page is hidden. */

/**
 * @typedef {{x: number, y: number, z: number}} Vec3
 * @typedef {{translation?: Vec3, rotation?: Vec3 & {w: number}}} Transform
 * @typedef {Record<string, any>} Message A message of vinsd.proto, as JSON.
 */

/**
 * Resolves to null if the daemon has nothing to give yet, and rejects if it cannot be asked.
 * @param {string} route
 * @param {Record<string, string | number | bigint>} [parameters]
 * @returns {Promise<Message | null>}
 */
export async function get(route, parameters = {}) {
  const url = new URL(`v1/${route}`, location.origin + location.pathname);
  for (const [key, value] of Object.entries(parameters)) url.searchParams.set(key, String(value));
  const response = await fetch(url, { signal: AbortSignal.timeout(10000) });
  if (response.ok) return response.json();
  if (response.status === 404 || response.status === 503) return null;
  throw new Error((await response.json()).message);
}

/**
 * @param {string} text In base64.
 * @returns {Uint8Array}
 */
export function bytesOf(text) {
  return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
}

/** @returns {Promise<void>} Resolves once someone can see the page. */
async function visible() {
  while (document.hidden) {
    await new Promise((wake) => document.addEventListener("visibilitychange", wake, { once: true }));
  }
}

/**
 * Runs a task again and again. A slow one rests longer, which spares a busy daemon or a thin link.
 * @param {number} restMs
 * @param {() => Promise<void>} task
 * @param {(error: Error) => void} [onError]
 */
export async function poll(restMs, task, onError = console.warn) {
  for (;;) {
    await visible();
    const began = performance.now();
    await task().catch(onError);
    const rest = Math.max(restMs, Math.min(2 * (performance.now() - began), 5000));
    await new Promise((wake) => setTimeout(wake, rest));
  }
}
