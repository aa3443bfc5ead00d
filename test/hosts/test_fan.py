import numpy as np
import pytest

from dsr_ros.pipeline import Pipeline
from dsr_ros.planar import as_complex
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame


def test_the_fan_goes_on_at_the_persons_velocity_from_one_step_ahead():
    pipeline = Pipeline(Settings(host="cv", scene="open", hypotheses=1024, step=0.25, horizon=4, stride=1))
    for k in range(12):
        prediction = pipeline.observe(Frame(k * 250_000_000, ["a"], np.array([[5.0, -0.5 * k]])))
    velocities = as_complex(prediction.offsets[0]) / np.array([0.25, 0.5, 0.75, 1])
    np.testing.assert_allclose(velocities, np.tile(velocities[:, :1], 4), rtol=1e-5)
    speeds, headings = np.abs(velocities[:, 0]), np.angle(velocities[:, 0])
    assert (speeds.mean(), headings.mean()) == pytest.approx((2, -np.pi / 2), abs=0.02)
    assert (speeds.std(), headings.std()) == pytest.approx((0.15, 0.15), rel=0.1)
    assert np.bincount(prediction.modes[0]).argmax() == 12  # three quarters of the way round
