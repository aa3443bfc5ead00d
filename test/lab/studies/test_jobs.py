import numpy as np

from dsr_ros.io.files import cache_folder
from dsr_ros.lab.studies.jobs import run_jobs

JOBS = [(number, 1) for number in range(3)]


def square(number):
    return {"value": np.array(number**2)}


def test_a_run_outlasts_the_same_run_ending_beside_it():
    def with_a_twin(number):
        if number == 1:
            twin.extend(run_jobs(square, JOBS, "twice", 1))
        return square(number)

    twin = []
    results = run_jobs(with_a_twin, JOBS, "twice", 1)
    assert [result["value"] for result in results + twin] == [0, 1, 4] * 2
    assert not (cache_folder("evaluation") / "twice").exists()
