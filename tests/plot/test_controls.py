"""Each control of the report, in a browser."""

import csv
import re
import shlex

import numpy as np
import polars as pl
import pytest

from gpu_lgbqpc import AutoLGBQPC, report
from tests.plot.test_report import SCRIPT, pairs_of_groups, picture, sizes
from tests.support import groups, texts_on_topics

# The dots' pixels under each label.
HIDDEN = """() => {
  const map = document.getElementById("map");
  const copy = new OffscreenCanvas(map.width, map.height);
  const pen = copy.getContext("2d", { willReadFrequently: true });
  pen.drawImage(map, 0, 0);
  return [...document.querySelectorAll("#labels span")].map((label) => {
    const box = [label.offsetLeft, label.offsetTop, label.offsetWidth, label.offsetHeight];
    return pen.getImageData(...box).data.some(Boolean);
  });
}"""


@pytest.fixture
def pairs(lgbqpc, page, tmp_path):
    table = pairs_of_groups().with_columns(name=pl.Series([f"item{at}" for at in range(400)]))
    table.write_csv("my table.csv")
    lgbqpc("cluster", "my table.csv", "--clusters=4", "--report", "out.html", "-o", "out.csv")
    page.goto((tmp_path / "out.html").as_uri())
    return page


def place_of(page, dot=0):
    box = page.locator("#map").bounding_box()
    x, y = page.evaluate(f"[screenPlaces.x[{dot}], screenPlaces.y[{dot}]]")
    return np.array([box["x"] + x, box["y"] + y])


def drag(page, start, offset):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*(start + offset), steps=3)
    page.mouse.up()


def test_zoom_and_pan(pairs):
    first, own, other = picture(pairs), place_of(pairs), place_of(pairs, 1)
    pairs.mouse.move(*own)
    pairs.mouse.wheel(0, -300)
    pairs.wait_for_timeout(200)
    np.testing.assert_allclose(place_of(pairs), own, atol=2)
    np.testing.assert_allclose(place_of(pairs, 1) - own, 2 * (other - own), atol=3)
    drag(pairs, own, [30, -20])
    np.testing.assert_allclose(place_of(pairs) - own, [30, -20], atol=2)
    assert pairs.locator(".selected").count() == 0
    for button in ("#zoom-in", "#zoom-out"):
        pairs.click("#reset")
        assert picture(pairs) == first
        pairs.click(button)
        assert picture(pairs) != first


def test_a_tooltip_tells_of_its_row(pairs):
    pairs.mouse.move(*place_of(pairs))
    told = pairs.inner_text("#tooltip")
    line, cluster = map(int, re.match(r"line (\d+), cluster (\d+)", told).groups())
    assert pl.read_csv("out.csv")["cluster"][line - 2] == cluster
    assert f"name: item{line - 2}\n" in told
    assert SCRIPT in told
    pairs.mouse.move(0, 0)
    assert pairs.is_hidden("#tooltip")


def test_a_selection_stays(pairs):
    first = picture(pairs)
    pairs.mouse.click(*place_of(pairs))
    pairs.mouse.move(0, 0)
    assert (pairs.locator(".cluster.selected").count(), picture(pairs) != first) == (1, True)
    pairs.locator(".cluster:not(.selected) .rows").first.click(modifiers=["Shift"])
    pairs.click("#zoom-in")
    for count in (2, 4):
        pairs.locator("#counts label", has_text=re.compile(f"^{count}$")).click()
    assert pairs.locator(".cluster.selected").count() == 2
    pairs.click("#clear")
    pairs.click("#reset")
    assert picture(pairs) == first
    pairs.locator("#labels span").first.click()
    assert pairs.locator(".cluster.selected").count() == 1
    pairs.keyboard.press("Escape")
    assert pairs.locator(".selected").count() == 0


def test_the_tree_opens_and_closes(pairs):
    first = picture(pairs)
    pairs.locator(".parent > .toggle").first.click()
    assert sizes(pairs) == [200, 100, 100]
    assert pairs.locator(".cluster .number").first.inner_text() == "0/2"
    pairs.mouse.move(0, 0)
    assert picture(pairs) != first
    while len(sizes(pairs)) < 4:
        pairs.locator(".cluster > button.toggle").first.click()
    assert sizes(pairs) == [100] * 4


def test_the_heat_map_and_colours_by_column(pairs):
    first = picture(pairs)
    pairs.click("[data-tab=heat]")
    titles = pairs.locator("#heat td[title^='y:']").evaluate_all(
        "(all) => all.map((each) => each.title)"
    )
    table = pl.read_csv("out.csv").with_columns(
        (pl.col("y") - pl.col("y").mean()) / pl.col("y").std(0)
    )
    means = table.group_by("cluster").agg(pl.mean("y"))["y"]
    np.testing.assert_allclose(
        sorted(float(each.split()[1]) for each in titles), means.sort(), atol=0.01
    )
    pairs.locator("#heat .column").last.click()
    by_y = picture(pairs)
    assert (by_y != first, pairs.inner_text("#legend")[:2]) == (True, "y:")
    pairs.select_option("#color", index=1)
    assert picture(pairs) not in (first, by_y)
    pairs.select_option("#color", label="Colour: remark")
    assert pairs.inner_text("#legend") == SCRIPT
    pairs.select_option("#color", index=0)
    assert picture(pairs) == first


def test_the_export_and_its_command(pairs, lgbqpc):
    pairs.locator("#counts label", has_text=re.compile("^2$")).click()
    pairs.click("[data-tab=export]")
    with pairs.expect_download() as download:
        pairs.click("#download")
    rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
    assert [(row["cluster"], row["rows"]) for row in rows] == [("0", "200"), ("1", "200")]
    lgbqpc(*shlex.split(pairs.inner_text("#command"))[1:])
    column = pairs.inner_text("#column").split()[-1].rstrip(".")
    assert pl.read_csv("levels.csv")[column].value_counts()["count"].to_list() == [200, 200]
    pairs.click("[data-tab=read]")
    assert "400" in pairs.inner_text("#facts")


def test_search_in_the_captions(page):
    texts, X, _ = texts_on_topics()
    page.set_content(report(AutoLGBQPC().fit(X), X, captions=texts).html)
    first, count = picture(page), sum("cheese" in text for text in texts)
    assert page.is_hidden("[data-tab=heat]")
    page.fill("#search", "CHEESE")
    assert page.inner_text("#matches b") == f"Found in {count} rows of the map"
    assert page.locator(".cluster:visible .words").inner_text().startswith("pizza")
    assert picture(page) != first
    page.fill("#search", "")
    assert (picture(page), len(sizes(page))) == (first, 3)


def test_a_point_cloud_turns(page):
    X = groups(300, 3)[0]
    page.set_content(report(AutoLGBQPC().fit(X), X).html)

    def offsets():
        return np.array([place_of(page, dot) - place_of(page) for dot in range(1, 300, 30)])

    before = offsets()
    page.keyboard.down("Shift")
    drag(page, place_of(page), [20, 0])
    page.keyboard.up("Shift")
    np.testing.assert_allclose(offsets(), before, atol=0.1)
    drag(page, place_of(page), [100, 50])
    assert np.abs(offsets() - before).max() > 20


def test_labels_hide_no_dot(page):
    X = groups(20_000, 2, 30)[0]
    page.set_content(report(AutoLGBQPC(30).fit(X), X).html)
    assert page.evaluate(HIDDEN) == [False] * 30
    page.click("#zoom-in")
    assert set(page.evaluate(HIDDEN)) == {False}
