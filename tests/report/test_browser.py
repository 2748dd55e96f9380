import re
import shutil
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium")
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH; apt-get install chromium")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield browser
        browser.close()


def open_page(browser, run, *options):
    run.data(*options)
    address, faults = run.page.as_uri(), []
    page = browser.new_page(viewport={"width": 1366, "height": 1100}, offline=True)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url.startswith((address, "blob:")) or faults.append(request.url))
    page.goto(address)
    return page, faults


@pytest.fixture(scope="module")
def opened(browser, shared_run):
    return open_page(browser, shared_run, "--max-spectra", 8)


@pytest.fixture(scope="module")
def opened_guided(browser, shared_guided):
    return open_page(browser, shared_guided, "--no-rerun")


@pytest.fixture
def page(opened):
    """Every test also shows that the page logs no error and makes no request."""
    page, faults = opened
    page.click("#answers-tab")
    page.fill("#search", "")
    yield page
    assert faults == []


@pytest.fixture
def guided_page(opened_guided):
    page, faults = opened_guided
    yield page
    assert faults == []


def rows(page):
    return page.locator("#table tbody tr")


def test_filter_click_and_see_the_spectrum(page):
    page.fill("#search", "sampier")
    assert rows(page).count() == 1
    rows(page).click()
    assert {"[Acetyl]-SAM[Oxidation]PLER/2", "b2", "y6", "Error (ppm)"} <= set(
        page.locator("#spectrum text").all_text_contents()
    )
    assert page.locator("#steps tr").count() == 4
    assert page.locator("#attention image").count() == 0
    page.click("#maps summary")
    page.wait_for_selector("#over-nodes image")
    assert page.locator("#over-peaks").is_hidden()
    page.click("#maps summary")


def test_a_transformer_has_a_map_over_the_peaks(browser, run):
    page, faults = open_page(browser, run, "--max-spectra", 8, "--model", run.transformer_model)
    page.click("#answers-tab")
    page.fill("#search", "sampier")
    rows(page).click()
    page.click("#maps summary")
    page.wait_for_selector("#over-peaks image")
    assert faults == []


def test_zoom_and_export(page):
    page.fill("#search", "LVNELTEFAK")
    rows(page).click()
    width = "() => (([low, high]) => high - low)(document.getElementById('spectrum').layout.xaxis.range)"
    before, area = page.evaluate(width), page.locator("#spectrum .nsewdrag[data-subplot=xy]")
    labels = page.locator("#spectrum .annotation-text")
    expect(labels.filter(has_text="y9")).to_have_count(1)
    area.drag_to(area, source_position={"x": 100, "y": 60}, target_position={"x": 250, "y": 60}, force=True)
    assert page.evaluate(width) < before / 2
    expect(labels.filter(has_text="y9")).to_have_count(0)
    expect(labels.filter(has_text="b3")).to_have_count(1)
    with page.expect_download() as download:
        page.click("#export")
    picture = ElementTree.parse(download.value.path()).getroot()
    assert picture.tag.endswith("svg") and "LVNELTEFAK/2" in "".join(picture.itertext())


def test_thresholds_pages_and_sorting(page):
    page.fill("#min-score", "0.92")
    assert page.inner_text("#shown").endswith("of 3")
    page.fill("#min-score", "")
    page.click("#next")
    assert rows(page).count() == 8
    page.click("#table th >> text=Score")
    rows(page).first.click()
    assert "spectrum 29" in page.inner_text("#about")
    assert '--spectrum "ms_run[1]:index=29"' in page.inner_text("#absent") and page.is_hidden("#spectrum")


def test_hostile_text_stays_text(page, shared_run):
    page.fill("#search", "onerror")
    rows(page).click()
    assert page.inner_text("#about").startswith(f"{shared_run.hostile} · {shared_run.mgf.name}")
    assert page.inner_text("h1") == shared_run.mztab.name
    page.fill("#search", "onload")
    assert "<svg/onload=window.hacked=1>" in rows(page).text_content()
    assert page.inner_text("#warnings") == f"Warning: {shared_run.mgf.name}: {shared_run.hostile}"
    rows(page).click()
    page.click("#related button >> text=onload")
    assert page.inner_text("#protein-name") == f"<svg/onload=window.hacked=1> {shared_run.hostile}"
    assert page.locator("img, i, [onload], [onclick]").count() == 0
    assert page.evaluate("() => window.hacked") is None


