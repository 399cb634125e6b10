"""How one frame of a sequence shows what another does: `frame(x) = gain * other(x + flow(x)) + offset`."""

from typing import NamedTuple

import numpy as np

from ..core.area import Area, grid_of
from ..resample.warp import LINEAR, sample


class Link(NamedTuple):
    flow: np.ndarray
    """(2, rows, columns): across and down, in pixels."""
    gain: float
    offset: float
    deviation: float
    """Of one frame's grey, if all their difference is noise."""

    def over(self, area: Area) -> "Link":
        return self._replace(flow=self.flow[:, *area].copy())

    def inverse(self) -> "Link":
        """The other frame's link to this one. Where things hide each other, its flow is wrong."""
        x, y = grid_of((slice(0, self.flow.shape[1]), slice(0, self.flow.shape[2])))
        flow = np.stack([-sample(plane, x - self.flow[0], y - self.flow[1], LINEAR) for plane in self.flow])
        return Link(flow, 1 / self.gain, -self.offset / self.gain, self.deviation)
