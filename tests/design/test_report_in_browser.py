import base64
import io
import shutil
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_hex
from PIL import Image
from playwright.sync_api import expect, sync_playwright

import gmds
from gmds.design.report import scene, style
from gmds.design.report.page import write_report
from gmds.engines import LinearEngine
from gmds.observables import poisson_ratio
from support import REFERENCE

NETWORKS = REFERENCE / "networks"
UNJUDGED = {"engine": "linear", "validate": False, "epochs": 8}
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
OFFLINE = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
ODD_NAME = "<!--<script>alert(1)<img src=x>.data"

pytestmark = pytest.mark.filterwarnings("ignore:.*friction changes")


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        pytest.fail("no chromium on PATH; run `apt-get install chromium`", pytrace=False)
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=program, args=OFFLINE)
        yield launched
        launched.close()


@pytest.fixture
def visit(browser):
    """Opens a folder's report, which may neither complain nor ask for anything but itself."""
    visited, complaints, requests = [], [], []

    def opened(folder, **options):
        visited.append((folder / "report.html").as_uri())
        page = browser.new_page(**{"viewport": {"width": 900, "height": 700}} | options)
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(visited[-1])
        return page

    yield opened
    for context in browser.contexts:
        context.close()
    assert not complaints
    assert [each for each in requests if not each.startswith("data:")] == visited


@pytest.fixture(scope="module")
def flat(tmp_path_factory):
    """A periodic 2D design, and the folder of its report."""
    design = gmds.optimize(NETWORKS / "small.data", poisson=-0.3, **UNJUDGED)
    tensors = {"input": gmds.elastic(design.original), "design": gmds.elastic(design.network)}
    design = replace(design, source=ODD_NAME, tensors=tensors)
    write_report(folder := tmp_path_factory.mktemp("flat"), design, LinearEngine())
    return design, folder


def drawn(page):
    """(height, width, RGBA) of the canvas, once what was asked for has been painted."""
    url = page.evaluate("""async () => {
        await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
        return document.querySelector("canvas").toDataURL();
    }""")
    return np.array(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))), dtype=int)


def pixels_of(color, picture):
    """(count, 2) their rows and columns."""
    return np.argwhere((picture == [*bytes.fromhex(color[1:]), 255]).all(axis=2))


def size_of(picture):
    """The height and the width of the box's outline."""
    return np.ptp(np.argwhere((picture[..., :3] < 70).all(axis=2) & (picture[..., 3] > 100)), 0)


def readout(page):
    names, values = (page.locator(f"#viewer {tag}").all_inner_texts() for tag in ("dt", "dd"))
    return dict(zip(names, (value.replace("−", "-") for value in values), strict=True))


def test_the_slider_loads_the_network(visit, flat):
    design, folder = flat
    page, run = visit(folder), LinearEngine()(design.network)
    assert page.locator("h1").inner_text() == ODD_NAME
    loaded = drawn(page)
    assert readout(page)["Strain"] == "1.00%"
    assert readout(page)["Poisson's ratio"] == f"{poisson_ratio(run):.3f}"

    page.locator("#loading").fill("45")
    assert not np.array_equal(drawn(page), loaded)
    assert readout(page)["Strain"] == "0.45%"
    assert float(readout(page)["Stress"]) == pytest.approx(0.45 * run.stress[-1].item(), rel=0.01)

    page.locator("#loading").fill("0")
    at_rest = drawn(page)
    assert readout(page)["Poisson's ratio"] == "–"
    shortest = to_hex(style.SHORT_TO_LONG(0.0))
    assert len(pixels_of(shortest, loaded)) > len(pixels_of(shortest, at_rest)) == 0
    # An auxetic network that is compressed shrinks both ways.
    assert (size_of(loaded) < size_of(at_rest)).all()


def test_it_plays_pauses_and_magnifies(visit, flat):
    page = visit(flat[1])
    magnified = drawn(page)
    page.locator("#magnification").fill("0")
    assert size_of(drawn(page))[1] > size_of(magnified)[1]
    assert page.locator("#factor").inner_text() == "× 1"
    assert readout(page)["Strain"] == "1.00%"

    page.get_by_role("button", name="Play").click()
    expect(page.locator("#loading")).not_to_have_value("100")
    page.get_by_role("button", name="Pause").click()
    assert np.array_equal(drawn(page), drawn(page))


def test_a_solid_turns_by_hand_and_by_key(visit, tmp_path):
    gmds.optimize(NETWORKS / "solid.data", poisson=0.1, output=tmp_path, **UNJUDGED)
    page = visit(tmp_path)
    canvas, first = page.locator("canvas"), drawn(page)
    canvas.hover(position={"x": 200, "y": 200})
    page.mouse.down()
    canvas.hover(position={"x": 260, "y": 230})
    page.mouse.up()
    dragged = drawn(page)
    assert (dragged != first).any(axis=2).mean() > 0.1
    canvas.hover(position={"x": 100, "y": 100})
    assert np.array_equal(drawn(page), dragged)

    canvas.press("Home")
    assert np.array_equal(drawn(page), first)
    canvas.press("ArrowLeft")
    assert (drawn(page) != first).any(axis=2).mean() > 0.1


def test_without_scripts_the_pictures_stay_and_fit_a_phone(visit, flat):
    page = visit(flat[1], java_script_enabled=False, viewport={"width": 360, "height": 700})
    expect(page.locator("#viewer")).to_be_hidden()
    assert page.locator("img:visible").count() == 4
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    along_x = {
        name: page.locator(f"#directions [data-name={name}]").first.evaluate(
            "(path) => path.getPointAtLength(0).x"
        )
        for name in ("Input", "Design")
    }
    radius = float(page.locator("#directions .zero").get_attribute("r"))
    assert along_x["Design"] < radius < along_x["Input"]


def test_a_large_pruned_sample_keeps_its_driven_pair_in_view(visit, tmp_path, monkeypatch):
    sample = gmds.Network.read(NETWORKS / "sample.data")
    pair = sample.bonds[sample.positions[sample.bonds].mean(dim=1)[:, 0].argmin()]
    design = gmds.optimize(sample, stress_scale=1.1, push=sample.ids[pair].tolist(), **UNJUDGED)
    removed = sample.bonds.flatten().bincount()[sample.bonds].sum(dim=1).argmax()
    design = replace(
        design,
        network=design.network.without_bonds(removed),
        multipliers=design.multipliers.index_fill(0, removed, 0),
    )
    monkeypatch.setitem(scene.MOST_BEADS, 2, 60)
    write_report(tmp_path, design, LinearEngine())
    page = visit(tmp_path)
    assert len(pixels_of(style.GOLD, drawn(page))) > 100
    assert list(readout(page)) == ["Strain", "Stress"]
    expect(page.locator("#viewer")).to_contain_text(f"Only 60 of the {sample.n_beads} beads")
    expect(page.locator("#viewer")).to_contain_text("Dashed bonds were removed")