def test_charts_start_with_the_accepted_answers(page):
    total = "() => document.querySelector('#charts > div:nth-child(4)').data[0].y.reduce((a, b) => a + b)"
    assert page.evaluate(total) == 3
    page.select_option("#charted", "all")
    assert page.evaluate(total) == 30


def test_one_click_lists_the_confident_peptides_in_no_protein(guided_page):
    guided_page.click("#peptides-tab")
    lines = guided_page.locator("#peptide-table tbody tr")
    assert lines.count() == 7
    guided_page.click("#novel")
    cells = [[text.strip() for text in line.locator("td").all_text_contents()] for line in lines.all()]
    assert [[each[1], each[2], *each[5:]] for each in cells] == [
        ["AEFVEVTK", "2", "≈ ONE_FLY", "S16V"],
        ["YLYELADR", "1", "≈ ONE_FLY", "N27D likely deamidation"],
        ["GASPVTK", "1", "", ""],
    ]
    lines.first.click()
    guided_page.select_option("#siblings", index=1)
    assert "index=2" in guided_page.inner_text("#about")


def test_the_map_stacks_peptides_under_their_residues_and_leads_to_their_spectra(guided_page):
    guided_page.click("#proteins-tab")
    bars = guided_page.locator("#map button")
    first_line = ["LVNELTEFAK", "LVNELTEFAKAEFSEVTK", "AEFVEVTK", "YLYELADR", "HPYFYAP"]
    assert bars.all_text_contents() == [*first_line, "ELLYYANK"]
    for kind, letter, residue in (("substituted", "V", "S16"), ("deamidated", "D", "N27")):
        mark = guided_page.locator(f"#map .{kind}")
        above = guided_page.locator(f"#map .differs[title={residue}]").bounding_box()
        assert mark.inner_text() == letter and mark.bounding_box()["x"] == pytest.approx(above["x"], abs=1)
    assert len({bars.nth(i).bounding_box()["y"] for i in range(3)}) == 3
    assert [bars.first.locator("span").nth(i).get_attribute("class") for i in (0, -1)] == ["unsure", "sure"]
    guided_page.uncheck("#map-accepted")
    guided_page.click("#map button.rejected")
    assert "DDSPDLPK/2" in guided_page.locator("#spectrum text").all_text_contents()


def test_a_guided_answer_stands_against_the_unguided_one(guided_page):
    guided_page.click("#answers-tab")
    guided_page.select_option("#kind", "Changed by guidance")
    rows(guided_page).click()
    guided_page.select_option("#kind", "All answers")
    assert guided_page.locator("#candidates tr").nth(2).inner_text().split()[:2] == ["LVNLETEFAK", "unguided"]
    own, rival = guided_page.locator("#deciding td:last-child").all_text_contents()
    assert set(re.findall(r"[by]\d+", own)) == {"b4", "y6"} and rival == "no peak"
    marks = "() => document.getElementById('spectrum').data.find((trace) => trace.name === 'deciding-answer').x"
    assert sorted(guided_page.evaluate(marks)) == pytest.approx([456.2453, 708.3927], abs=0.03)


def test_every_column_fits_a_laptop_and_titles_can_be_told_apart(guided_page):
    for tab, table in (("peptides", "peptide-table"), ("proteins", "protein-table"), ("answers", "table")):
        guided_page.click(f"#{tab}-tab")
        assert guided_page.eval_on_selector(f"#{table}", "t => t.parentNode.scrollWidth <= t.parentNode.clientWidth")
    assert "Proteins" in guided_page.locator("#table th").all_text_contents()
    titles = guided_page.locator("#table td:last-child").all_text_contents()
    assert len({title[:10] for title in titles}) == 8
