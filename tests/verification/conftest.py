import numpy as np
import pytest


@pytest.fixture(scope="session")
def references(outside):
    return outside / "references"


@pytest.fixture
def within():
    """Assert that the largest of some deviations is inside a tolerance. `pytest -rP` shows both."""

    def check(quantity, deviations, tolerance):
        largest = np.abs(deviations).max()
        print(f"{quantity}: {largest:.1e} of {tolerance:g}")
        assert largest <= tolerance, quantity

    return check
