"""A table's columns by name. The entries of its blocks count as columns after its cells."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cached_property
from itertools import groupby

from gpu_lgbqpc.tables.records import Block, Table, TableError, listed

# Among more names than this, looking for a near one takes too long.
MAX_COMPARED = 5000
LAST_NUMBER = re.compile(r"\d+(\.\d+)?(?=\D*$)")


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class Columns:
    def __init__(self, table: Table) -> None:
        self.labels, self.n_cells = table.labels(), table.cells.width
        self.vectors = dict(table.vectors)  # The positions of each vector's entries.
        self.aliases, self.typed_names = table.aliases, table.names or []
        self.blocks: list[tuple[Block, range]] = []
        for block in table.blocks:
            self.vectors[block.name] = span = range(
                len(self.labels), len(self.labels) + len(block.columns)
            )
            self.blocks.append((block, span))
            self.labels += block.columns

    @cached_property
    def families(self) -> dict[str, range]:
        """Runs of columns that differ only by a number, such as emb_0 to emb_15, by their stem."""
        packed = {at for span in self.vectors.values() for at in span[: self.n_cells]}
        stems = (
            LAST_NUMBER.sub("", name) if at not in packed and LAST_NUMBER.search(name) else None
            for at, name in enumerate(self.typed_names)
        )
        found, begin, taken = {}, 0, {*map(str.casefold, (*self.labels, *self.vectors))}
        for stem, run in groupby(stems):
            span = range(begin, begin := begin + len(list(run)))
            if stem is not None and len(span) > 1:
                name = stem.strip(" _-.:[]()")
                is_free = (
                    name.casefold() not in taken
                    and name not in found
                    and re.fullmatch(r"\w+", name)
                )
                found[name if is_free else f"{span.start + 1}-{span.stop}"] = span
        return found

    @cached_property
    def _exact(self) -> dict[str, Sequence[int]]:
        places = self.aliases | {label: at for at, label in enumerate(self.labels)}
        return {**self.families, **{label: [at] for label, at in places.items()}, **self.vectors}

    @cached_property
    def _loose(self) -> dict[str, Sequence[int]]:
        return {_folded(label): places for label, places in reversed(self._exact.items())}

    def named(self, name: str) -> Sequence[int] | None:
        return self._exact.get(name) or self._loose.get(_folded(name))

    def find(self, wanted: Sequence[str]) -> list[int]:
        """Resolve names, numbers from 1, ranges such as 3-7, and comma-separated lists of these."""
        found: list[int] = []
        for name in wanted:
            span = re.fullmatch(r"\s*(\d+)(?:-(\d+))?\s*", name)
            if places := self.named(name):
                found += places
            elif span and 1 <= int(span[1]) <= int(span[2] or span[1]) <= len(self.labels):
                found += range(int(span[1]) - 1, int(span[2] or span[1]))
            elif "," in name:
                found += self.find([part for part in name.split(",") if part.strip()])
            else:
                near = get_close_matches(name, self.labels[:MAX_COMPARED], 3) or self.labels[:12]
                raise TableError(
                    f"There is no column {name!r}. Give a name such as {near}, "
                    f"or a number from 1 to {len(self.labels)}."
                )
        return list(dict.fromkeys(found))

    def one(self, wanted: str | None, flag: str) -> list[int]:
        """Resolve an option that names one column, or is not given."""
        found = [] if wanted is None else self.find([wanted])
        if wanted is not None and (len(found) != 1 or found[0] >= self.n_cells):
            raise TableError(f"{flag} takes one column; got {wanted!r}.")
        return found

    def of_a_model(self, names: Sequence[str]) -> list[int]:
        if lacking := [name for name in names if not self.named(name)]:
            raise TableError(
                "The model was fitted on columns that this table lacks: there is no column "
                f"{listed([repr(name) for name in lacking])}. The table has "
                f"{listed(self.labels, 12)}. Add them, or name the model's {len(names):,} columns "
                "in its order with --columns."
            )
        return self.find(names)
