"""Each kind of fault on three files, and on the reported file itself where that is at hand."""

import pytest

from benchmarks.data import SHARED
from tests.support import needs_shared
from tests.tables import cases_of_formats, cases_of_text
from tests.tables.cousins import COUSINS
from tests.tables.samples import SAMPLES

CASES = cases_of_text.CASES | cases_of_formats.CASES
FOLDER = SHARED / "files" / "misread-more"
EVERY_CASE = {
    f"{name}-{number}": case
    for table, first in ((CASES, 0), (COUSINS, 1))
    for name, cases in table.items()
    for number, case in enumerate(cases, first)
}


@pytest.mark.parametrize("name", EVERY_CASE)
def test_generated(lgbqpc, name):
    EVERY_CASE[name].check(lgbqpc, EVERY_CASE[name].write("input"))


@needs_shared
@pytest.mark.parametrize("name", CASES)
def test_reported(lgbqpc, name):
    CASES[name][0].check(lgbqpc, FOLDER / name)


@needs_shared
def test_every_reported_file_has_its_cases():
    found = {path.name for path in FOLDER.iterdir()} - {"README.md"}
    assert found == {name.partition("/")[0] for name in CASES}
    assert COUSINS.keys() == SAMPLES.keys()
