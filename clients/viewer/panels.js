/** @file The page's text. What robots send is only ever set as text, never as markup. */

/** @typedef {import("./api.js").Message} Message */

/** A robot that has been silent for longer than this, in seconds, is shown as such. */
const SILENT_S = 2;
const TONES = { tracking: "good", initialising: "fair", inertial_only: "fair", lost: "bad" };

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
export const byId = (id) => document.getElementById(id);

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 * @returns {HTMLElement}
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/**
 * Leaves alone what is the same, so that selected text and a click in progress survive.
 * @param {Element} parent
 * @param {Node[]} children
 */
function fill(parent, children) {
  children.forEach((child, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

/**
 * @param {number | null | undefined} value
 * @param {number} [digits]
 * @returns {string}
 */
function number(value, digits = 0) {
  const places = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" };
  return Number.isFinite(value) ? value.toLocaleString("en", places).replace("-", "−") : "–";
}

/**
 * @param {number} seconds
 * @returns {string}
 */
function duration(seconds) {
  if (seconds < 120) return `${number(seconds)} s`;
  return seconds < 7200 ? `${number(seconds / 60)} min` : `${number(seconds / 3600, 1)} h`;
}

/**
 * @param {Message | null} status Null if the daemon cannot be reached.
 * @param {string} [reason]
 */
export function showDaemon(status, reason = "") {
  const [text, tone] = !status ? ["offline", "bad"] : status.ready ? ["live", "good"] : ["not ready", "fair"];
  Object.assign(byId("link"), { textContent: text, className: `badge ${tone}`, title: reason });
  if (!status) return;
  byId("version").textContent = status.version;
  byId("daemon").textContent = [
    `up ${duration(status.uptime_s)}`,
    `${number(status.rss_bytes / 1e6)} MB`,
    `${status.sessions.filter((session) => session.open).length} streaming`,
  ].join("   ·   ");
}

/**
 * @param {Message} session
 * @returns {HTMLElement}
 */
function badge(session) {
  if (!session.open) return element("span", "badge", "ended");
  if (session.idle_s > SILENT_S) return element("span", "badge bad", "silent");
  const state = session.tracking ?? "initialising";
  return element("span", `badge ${TONES[state]}`, state.replace("_", " "));
}

/**
 * @param {Message[]} sessions Each robot's latest.
 * @param {string} selected
 */
export function showRobots(sessions, selected) {
  const items = sessions.map((session) => {
    const warnings = session.warnings?.length ? ` · ⚠ ${session.warnings.length}` : "";
    const where = element("small", "", `map ${session.map} · session ${session.session}${warnings}`);
    const button = element("button", "", element("b", "", session.robot), badge(session), where);
    button.value = session.robot;
    button.setAttribute("aria-current", String(session.robot === selected));
    return element("li", "", button);
  });
  fill(byId("robots"), items);
  byId("empty").hidden = sessions.length > 0;
}

/**
 * @param {string} id
 * @param {Record<string, string>} facts
 */
function showFacts(id, facts) {
  const pairs = Object.entries(facts);
  fill(byId(id), pairs.flatMap(([name, text]) => [element("dt", "", name), element("dd", "", text)]));
}

/**
 * @param {Message} session
 * @returns {Record<string, string>}
 */
function estimateFacts({ pose, placed, keyframes, loops, resets }) {
  const { x, y, z } = pose?.T_world_body?.translation ?? {};
  const v = pose?.velocity;
  const sigma = (...diagonal) => Math.sqrt(diagonal.reduce((sum, i) => sum + pose?.covariance[i], 0));
  const [cm, degrees] = [100 * sigma(0, 7, 14), (180 / Math.PI) * sigma(21, 28, 35)];
  return {
    Position: `${[x, y, z].map((value) => number(value, 2)).join("   ")} m`,
    Speed: `${number(v && Math.hypot(v.x, v.y, v.z), 2)} m/s`,
    Uncertainty: `${number(cm, 1)} cm   ${number(degrees, 2)}°`,
    Frame: !pose ? "–" : pose.estimate === "vio" ? "odom" : placed ? "map" : "not yet placed",
    Keyframes: number(keyframes),
    Loops: number(loops),
    Resets: number(resets),
  };
}

/**
 * @param {Message} s
 * @returns {Record<string, string>}
 */
function streamFacts(s) {
  const ms = (seconds) => `${number(1000 * seconds, 1)} ms`;
  return {
    Camera: `${number(s.frame_hz, 1)} Hz   ${number(s.frames_received)} frames`,
    IMU: `${number(s.imu_hz)} Hz   ${number(s.imu_received)} samples`,
    Dropped: `${number(s.frames_dropped + s.frames_rejected)} frames   ${number(s.imu_dropped)} samples`,
    Latency: `${ms(s.latency?.p50_s)}   p99 ${ms(s.latency?.p99_s)}`,
    "Storage lag": `${number(s.storage_lag_s, 1)} s`,
  };
}

/** @param {Message | undefined} session */
export function showDetails(session) {
  byId("details").hidden = !session;
  if (!session) return;
  byId("tracks").textContent = session.open ? `${number(session.tracks)} tracks` : "";
  byId("no-frame").hidden = !byId("frame").hidden;
  byId("no-frame").textContent = session.open ? "Waiting for a frame" : "The session has ended";
  showFacts("estimate", estimateFacts(session));
  showFacts("stream", streamFacts(session));
  const warnings = [...(session.warnings ?? [])].reverse();
  if (session.storage_error) warnings.unshift({ code: "storage", message: session.storage_error });
  const items = warnings.map((w) => element("li", "", element("b", "", w.code), w.message));
  fill(byId("warnings"), items.length ? items : [element("li", "quiet", "None")]);
}

/** @param {Record<string, number>} counts What each layer holds. */
export function showCounts(counts) {
  for (const button of byId("layers").children) {
    button.title = `${number(counts[button.value])} in view`;
  }
}
