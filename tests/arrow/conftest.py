import warnings

import pytest

import phon


@pytest.fixture(autouse=True)
def _without_notes():
    """Tests of what phon says about JSON columns ask for the warning themselves."""
    with warnings.catch_warnings(action="ignore", category=phon.PhonWarning):
        yield
