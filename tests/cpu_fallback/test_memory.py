"""Counting the free memory."""

from cpu_fallback import memory


def test_a_container_limit_counts(monkeypatch, tmp_path):
    for name, text in {
        "max": "1000\n",
        "used": "700\n",
        "memory.stat": "anon 5\nidle 50\n",
    }.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "CGROUPS", [(tmp_path, "max", "used", "idle")])
    assert memory.available_bytes() == 350
