"""Both reports, as a browser shows them."""

import pathlib
import shutil

import numpy as np
import pytest
from conftest import ROOT, run
from playwright.sync_api import sync_playwright
from random_designs import document

#: What a reader would see as broken: sideways scrolling, empty plots, and labels that leave their plot.
FAULTS = """() => {
  const faults = document.documentElement.scrollWidth > innerWidth ? ['the page scrolls sideways'] : [];
  for (const svg of document.querySelectorAll('svg')) {
    const frame = svg.getBoundingClientRect();
    if (frame.height < 50 || !svg.querySelector('circle, rect, polyline'))
      faults.push(svg.ariaLabel + ' is empty');
    for (const text of svg.querySelectorAll('text')) {
      const box = text.getBoundingClientRect();
      if (box.left < frame.left - 2 || box.right > frame.right + 2)
        faults.push(text.textContent + ' is cut off');
    }
  }
  return faults;
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


def shown(browser, *arguments, code=0):
    run(*arguments, "--report", "report.html", code=code)
    page = browser.new_page(viewport={"width": 800, "height": 900})
    events = []
    page.on("console", lambda message: events.append(message.text))
    page.on("request", lambda request: events.append(request.url))
    address = pathlib.Path("report.html").resolve().as_uri()
    page.goto(address)
    assert events == [address]
    assert page.evaluate(FAULTS) == []
    return page


def test_a_batch_leads_with_the_answer_and_lists_failures_with_their_parameters(browser):
    rates = np.linspace(0.5, 2, 2500)
    rates[7] = 9000
    np.savetxt("<b>k.csv", rates, header="k", comments="")
    page = shown(
        browser, "solve", ROOT / "tests/released/manual1/problems.toml", "--parameters", "<b>k.csv", code=1
    )
    assert page.locator("h2").all_inner_texts()[:4] == [
        "The answer",
        "The objective",
        "The variables",
        "Statuses",
    ]
    slope = (
        page.locator("tr", has=page.get_by_role("cell", name="b", exact=True)).locator("td").all_inner_texts()
    )
    assert [float(slope[k]) for k in (1, 3, 5)] == pytest.approx(np.expm1([0.5, 1.25, 2]), rel=3e-3)
    assert page.get_by_role("img", name="objective against k").locator("circle").count() == 625
    assert page.locator("tr", has_text="k = 9000").locator("td").first.inner_text() == "7"
    assert page.locator("b").count() == 0


def test_matrices_are_shown_by_name(browser):
    page = shown(browser, "solve", "examples/predictive_control.toml")
    assert page.locator("tr", has_text="X[2,:]").locator("td").nth(1).inner_text() == "-2"
    batch = shown(browser, "solve", "examples/channel_capacity.toml", "--count", 50)
    assert batch.get_by_role("img", name="objective against power").is_visible()
    assert batch.get_by_role("img", name="X against entry").locator("circle").count() == 36


def test_a_design_study_shows_its_design(browser):
    page = shown(browser, "design", "examples/emax.toml", "--count", 200, "--runs", 24)
    assert page.locator("table").first.locator("td").all_inner_texts()[1::2] == ["8", "8", "8"]
    assert page.locator("svg").count() >= 3


def test_a_mixture_is_drawn_on_its_triangle(browser):
    page = shown(browser, "design", "examples/mixture.toml", "--runs", 12)
    triangle = page.locator("svg").first
    assert all(name in triangle.text_content() for name in ("flour", "sugar", "butter"))
    assert triangle.locator("circle").count() == page.locator("table").first.locator("tr").count() - 1


def test_many_factors_are_drawn_with_their_text_levels(browser):
    region = {f"setting_{k}": [-1, 1] for k in range(11)} | {"drug": {"levels": ["<b>a", "c & d", "e"]}}
    pathlib.Path("many.toml").write_text(
        document({"design": {"regressors": ["1", *region], "region": region}})
    )
    page = shown(browser, "design", "many.toml", "--runs", 16)
    assert all(name in page.locator("svg").first.text_content() for name in region)
    assert page.get_by_role("cell", name="<b>a").count() > 0 and page.locator("b").count() == 0


def test_one_instance_prints_its_variables_by_name():
    printed = run("solve", "examples/predictive_control.toml").stdout
    assert all(word in printed for word in ("objective", "gap", "X, 4 by 11", "U[2,:]"))
