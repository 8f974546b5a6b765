"""The live view, in real Chromium."""

import shutil

import pytest
import toy_robot
import trial
from harness import PATIENCE_S, wait_for
from playwright.sync_api import expect, sync_playwright
from toy_robot import ToyRobot

field = trial.fixture
expect.set_options(timeout=PATIENCE_S * 1000)

COLOURS = {"fused": (62, 224, 197), "vio": (255, 180, 84), "direct": (182, 156, 255)}
COUNT_PIXELS = """([id, colour]) => {
  const canvas = document.getElementById(id);
  const data = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
  let count = 0;
  for (let i = 0; i < data.length; i += 4)
    count += data[i + 3] > 200 && colour.every((value, k) => Math.abs(data[i + k] - value) < 12);
  return count;
}"""


@pytest.fixture
def page():
    """Fails the test if a script does, or if the page asks anything of another host."""
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu", offline]
        )
        page = browser.new_page(viewport={"width": 1100, "height": 620})
        page.set_default_timeout(PATIENCE_S * 1000)
        page.errors, page.urls = [], []
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on(
            "console", lambda note: "Security Policy" in note.text and page.errors.append(note.text)
        )
        page.on("request", lambda request: page.urls.append(request.url))
        yield page
        assert page.errors == []
        assert all(url.startswith("http://127.0.0.1:") for url in page.urls)
        browser.close()


def pixels(page, colour, canvas="scene"):
    return page.evaluate(COUNT_PIXELS, [canvas, colour])


def see_the_map(page, daemon):
    geometry = daemon.connect().ok(get_map_geometry={"map": "lab", "max_points": 60000})
    for layer, count in {
        "keyframes": len(geometry.keyframes) // 7,
        "points": len(geometry.greys),
    }.items():
        assert count > 0
        expect(page.locator(f"#layers [value={layer}]")).to_have_attribute(
            "title", f"{count:,} in view"
        )
    for layer in ("direct", "vio"):  # from the top down, as each may cover the next
        wait_for(lambda layer=layer: pixels(page, COLOURS[layer]))
        page.click(f"#layers [value={layer}]")
        wait_for(lambda layer=layer: not pixels(page, COLOURS[layer]))
    wait_for(lambda: pixels(page, COLOURS["fused"]))


def orbit_and_zoom(page):
    def picture():
        return page.evaluate("document.getElementById('scene').toDataURL()")

    before = picture()
    page.mouse.move(500, 300)
    page.mouse.down()
    page.mouse.move(580, 330)
    page.mouse.up()
    wait_for(lambda: picture() != before)
    near = pixels(page, COLOURS["fused"])
    page.mouse.wheel(0, 1500)
    wait_for(lambda: pixels(page, COLOURS["fused"]) < near / 2)
    page.click("#fit")
    wait_for(lambda: pixels(page, COLOURS["fused"]) == near)


def watch_a_live_robot(page, daemon):
    robot = ToyRobot(daemon.connect(), encode=toy_robot.raw).move(10).flush()
    page.click("#robots [value=toy]")
    wait_for(lambda: robot.move(1).flush() and page.is_visible("#frame"))
    assert pixels(page, COLOURS["fused"], "frame") > 0  # the tracks
    badge = page.locator("#robots [value=toy] .badge")
    wait_for(lambda: robot.move(1).flush() and badge.text_content() == "tracking")
    robot.send({"imu": [{"t_ns": toy_robot.stamp(robot.frames), "gyro": {"x": float("nan")}}]})
    expect(page.locator("#warnings")).to_contain_text("imu_invalid")
    return robot


def markup_stays_text(page):
    def spoil(route):
        status = route.fetch().json()
        for session in status["sessions"]:
            session["warnings"] = [{"code": "<i>a</i>", "message": "<img src=x>"}]
        route.fulfill(json=status)

    page.route("**/v1/status", spoil)
    expect(page.locator("#warnings")).to_have_text("<i>a</i><img src=x>")
    page.unroute_all(behavior="wait")


def a_hidden_page_asks_nothing(page):
    hide = """(hidden) => {
      Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
      document.dispatchEvent(new Event("visibilitychange"));
    }"""

    def is_quiet():
        count = len(page.urls)
        page.wait_for_timeout(2000)
        return len(page.urls) == count

    page.evaluate(hide, True)
    wait_for(is_quiet)
    page.evaluate(hide, False)
    wait_for(lambda: not is_quiet())


def test_the_live_view(page, start_daemon, field):
    """One test, as a browser is costly to start."""
    daemon = start_daemon({"session.idle_s": 3600}, http="127.0.0.1:0")
    page.goto(f"http://{daemon.http}/")
    expect(page.locator("#empty")).to_be_visible()
    daemon.vinsctl("replay", field.simulated("--duration 3"), "--robot", "rover", "--map", "lab")
    see_the_map(page, daemon)
    orbit_and_zoom(page)
    robot = watch_a_live_robot(page, daemon)
    markup_stays_text(page)
    robot.close()
    a_hidden_page_asks_nothing(page)

    assert daemon.stop() == 0
    expect(page.locator("#link")).to_have_text("offline")
    daemon.start()
    expect(page.locator("#link")).to_have_text("live")
    expect(page.locator("#robots .badge")).to_have_text(["ended", "ended"])


FOLLOW_A_TRAIL = """async (seconds) => {
  const { Trails } = await import("./trails.js");
  const [trails, fetchReally, outcomes] = [new Trails(), window.fetch, []];
  let now, requests;
  window.fetch = async (url, options) => {  // a pose each second, and 200 to a page
    if (!url.pathname.endsWith("/path")) return fetchReally(url, options);
    requests++;
    const first = Number((BigInt(url.searchParams.get("from_ns")) + 999999999n) / 1000000000n);
    const last = Math.min(first + 199, now);
    const positions = Array(3 * (last + 1 - first)).fill(0);
    return Response.json({ positions, last_t_ns: `${last}000000000`, more: last < now });
  };
  for (now of seconds) {
    requests = 0;
    const pose = { t_ns: `${now}000000000` };
    await trails.update({ estimates: ["vio"], frames_processed: now, pose }, "");
    outcomes.push([requests, trails.paths.vio.length - 1]);
  }
  return outcomes;
}"""


def test_a_trail_keeps_to_ten_minutes_however_long_the_page_was_hidden(page, start_daemon):
    page.goto(f"http://{start_daemon({}, http='127.0.0.1:0').http}/")
    requests_and_seconds = page.evaluate(FOLLOW_A_TRAIL, [700, 720, 740, 30000])
    assert requests_and_seconds == [[4, 600], [1, 620], [4, 600], [4, 600]]
