import pytest

import jaxrates as jr
from jaxrates.errors import quietly, warn
from jaxrates.valuation.once import once, sharing_work


def test_shared_work_is_done_once_and_warns_each_caller():
    calls = []

    def work():
        calls.append(1)
        warn(jr.DataWarning, "heard")
        with quietly():
            warn(jr.ModelWarning, "not the user's")
        return len(calls)

    with sharing_work():
        with quietly():
            assert once("key", work) == 1
        with pytest.warns(jr.JaxratesWarning) as issued:
            assert once("key", work) == 1
    assert [(one.category, str(one.message)) for one in issued] == [(jr.DataWarning, "heard")]
    with quietly():
        assert [once("key", work), once("key", work)] == [2, 3]
