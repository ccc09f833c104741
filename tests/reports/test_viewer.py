"""The report in a headless Chromium, with no network."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import plasolver as ps
from tests.verification.meshes import box

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
NAME = "</script><img src=x onerror=alert(1)><b>&amp;"
FLAGS = ["--enable-unsafe-swiftshader", "--use-angle=swiftshader", "--disable-background-networking"]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not path:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens the report of a bar that is pulled to 4 and to 7, past its yield stress of 5, and released to 1."""
    page, incidents = browser.new_page(offline=True, viewport={"width": 1200, "height": 1500}), []
    page.set_default_timeout(120_000)  # without a GPU, the first drawing is slow
    page.on("pageerror", incidents.append)
    page.on("dialog", lambda dialog: (incidents.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or incidents.append(request))

    def open_report(cell, every=1):
        mesh = box(cell)
        rollers = [ps.Displacement({axis: 0}, **{f"u{axis}": 0}) for axis in "xyz"[: mesh.dim]]
        boundary = [*rollers, ps.Traction({"x": 1}, ["pull", *[0] * (mesh.dim - 1)])]
        problem = ps.Problem(mesh, ps.Material(1000, 0.3, 5, H=100), boundary, {"pull": [4, 7, 1]})
        problem = replace(problem, probes={NAME: [0.5] * mesh.dim}, analysis="plane_stress" if mesh.dim == 2 else None)
        ps.write_results(ps.solve(problem, every=every), tmp_path / "out", title=NAME)
        page.goto((tmp_path / "out/report.html").as_uri())
        expect(page.locator("#row")).to_have_text("2", timeout=120_000)
        return page

    yield open_report
    page.close()
    assert incidents == []


def centre(page):
    frame = page.locator("#shape").bounding_box()
    return frame["x"] + 0.45 * frame["width"], frame["y"] + 0.47 * frame["height"]


def expect_under_pointer(page, text):
    x, y = centre(page)
    for nudge in range(100):  # Plotly looks under the pointer when it next draws
        page.mouse.move(x + nudge % 7, y + nudge % 5)
        page.wait_for_timeout(100)
        if text in (said := " ".join(page.locator("#shape .hovertext").all_text_contents())):
            return
    pytest.fail(f"expected {text} under the pointer, but found: {said}")


def test_the_field_and_the_step_can_be_chosen_and_read_under_the_pointer(opened):
    page = opened("quad8")
    expect_under_pointer(page, "Mises stress 7.000")
    page.fill("#step", "2")
    expect_under_pointer(page, "Mises stress 1.000")
    page.select_option("#field", "PEEQ")
    expect_under_pointer(page, "PEEQ 0.02000")
    page.fill("#scale", "10")
    page.wait_for_function("Math.abs(Math.max(...document.getElementById('shape').data[0].x) - 1.21) < 1e-4")
    loop = page.evaluate(
        "[...document.getElementById('loops').data[0].x, ...document.getElementById('loops').data[0].y]"
    )
    np.testing.assert_allclose(loop, [0, 0.004, 0.027, 0.021, 0, 4, 7, 1], atol=1e-5)


def test_a_solid_can_be_turned_and_keeps_its_view_in_another_step(opened):
    page, eye = opened("tet10", every=2), "document.getElementById('shape')._fullLayout.scene._scene.getCamera().eye"
    before, (x, y) = page.evaluate(eye), centre(page)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 150, y, steps=3)
    page.mouse.up()
    page.wait_for_timeout(500)
    page.fill("#step", "1")
    expect(page.locator("#row")).to_have_text("3", timeout=120_000)
    assert abs(page.evaluate(eye)["x"] - before["x"]) > 0.3
    assert page.evaluate("[...document.getElementById('loads').data[0].y]") == [0, 7, 1]


def test_users_names_stay_text(opened):
    page = opened("tri3")
    expect(page.locator("h1")).to_have_text(NAME)
    expect(page.locator("#loops-choice option").first).to_have_text(re.compile(re.escape(NAME)))
    page.evaluate("name => { data.loads[0].labels[1] = name; draw(); }", NAME)
    expect(page.locator("#loads .ytitle")).to_have_text(NAME)
    assert page.locator("b, img[src=x]").count() == 0
