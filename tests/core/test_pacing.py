"""The progress bar of a job that reports seldom, on a clock that the test turns."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from finescale.core import jobs
from finescale.core.base.pacing import Paced
from support import Log, write_pair

POLL = 0.05


class Bar(Log):
    def __init__(self):
        super().__init__()
        self.now, self.stages, self.moved_at = 0.0, [], [0.0]
        self.paced = Paced(self, lambda: self.now)

    def begin_stage(self, name):
        self.stages.append(name)

    def progress(self, fraction):
        if not self.steps or fraction - self.steps[-1] >= 0.001:  # QGIS shows no smaller step
            self.steps.append(fraction)
            self.moved_at.append(self.now)

    def spend(self, stage, seconds):
        self.paced.begin_stage(stage)
        for _ in range(round(seconds / POLL)):
            self.now += POLL
            self.paced.cancelled()


def test_the_bar_moves_every_three_seconds_through_a_silent_minute_in_each_stage():
    bar = Bar()
    for stage in ("Loading", "Sampling", "Fitting"):
        bar.spend(stage, 60)
    assert np.diff([*bar.moved_at, bar.now]).max() < 3
    assert bar.steps[-1] < 0.5


@given(st.lists(st.tuples(st.sampled_from("abc"), st.floats(0, 5), st.floats(0, 0.99)), max_size=9))
def test_it_never_goes_back_or_lags_and_ends_only_with_the_job(steps):
    bar, shown = Bar(), [0.0]
    bar.progress = shown.append
    for stage, seconds, fraction in steps:
        bar.spend(stage, seconds)
        bar.paced.progress(fraction)
        assert fraction - 1e-9 <= shown[-1] < 1
    bar.paced.progress(1.0)
    assert (shown, shown[-1]) == (sorted(shown), 1)


def test_a_job_that_reports_often_is_shown_as_it_reports():
    bar = Bar()
    for done in np.linspace(0.01, 0.9, 90):
        bar.spend("Tiles", 0.5)
        bar.paced.progress(done)
    np.testing.assert_allclose(bar.steps, np.linspace(0.01, 0.9, 90))


def test_brief_stages_and_those_of_each_further_band_stay_out_of_the_log():
    bar = Bar()
    for _ in range(50):
        bar.spend("Reading", 0.1)
        bar.spend("Sampling", 1)
        bar.spend("Fitting", 1)
    bar.spend("Sampling", 4)
    assert bar.stages == ["Sampling", "Fitting", "Sampling"]


def test_a_job_names_its_stages_in_order():
    write_pair()
    jobs.pansharpen("coarse.tif", "fine.tif", "out.tif", feedback=(bar := Bar()))
    verbs = [name.split()[0] for name in dict.fromkeys(bar.stages)]
    assert verbs == ["Reading", "Sampling", "Fitting", "Fitting", "Computing", "Finishing"]
