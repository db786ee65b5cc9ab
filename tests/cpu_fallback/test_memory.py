"""Counting the free memory."""

from types import SimpleNamespace

from gpu_lgbqpc.core import memory


def test_a_container_limit_counts(monkeypatch, tmp_path):
    for name, text in {
        "max": "1000\n",
        "used": "700\n",
        "memory.stat": "anon 5\nidle 50\n",
    }.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "CGROUPS", [(tmp_path, "max", "used", "idle")])
    assert memory.available_bytes() == 350


def test_swap_that_cannot_be_measured_counts_as_none(monkeypatch):
    def refuse():
        raise RuntimeError("PdhAddEnglishCounterW failed. Performance counters may be disabled.")

    monkeypatch.setattr(memory, "CGROUPS", [])
    monkeypatch.setattr("psutil.swap_memory", refuse)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=7))
    assert memory.available_bytes() == 7
