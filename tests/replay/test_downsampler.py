import numpy as np

from fmt_controller.campaign.replaying.kernel.downsampler import (
    OVERVIEW_SPANS,
    RECENT_SPANS,
    PlotDownsampler,
)
from fmt_controller.campaign.replaying.kernel.sample_weight import SampleWeigher


def downsampled(times_s, attenuations_db):
    downsampler = PlotDownsampler()
    for time_s, attenuation_db in zip(times_s.tolist(), attenuations_db.tolist(), strict=True):
        span = downsampler.span(time_s, attenuation_db)
        span.add_levels(-attenuation_db, -attenuation_db, 0.0, 0.0, 0.0)
    downsampler.finish()
    return downsampler


def test_a_long_recording_keeps_its_extremes_and_deepest_fades_in_bounded_room():
    attenuations_db = np.zeros(30_000)
    for start, depth_db in {2000: 5, 7000: 9, 7100: 20, 12_000: 3, 20_000: 12, 29_995: 7}.items():
        attenuations_db[start : start + 10] = depth_db
    downsampler = downsampled(np.arange(30_000.0), attenuations_db)
    assert OVERVIEW_SPANS / 2 <= len(downsampler.overview) <= OVERVIEW_SPANS
    assert min(span.level_low_db for span in downsampler.overview) == -20
    assert (downsampler.overview[0].start_s, downsampler.overview[-1].end_s) == (0, 29_999)
    peaks = [(fade.depth_db, fade.peak_s) for fade in downsampler.deepest]
    assert peaks == [(20, 7100), (12, 20_000), (7, 29_995)]
    for fade in downsampler.deepest:
        assert fade.spans[0][0] < fade.peak_s < fade.spans[-1][0]
        assert len(fade.spans) <= RECENT_SPANS


def test_a_fade_longer_than_the_close_up_is_listed_once():
    attenuations_db = np.concatenate([[0, 9], np.full(5000, 4), [11], np.full(5000, 3)])
    [fade] = downsampled(np.arange(len(attenuations_db), dtype=float), attenuations_db).deepest
    assert fade.depth_db == 11
    assert fade.spans[0][0] < 5002 < fade.spans[-1][0]


def test_cadence_counts_jitter_in_full_and_follows_a_change():
    cadence = SampleWeigher(0.0)
    times_s = np.cumsum(np.random.default_rng(1).uniform(0.7, 1.3, 500))
    assert np.isclose(sum(map(cadence.weigh, times_s.tolist())), times_s[-1] - times_s[0])
    weights_s = [cadence.weigh(1000.0 + 30 * index) for index in range(60)]
    assert weights_s[0] < 1.3
    assert weights_s[-1] == 30
