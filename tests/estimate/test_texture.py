import numpy as np
import pytest
from scenes import noise

from imgrestore.estimate.texture import busiest_area


@pytest.mark.parametrize(("top", "left"), [(0, 152), (60, 14), (92, 100)])
def test_the_busiest_area_has_edges_in_all_directions_and_not_just_bold_ones(top, left):
    grey = np.full((140, 200), 0.5, np.float32)
    grey[:, 70:94] += 0.5 * np.sin(np.arange(24) * np.pi / 4)
    grey[top : top + 48, left : left + 48] = noise((12, 12), np.float32).repeat(4, 0).repeat(4, 1)
    rows, cols = busiest_area(grey, 48)
    assert (rows.start, cols.start) == pytest.approx((top, left), abs=4)
    assert grey[rows, cols].shape == (48, 48)
