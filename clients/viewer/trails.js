/** @file One session's three trajectories, fetched a piece at a time. */

import { get } from "./api.js";
import { apply, groups, IDENTITY, poseOf } from "./geometry.js";

/** How much of the past is fetched, and the most positions that are kept of each estimate. */
const HISTORY_NS = 600_000_000_000n;
const MOST_POSITIONS = 20000;
/** Positions have no stamps to trim them by, so a trail this much too long is fetched afresh. */
const EXCESS_NS = 30_000_000_000n;
/** Corrections move past poses, but those are fetched again no more often than this. */
const REVISION_MS = 3000;

/** @typedef {{positions: number[][], start: bigint | null, from: bigint | null}} Trail */

export class Trails {
  /** @type {Record<string, Trail>} */
  #trails = {};
  #T_map_odom = IDENTITY;
  #revision = "";
  #revisedMs = -Infinity;
  #progress = "";

  /**
   * @param {import("./api.js").Message} session As the status or the list of sessions gives it.
   * @param {string} revision Changes whenever the map does.
   * @returns {Promise<boolean>} Whether anything was fetched.
   */
  async update(session, revision) {
    const progress = `${session.frames_processed} ${session.mapping_queue} ${session.open}`;
    const revise = revision !== this.#revision && performance.now() > this.#revisedMs + REVISION_MS;
    if (!revise && progress === this.#progress) return false;
    for (const estimate of session.estimates) {
      const known = revise && estimate !== "vio" ? null : this.#trails[estimate];
      this.#trails[estimate] = await extend(recentTrail(known, session), session, estimate);
    }
    if (session.estimates.includes("fused")) {
      const correction = await get("correction", { robot: session.robot });
      this.#T_map_odom = poseOf(correction?.T_map_odom);
    }
    this.#progress = progress;
    if (revise) [this.#revision, this.#revisedMs] = [revision, performance.now()];
    return true;
  }

  /**
   * `vio` is carried into the map by the latest correction, so its drift shows in its tail.
   * @returns {Record<string, number[][]>}
   */
  get paths() {
    const entries = Object.entries(this.#trails).map(([estimate, { positions }]) => [
      estimate,
      estimate === "vio" ? positions.map((p) => apply(this.#T_map_odom, p)) : positions,
    ]);
    return Object.fromEntries(entries);
  }
}

/**
 * @param {Trail | null | undefined} known
 * @param {import("./api.js").Message} session
 * @returns {Trail} The known one, or an empty one if that starts too long ago.
 */
function recentTrail(known, session) {
  const latest = session.pose?.t_ns ?? session.last_t_ns;
  const start = latest ? BigInt(latest) - HISTORY_NS : null;
  if (known && (start ?? 0n) - (known.start ?? 0n) <= EXCESS_NS) return known;
  return { positions: [], start, from: start };
}

/**
 * @param {Trail} trail
 * @param {import("./api.js").Message} session
 * @param {string} estimate
 * @returns {Promise<Trail>}
 */
async function extend({ positions, start, from }, { robot, session }, estimate) {
  for (let more = true; more; ) {
    const range = from === null ? {} : { from_ns: from };
    const page = await get("path", { robot, session, estimate, ...range });
    if (!page?.positions.length) break;
    positions = positions.concat(groups(page.positions, 3)).slice(-MOST_POSITIONS);
    from = BigInt(page.last_t_ns) + 1n;
    more = page.more;
  }
  return { positions, start, from };
}
