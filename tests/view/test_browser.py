"""The viewer and the report, in Chromium. ARMQP_SCREENSHOTS names a folder for their pictures."""

import contextlib
import io
import os
import shutil
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from contact_sweep import Judge, data_file
from PIL import Image
from playwright.sync_api import expect, sync_playwright

import armqp
from armqp.view._serve import animate, open_view, viewer
from armqp.view._stage import RED, VIOLET, pose_of

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
WIDTH, HEIGHT = 1100, 700
# Drawing in software is most of the cost, so the scene is coarse unless someone is to look at it.
IS_FINE = "ARMQP_SCREENSHOTS" in os.environ
PANDA = {"arm.model": str(data_file("panda.urdf")), "arm.tip": "panda_hand_tcp"}
READY = [0, -0.3, 0, -2.2, 0, 2.0, 0.79]
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
expect.set_options(timeout=60_000)


@pytest.fixture
def page():
    """It fails on a script's error, and on any request that would leave the machine."""
    with sync_playwright() as playwright:
        flags = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
        page, faults = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT}), []
        page.set_default_timeout(90_000)
        page.on("pageerror", faults.append)
        page.route(
            lambda url: url.startswith("http") and not url.startswith("http://127.0.0.1:"),
            lambda route: (faults.append(route.request.url), route.abort()),
        )
        yield page
        browser.close()
    assert not faults


@contextlib.contextmanager
def shown(page, source, overrides=None):
    with viewer(open_view(source, overrides or {}), "127.0.0.1", 0) as (server, view):
        server.scene.configure_default_lights(cast_shadow=IS_FINE)
        done = threading.Event()
        loop = threading.Thread(target=animate, args=(server, view, done.is_set))
        loop.start()
        try:
            page.goto(f"http://127.0.0.1:{server.get_port()}/?fixedDpr={1 if IS_FINE else 0.25}")
            expect(page.locator("#facts")).to_contain_text("94LVI iterations")
            expect(page.locator("#facts")).to_contain_text("Scalings")
            until(page, server.get_clients)
            yield next(iter(server.get_clients().values())).camera, view
        finally:
            done.set()
            loop.join()


def until(page, condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        page.wait_for_timeout(100)


def settle(page):
    page.evaluate("new Promise(r => requestAnimationFrame(() => requestAnimationFrame(r)))")


def picture(page, name):
    settle(page)
    folder = os.environ.get("ARMQP_SCREENSHOTS")
    png = page.screenshot(path=folder and Path(folder) / f"{name}.png")
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), float)


def pixel(camera, point):
    """The docked panel leaves the scene the window's height and the left of its width."""
    x, y, z = (np.linalg.inv(pose_of(camera)) @ [*point, 1])[:3]
    return HEIGHT / 2 * ([camera.aspect, 1] + np.array([x, y]) / z / np.tan(camera.fov / 2))


def drag(page, camera, handle, axis, metres, size):
    """By the shaft of one of its arrows."""
    start = pose_of(handle)
    grip = start[:3, 3] + 0.85 * size * start[:3, axis]
    settle(page)
    page.mouse.move(*pixel(camera, grip))
    page.mouse.down()
    page.mouse.move(*pixel(camera, grip + metres * start[:3, axis]), steps=3)
    page.mouse.up()
    goal = start[:3, 3] + metres * start[:3, axis]
    until(page, lambda: np.linalg.norm(handle.position - goal) < 0.02)


def changed(before, after, where):
    x, y = where.astype(int)
    return np.mean(abs(after - before)[y - 12 : y + 12, x - 12 : x + 12].max(axis=2) > 12)


def test_the_panda_follows_its_target_but_not_into_its_own_body(page):
    judge = Judge("panda")
    with shown(page, None, PANDA | {"arm.start": READY, "task": "position"}) as (camera, live):
        arm, (target,), size = live.stage.arm, live.targets, 0.16 * live.stage.length
        before, wrist = picture(page, "live-start"), arm.fk(live.q, "panda_link7")[:3, 3]
        drag(page, camera, target, 1, 0.3, size)
        until(page, lambda: np.allclose(arm.fk(live.q)[:3, 3], target.position, atol=1e-6))
        expect(page.locator("#facts")).to_contain_text("0.000 mm")
        after, moved = picture(page, "live-dragged"), arm.fk(live.q, "panda_link7")[:3, 3]
        assert np.linalg.norm(moved - wrist) > 0.2
        assert min(changed(before, after, pixel(camera, one)) for one in (wrist, moved)) > 0.3

        page.get_by_label("Acceleration").click()  # The assumed limit is on at first.
        until(page, lambda: np.isinf(live.controller.arm.qdd_max).all())
        page.get_by_label("Acceleration").click()
        until(page, lambda: np.isfinite(live.controller.arm.qdd_max).all())
        postures, advance = [], live.advance
        live.advance = lambda seconds: (advance(seconds), postures.append(live.q))
        for axis in (2, 1, 0):
            way = pose_of(target)[:3, axis] @ ([0, 0, 0.2] - target.position)
            drag(page, camera, target, axis, way, size)
        expect(page.locator("#facts")).to_contain_text("obstacle")
        until(page, lambda: abs(live.qd).max() < 0.05)
        picture(page, "live-into-body")
        assert live.command.position_error > 0.03 and live.command.clearance < 0.02
        assert not any(judge.touches(q) for q in postures[:])
        assert {link for link, mark in live.stage.marks if mark.visible}


