import numpy as np
import pytest

from bnp.pricing.groups.store import new_store, remember


# Run as plain Python, the hash overflows as it does when compiled, but NumPy warns of it.
@pytest.mark.filterwarnings("ignore:overflow")
def test_a_store_that_fills_with_ties_again_and_again_keeps_some():
    store = new_store(4, 1, 1, 0.0)
    for members in range(1, 20):
        remember(store, np.array([members]), 0.0, -1.0, np.zeros(1, dtype=np.int32), 1)
        assert store.used[0] > 0
    assert -1.001 < store.limit[0] < -1
