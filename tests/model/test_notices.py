"""Warnings as records, and how those of one kind become one."""

import json

import numpy as np
import pytest

import sojourn as sj
from sojourn.model.notices import Notice, of_parts


def test_a_merged_notice_has_every_name_the_largest_error_and_the_sum():
    notices = [Notice("saturated", "see {names}", names=names) for names in (["a"], ["b", "a"])]
    # As text, 9.0e-08 is the greatest.
    errors = enumerate([9e-8, 3.1e-4, 1e-6])
    notices += [Notice("doubt", "at {t}: {error:.1e}", t=t, error=x) for t, x in errors]
    notices += [Notice("cut", "{count:,} of {cells}", count=n, cells=1) for n in (600, 1400)]
    assert list(map(str, of_parts(notices, 9))) == ["see a, b", "at 1: 3.1e-04", "2,000 of 9"]


def test_a_warning_carries_its_record_in_which_a_label_stays_text():
    up = sj.axis("a{0} {cells}", [0.5, -1.0])
    with pytest.warns(RuntimeWarning, match=r"1 of 2 cells .* a\{0\} \{cells\} = -1") as heard:
        sj.fixation(sj.BirthDeath([up], [0.5]))
    notice = Notice.from_record(json.loads(json.dumps(Notice.of(heard[0].message).record)))
    assert (notice.kind, notice.facts["count"]) == ("invalid cells", 1)
    assert str(notice) == str(heard[0].message)


def test_numpy_scalars_can_be_stored():
    assert json.dumps(Notice("kind", "{n}", n=np.int64(3)).facts) == '{"n": 3}'
