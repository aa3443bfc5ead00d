from dataclasses import replace

import numpy as np
import pytest
from forecasts import prediction_of

from dsr_ros.outputs.occupancy import Grid
from dsr_ros.settings import Settings


@pytest.mark.parametrize("step", [0.05, 0.1, 0.4])
def test_a_cell_costs_half_for_every_two_seconds_at_any_step(step):
    ahead = np.column_stack([np.arange(1, 21) / 10, np.zeros(20)]).astype(np.float32)
    prediction = replace(prediction_of(np.array([[0.05, 0.05]]), ahead[None, None], np.ones((1, 1))), step=step)
    cells = Grid(Settings(grid_size=10)).occupancy(prediction)
    assert cells[50, 63] == pytest.approx(0.5 ** (10 * step / 2))  # a radius ahead of the tenth point
