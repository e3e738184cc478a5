import pytest

import xegpd


@pytest.fixture(scope="package")
def gauge():
    return xegpd.simulate(12, seed=1).pr


@pytest.fixture(scope="package")
def grid():
    return xegpd.simulate(3, grid=(3, 4), seed=2).pr
