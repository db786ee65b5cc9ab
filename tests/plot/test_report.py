"""The report, as text and in a browser."""

import json
import os
import re
import shutil

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import sync_playwright
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.exceptions import NotFittedError

from gpu_lgbqpc import AutoLGBQPC, report
from gpu_lgbqpc.datasets import rings
from tests.support import groups

MARKUP = "<b>x</b>"
SCRIPT = "</script><img src=x onerror=alert(1)> $data <!--"


def content_of(html):
    return json.loads(re.search(r'id="data">(.*?)</script>', html)[1])


def pairs_of_groups():
    """Four groups in two pairs, so that both counts are natural."""
    truth = np.arange(400) % 4
    X = np.array([[0, 0], [9, 0], [40, 30], [40, 39]])[truth]
    X = X + np.random.default_rng(0).normal(size=X.shape)
    return pl.DataFrame(
        {MARKUP: X[:, 0], "y": X[:, 1], "remark": [SCRIPT] * 400, "gone": [None] * 400}
    )


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("This needs Chromium.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    """A page that must log nothing, and ask for nothing but a file."""
    opened, events = browser.new_page(), []
    opened.on("console", lambda message: events.append(message.text))
    opened.on("pageerror", lambda error: events.append(error.message))
    opened.on("request", lambda asked: asked.url.startswith("file:") or events.append(asked.url))
    yield opened
    opened.close()
    assert events == []


def picture(frame):
    return frame.evaluate("document.getElementById('map').toDataURL()")


def sizes(frame):
    cells = frame.locator("#clusters > tbody > tr > td:nth-child(2) b").all_inner_texts()
    return [int(cell.replace(",", "")) for cell in cells]


def test_the_control_changes_the_map_and_the_table(lgbqpc, page, tmp_path):
    pairs_of_groups().write_csv("<i>in.csv")
    lgbqpc("cluster", "<i>in.csv", "--clusters", 4, "--report", "out.html")
    page.goto((tmp_path / "out.html").as_uri())
    first = picture(page)
    assert sizes(page) == [100] * 4
    page.locator("#counts label", has_text=re.compile("^2$")).click()
    assert sizes(page) == [200] * 2
    assert picture(page) != first
    assert page.inner_text("#headline") == "2 clusters in 400 rows of 2 columns"
    while len(sizes(page)) < 4:
        before = sizes(page)
        page.keyboard.press("ArrowRight")
        assert len(sizes(page)) > len(before)
    assert picture(page) == first
    page.locator("#clusters > tbody").first.hover()
    assert picture(page) != first

    assert (page.title(), page.inner_text("h1")) == ("<i>in.csv",) * 2
    assert MARKUP in page.locator(".traits span").all_inner_texts()
    assert SCRIPT in page.locator("details td").all_text_contents()
    assert f"2: {MARKUP}, y" in page.inner_text("#facts")
    assert "remark (text), gone (empty)" in page.inner_text("#facts")
    assert page.locator("img, i").count() == 0


def test_pictures_in_a_notebook(page, monkeypatch):
    monkeypatch.setattr("gpu_lgbqpc.explain.layout.LANDMARKS", 200)
    X = load_digits().data
    model = AutoLGBQPC(10, backend="numba").fit(X)
    page.set_content(report(model, X, title=SCRIPT)._repr_html_())
    frame = page.frame_locator("iframe")
    assert frame.locator("h1").inner_text() == SCRIPT
    assert sizes(frame) == np.bincount(model.labels_).tolist()
    assert frame.locator(".pictures canvas").count() == 10 * 6


@pytest.mark.parametrize(
    "X",
    [np.ones((5, 2)), groups(90, 1)[0], groups(90, 3)[0], np.zeros((1, 6))],
    ids=["constant", "one column", "three columns", "one row"],
)
@pytest.mark.filterwarnings("ignore:The rows form one cloud")
def test_odd_tables_are_drawn(page, estimator, X):
    model = estimator(3 if len(X) > 5 else 1).fit(X)
    page.set_content(report(model, X).html)
    assert sum(sizes(page)) == len(X)


def test_each_step_is_a_cut_of_the_model():
    X = pairs_of_groups()[MARKUP, "y"].to_numpy(writable=True)
    X[:3] = [[300, 0], [0, -200], [-90, 90]]
    model = AutoLGBQPC(noise_threshold=4).fit(X)
    content = content_of(report(model, sparse.csr_array(X), captions=range(1000, 1400)).html)
    assert [step["count"] for step in content["steps"]] == sorted(model.candidate_counts_)
    for step in content["steps"]:
        labels, clusters = (
            model.labels_for(step["count"]),
            [content["clusters"][at] for at in step["clusters"]],
        )
        assert [step["noise"], *(each["size"] for each in clusters)] == np.bincount(
            labels + 1
        ).tolist()
        for label, cluster in enumerate(clusters):
            head, *rows = cluster["typical"]
            assert head == ["row", "caption", "x0", "x1"]
            assert {(labels[int(row)], int(caption) - int(row)) for row, caption, *_ in rows} == {
                (label, 1000)
            }


def test_a_million_rows_stay_under_five_megabytes():
    X = rings(1_000_000)[0]
    html = report(AutoLGBQPC(backend="numba").fit(X), X).html
    assert len(html.encode()) < 5e6
    assert content_of(html)["rows"] == len(X)
    assert not re.search(r"https?:|src=|url\(|@import", html)


def test_many_clusters_with_long_texts_stay_under_the_limit(monkeypatch):
    monkeypatch.setattr("gpu_lgbqpc.plot.report.MAX_BYTES", 500_000)
    X = groups(3000, 2, 300)[0]
    captions = pl.DataFrame({name: ["\N{GRINNING FACE}" * 500] * 3000 for name in "abcde"})
    html = report(AutoLGBQPC(300).fit(X), X, captions=captions).html
    assert len(html.encode()) < 520_000
    content = content_of(html)
    assert 0 < len(content["steps"][content["chosen"]]["clusters"]) < 200


def test_bad_input(lgbqpc, table):
    X = groups()[0]
    model = AutoLGBQPC().fit(X)
    with pytest.raises(NotFittedError):
        report(AutoLGBQPC(), X)
    with pytest.raises(TypeError, match="must be a fitted"):
        report(X, model)
    with pytest.raises(ValueError, match="expecting 2 features"):
        report(model, X[:, :1])
    with pytest.raises(ValueError, match="each of the 300 rows"):
        report(model, X, captions=["one"])
    assert "would overwrite" in lgbqpc("cluster", "in.csv", "--report", "in.csv", code=1).err
    assert "end in .html" in lgbqpc("cluster", "in.csv", "--report", "out.pdf", code=1).err
