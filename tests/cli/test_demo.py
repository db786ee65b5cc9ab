"""`lgbqpc demo`."""

from gpu_lgbqpc.cli.main import main


def test_demo(capsys):
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    assert all(word in out for word in ("60,000", "back end", "balls", "tree"))
    assert float(out.split("ARI ")[1].split()[0]) > 99


def test_the_demo_compiles_first_and_says_so(capsys, monkeypatch):
    monkeypatch.setattr("gpu_lgbqpc.cli.demo.is_numba_ready", lambda *_: False)
    assert main(["demo"]) == 0
    out, err = capsys.readouterr()
    assert "back end  numba" in out
    assert all(word in err for word in ("Compiling", "wide data", "5/5"))
