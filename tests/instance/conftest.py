import pytest

from phon import _core


@pytest.fixture(params=_core.simd_levels(), scope="module")
def simd(request):
    """Runs a test once for each way of scanning that this machine has."""
    _core.use_simd(request.param)
    yield
    _core.use_simd(_core.simd_levels()[-1])
