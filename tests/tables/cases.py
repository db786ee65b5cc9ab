"""A file with its right result, and the check of that."""

import io
import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from tests.support import same_partition
from tests.tables.writers import Sample


class Case(NamedTuple):
    content: Callable  # Gives text, bytes, or a folder as a dictionary of those.
    sample: Sample | None = None  # Whose rows the file holds; None if it must be refused.
    features: Sequence[str] | int | None = None  # Their names, or their count.
    says: str = ""  # A pattern, in the summary or the error.
    flags: Sequence[str] = ()
    finds_groups: bool = True
    output: str = ""  # A pattern, in the output.
    member: str = ""  # The file in the folder that is named.

    def write(self, path):
        content = self.content()
        for name, each in (content if isinstance(content, dict) else {"": content}).items():
            Path(path, name).parent.mkdir(parents=True, exist_ok=True)
            Path(path, name).write_bytes(each.encode() if isinstance(each, str) else each)
        return Path(path, self.member)

    def check(self, lgbqpc, path):
        result = lgbqpc("cluster", path, *self.flags, code=0 if self.sample else 1)
        assert re.search(self.says, result.err), result.err
        assert "damaged" not in result.err or "damaged" in self.says
        if not self.sample:
            return
        found = json.loads(lgbqpc("cluster", path, "--json", *self.flags).out)["columns"]
        if self.features is not None:
            assert self.features == (len(found) if isinstance(self.features, int) else found)
        assert re.search(self.output, result.out)
        labels = pl.read_csv(io.StringIO(result.out), infer_schema=False)["cluster"]
        assert len(labels) == self.sample.n
        assert not self.finds_groups or same_partition(
            labels.cast(int).to_numpy(), self.sample.group
        )


def refused(content, says, flags=()):
    return Case(content, says=says, flags=flags)


def warned(content, sample, says, features=None, flags=()):
    return Case(content, sample, features, f"warning: .*{says}", flags, finds_groups=False)


def numbered(stem, count, first=1):
    return [f"{stem}{at}" for at in range(first, first + count)]
