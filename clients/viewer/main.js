/** @file Joins the daemon's answers to the page. The robot in view is named in the URL's fragment. */

import { get, poll } from "./api.js";
import { Frame } from "./frame.js";
import { poseOf } from "./geometry.js";
import { byId, element, showCounts, showDaemon, showDetails, showRobots } from "./panels.js";
import { LAYERS, Scene } from "./scene.js";
import { Trails } from "./trails.js";

/** @typedef {import("./api.js").Message} Message */

const MOST_POINTS = 60000;

const scene = new Scene(byId("scene"), (metres) => (byId("grid").textContent = `grid ${metres} m`));
const frame = new Frame(byId("frame"));

/** @type {Message[]} The stored sessions, which outlast those in the status. */
let stored = [];
/** @type {Message[]} Each robot's latest session. */
let robots = [];
/** @type {{key: string, session?: Message, trails?: Trails, mapRevision?: string}} */
let watched = { key: "" };

/**
 * @param {Message[]} sessions
 * @returns {Message[]} Those that are open come first.
 */
function latestOfEach(sessions) {
  const latest = new Map();
  for (const session of sessions) {
    if (session.session >= (latest.get(session.robot)?.session ?? 0)) latest.set(session.robot, session);
  }
  return [...latest.values()].sort((a, b) => b.open - a.open || a.robot.localeCompare(b.robot));
}

/**
 * @param {string} map
 * @returns {string} Changes whenever a robot changes the map.
 */
function revisionOf(map) {
  const inMap = robots.filter((robot) => robot.map === map);
  return JSON.stringify(inMap.map((r) => [r.session, r.keyframes, r.loops, r.placed, r.open]));
}

/** @param {Message | undefined} session */
function watch(session) {
  const key = session ? `${session.robot}/${session.map}/${session.session}` : "";
  if (key !== watched.key) {
    if (session?.map !== watched.session?.map) {
      scene.setMap(null);
      scene.orbit.fitting = true;
    }
    scene.setPaths({});
    frame.clear();
    watched = { key, trails: new Trails() };
  }
  watched.session = session;
}

function show() {
  const named = (name) => robots.find(({ robot }) => robot === name);
  const session = named(location.hash.slice(1)) ?? named(watched.session?.robot) ?? robots[0];
  watch(session);
  showRobots(robots, session?.robot);
  showDetails(session);
  showCounts(scene.counts);
  const isBeside = (r) => r.open && r.placed && session.placed && r.map === session.map;
  const inView = robots.filter((r) => r.pose && (r === session || isBeside(r)));
  scene.setRobots(
    inView.map((r) => ({ name: r.robot, pose: poseOf(r.pose.T_world_body), selected: r === session })),
  );
}

async function refreshStatus() {
  const status = await get("status");
  showDaemon(status);
  if (!status) return;
  robots = latestOfEach([...stored, ...status.sessions]);
  show();
}

async function refreshStored() {
  stored = (await get("sessions"))?.sessions ?? stored;
}

async function refreshTrails() {
  const { session, trails } = watched;
  const changed = session && (await trails.update(session, revisionOf(session.map)));
  if (changed && trails === watched.trails) scene.setPaths(trails.paths);
}

async function refreshMap() {
  const asked = watched;
  const revision = asked.session && revisionOf(asked.session.map);
  if (revision === asked.mapRevision) return;
  const geometry = await get("geometry", { map: asked.session.map, max_points: MOST_POINTS });
  const rig = await get("calibration", { robot: asked.session.robot });
  if (!geometry || asked !== watched) return;
  watched.mapRevision = revision;
  scene.T_imu_cam = poseOf(rig?.cameras[0].T_imu_cam);
  scene.setMap(geometry);
}

async function refreshFrame() {
  const asked = watched;
  const view = asked.session?.open && (await get("view", { robot: asked.session.robot }));
  if (view && asked === watched) await frame.show(view);
}

/**
 * @param {HTMLElement} button
 * @param {boolean} pressed At first.
 * @param {(pressed: boolean) => void} onToggle
 */
function toggle(button, pressed, onToggle) {
  button.setAttribute("aria-pressed", String(pressed));
  button.addEventListener("click", () => {
    pressed = !pressed;
    button.setAttribute("aria-pressed", String(pressed));
    onToggle(pressed);
    scene.redraw();
  });
}

function addControls() {
  for (const [name, colour] of Object.entries(LAYERS)) {
    const button = Object.assign(element("button", "", name), { value: name });
    button.style.setProperty("--swatch", colour);
    toggle(button, true, (shown) => scene.hidden[shown ? "delete" : "add"](name));
    byId("layers").append(button);
  }
  toggle(byId("follow"), false, (pressed) => (scene.following = pressed));
  byId("top").addEventListener("click", () => scene.orbit.turnTo(-Math.PI / 2, Math.PI / 2));
  byId("fit").addEventListener("click", () => {
    scene.orbit.fitting = true;
    scene.redraw();
  });
  byId("robots").addEventListener("click", ({ target }) => {
    location.hash = target.closest("button")?.value ?? location.hash;
  });
  addEventListener("hashchange", show);
}

addControls();
poll(5000, refreshStored);
poll(250, refreshStatus, (error) => showDaemon(null, error.message));
poll(250, refreshTrails);
poll(1500, refreshMap);
poll(120, refreshFrame);