def test_obstacles_are_dragged_and_objectives_switched(page):
    with shown(page, "panda-obstacles", {"link_radius": 0.04}) as (camera, live):
        picture(page, "live-obstacles")
        start, clearance = live.q, live.command.clearance
        drag(page, camera, live.handles[0], 2, 0.15, 0.16 * live.stage.length)
        until(page, lambda: live.command.clearance != pytest.approx(clearance, abs=0.01))
        page.get_by_label("Objective").click()
        page.get_by_role("option", name="joint-centering").click()
        until(page, lambda: abs(live.q - start).max() > 0.1)
        page.get_by_label("Objective").click()
        page.get_by_role("option", name="as given").click()
        page.get_by_role("button", name="Back to the start").click()
        until(page, lambda: np.allclose(live.q, start))
        live.targets[0].position = np.array([3.0, 0, 0])
        page.get_by_role("button", name="Plan to the handle").click()
        expect(page.locator("#facts")).to_contain_text("the goal is out of reach")
        picture(page, "live-no-plan")


def test_a_rover_with_tasks_that_are_switched(page):
    hand = PANDA["arm.tip"]
    tasks = [{"tip": hand, "axes": "position"}, {"tip": hand, "point": [1, 1.5, 0], "priority": 2}]
    given = {"arm.mobile_base": {"size": [0.5, 0.4, 0.25]}, "arm.start": [0, 0, 0, *READY]}
    given["controller.task"] = [*tasks, {"joints": ["panda_joint7"]}]
    with shown(page, None, PANDA | given) as (_, live):
        live.targets[0].position += np.array([0, 1.2, 0])
        page.get_by_role("slider").press("Home")
        until(page, lambda: live.q[1] > 0.3 and live.q[-1] < -2.8 and live.command.error < 1e-3)
        picture(page, "live-rover")
        base = live.stage.arm.fk(live.q, "mobile_base")
        assert pose_of(live.stage.bodies[2]) == pytest.approx(base, abs=0.01)
        assert sum(body == 2 for body, *_ in live.stage.parts) > 1 and live.stage._sights.visible
        page.get_by_label(f"Task 2: the gaze of {hand}").click()
        until(page, lambda: live.controller.enabled == (True, False, True))


def test_the_arm_plans_its_way_to_a_handle_that_it_cannot_get_to():
    def run(seconds):
        for _ in range(10 * seconds):
            live.advance(0.1)

    with viewer(open_view("panda-shelf", {"dt": 0.01}), "127.0.0.1", 0) as (_, live):
        live.targets[0].position = place = np.array([0.65, -0.15, 0.2])
        run(3)
        assert live.command.status == "obstacle" and live.command.position_error > 0.05
        live.planning.ask()
        run(8)
        assert live.stage.arm.fk(live.q)[:3, 3] == pytest.approx(place, abs=1e-6)


def test_a_run_plays_and_scrubs(page, tmp_path):
    name = "<img src=x onerror=throw(1)> *a*"
    run = armqp.simulate("panda-obstacles", {"name": name, "arm.qd_max": 0.3}, advise=False)
    with shown(page, str(run.save(tmp_path / "run"))) as (_, player):
        expect(page.get_by_text(name)).to_be_visible()
        until(page, lambda: player.tick > 0)
        slider = page.get_by_role("slider")
        tick = int(abs(run.qd).max(axis=1).argmax())
        slider.press("End")
        until(page, lambda: not player.playing.value)
        slider.press("End")
        until(page, lambda: player.tick == len(run.t) - 1)
        expect(page.locator("#facts")).to_contain_text("obstacle 2 (plane)")
        picture(page, "player-end")
        assert player.stage.obstacles[1].color == VIOLET
        last = run.scenario.arm.kinematics.bodies(run.q[-1])[6]
        assert pose_of(player.stage.bodies[6]) == pytest.approx(last, abs=1e-4)
        player.time = run.t[tick]
        until(page, lambda: player.tick == tick)
        picture(page, "player-on-a-limit")
        red = {body for body, _, node in player.stage.parts if node.color == RED}
        assert int(abs(run.qd[tick]).argmax()) in red and len(red) < 7
        page.get_by_label("Play").click()
        until(page, lambda: player.tick != tick)


def test_the_reports_buttons(page, tmp_path):
    page.goto((armqp.simulate("duo-carry").save(tmp_path / "run") / "report.html").as_uri())
    clock, canvas = page.locator("#clock"), page.locator("#view")

    def drawn():
        return canvas.evaluate("view => view.toDataURL()")

    expect(page.locator("#verdict")).to_contain_text("Passed")
    expect(clock).not_to_have_text("0.00 s")
    page.get_by_role("button", name="Pause").click()
    paused = drawn()
    page.wait_for_timeout(200)
    assert drawn() == paused
    page.get_by_label("Time").press("End")
    expect(clock).to_have_text("5.00 s")
    picture(page, "report")
    scrubbed = drawn()
    canvas.drag_to(canvas, source_position={"x": 50, "y": 50}, target_position={"x": 150, "y": 90})
    assert drawn() != scrubbed
    page.get_by_role("button", name="Play").click()
    expect(clock).not_to_have_text("5.00 s")
