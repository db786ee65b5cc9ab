"""The report, as text and in a browser."""

import json
import re
import warnings

import numpy as np
import polars as pl
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from gpu_lgbqpc import AutoLGBQPC, embed_2d, report
from gpu_lgbqpc.datasets import rings
from gpu_lgbqpc.explain.exhibit import MAX_TOLD_APART
from tests.support import TOPICS, groups, texts_on_topics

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


def picture(frame):
    return frame.evaluate("document.getElementById('map').toDataURL()")


def sizes(frame):
    cells = frame.locator(".cluster:visible .rows").all_inner_texts()
    return sorted((int(cell.replace(",", "")) for cell in cells), reverse=True)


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
    page.locator(".cluster").first.hover()
    assert picture(page) != first

    assert (page.title(), page.inner_text("h1")) == ("<i>in.csv",) * 2
    assert MARKUP in page.locator(".traits span").all_inner_texts()
    assert SCRIPT in page.locator("details td").all_text_contents()
    assert f"2: {MARKUP}, y" in page.text_content("#facts")
    assert "remark (text), gone (empty)" in page.text_content("#facts")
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
    assert frame.locator("#labels canvas").count() == 10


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
        sizes = np.bincount(labels + 1)[: MAX_TOLD_APART + 1]
        assert [step["noise"], *(each["size"] for each in clusters)] == sizes.tolist()
        for label, cluster in enumerate(clusters):
            if cluster["size"] == 0:  # A fine level may give a row of noise a cluster of its own.
                continue
            head, *rows = cluster["typical"]
            assert head == ["row", "caption", "x0", "x1"]
            assert {(labels[int(row)], int(caption) - int(row)) for row, caption, *_ in rows} == {
                (label, 1000)
            }


@pytest.mark.parametrize("count", [200, 201, 215, 230])
def test_counts_around_the_most_that_are_told_apart(count):
    X = pairs_of_groups()[MARKUP, "y"].to_numpy()
    content = content_of(report(AutoLGBQPC(count).fit(X), X).html)
    assert len(content["steps"][content["chosen"]]["clusters"]) == MAX_TOLD_APART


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
    assert len(html.encode()) < 550_000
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


def described(page):
    content = content_of(page.html)
    return [content["clusters"][at] for at in content["steps"][content["chosen"]]["clusters"]]


def test_a_pipeline_is_described_in_raw_units():
    X, truth = groups()
    raw = pl.DataFrame({"grams": 1000 * X[:, 0] + 5e4, "metres": X[:, 1]})
    pipeline = make_pipeline(StandardScaler(), "passthrough", make_pipeline(AutoLGBQPC())).fit(raw)
    clusters = described(report(pipeline, raw))
    assert [each["size"] for each in clusters] == np.bincount(truth).tolist()
    assert all(
        head == ["row", "grams", "metres"] for head, *_ in (each["typical"] for each in clusters)
    )
    assert float(clusters[0]["typical"][1][1].replace(",", "")) > 4e4


@pytest.mark.parametrize(("factor", "shift"), [(1000, 0), (1, 500), (1e-4, 0)])
def test_rows_that_cannot_be_the_fitted_ones_get_a_warning(estimator, factor, shift):
    raw = groups()[0] * factor + shift
    pipeline = make_pipeline(StandardScaler(), estimator(3)).fit(raw)
    with pytest.warns(UserWarning, match="pass the whole Pipeline"):
        assert "pass the whole Pipeline" in report(pipeline[-1], raw).html
    with warnings.catch_warnings(action="error", category=UserWarning):
        report(pipeline, raw[::-1])
        report(pipeline, raw[pipeline[-1].labels_ == 0])


def test_texts_name_their_clusters_and_an_embedding_does_not():
    texts, X, _ = texts_on_topics()
    clusters = described(report(AutoLGBQPC().fit(X), X, captions=texts))
    assert sorted(each["words"][0] for each in clusters) == sorted(TOPICS)
    assert [each["traits"] for each in clusters] == [[]] * len(TOPICS)
    pipeline = make_pipeline(TfidfVectorizer(), AutoLGBQPC(3, metric="cosine")).fit(texts)
    assert all(each["words"] and each["traits"] for each in described(report(pipeline, texts)))


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_other_columns_and_coordinates(metric):
    X, truth = groups(300, 10)
    model = AutoLGBQPC(metric=metric).fit(X if metric == "euclidean" else cdist(X, X))
    genes, own = sparse.csr_array(np.eye(3)[truth]), np.c_[truth * 10.0, np.arange(300)]
    page = report(model, X, describe_by=genes, names=["Cd4", "Cd8", "Cd19"], coordinates=own)
    assert sorted(each["traits"][0][1] for each in described(page)) == ["Cd19", "Cd4", "Cd8"]
    assert '"span":[20.0,299.0]' in page.html
    with pytest.raises(ValueError, match="describe_by must have the 300 rows"):
        report(model, X, describe_by=genes[:9])
    with pytest.raises(ValueError, match="two or three columns"):
        report(model, X, coordinates=X)


def test_typical_rows_span_a_mixed_cluster():
    X, truth = groups()
    (cluster,) = described(report(AutoLGBQPC(1).fit(X), X))
    assert {truth[int(row)] for row, *_ in cluster["typical"][1:]} == {0, 1, 2}


def test_embed_2d_gives_every_row_a_place_among_its_own():
    X, truth = groups(300, 10)
    places = embed_2d(X)
    nearest = (cdist(places, places) + np.diag(np.full(300, np.inf))).argmin(axis=1)
    assert (places.shape, (truth[nearest] == truth).all()) == ((300, 2), True)
    np.testing.assert_array_equal(embed_2d(X[:, :2]), X[:, :2])
    with pytest.raises(ValueError, match="needs features"):
        embed_2d(X, metric="precomputed")
