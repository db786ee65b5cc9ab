"""`lgbqpc demo`."""

from gpu_lgbqpc.cli.main import main


def test_demo(capsys):
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    assert all(word in out for word in ("60,000", "back end", "balls", "tree"))
    assert float(out.split("ARI ")[1].split()[0]) > 99
