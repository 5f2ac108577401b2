import csv
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from skimage import metrics

from finescale.core import jobs
from finescale.core.base.layer import Layer
from support import block_mean, field, files_here, opened, read, scene, write, write_pair


def pair(shape=(70, 90), bands=3):
    truth = scene(shape, bands)[0]
    image = 0.97 * truth + 40 * np.array([field(shape, 9 + b, 0.7) for b in range(bands)])
    write("truth.tif", truth, dtype="float64")
    write("image.tif", image, dtype="float64")
    return image, truth


def assess(**options):
    return jobs.assessimage("image.tif", reference="truth.tif", **options)


def q(x, y):
    shared = np.mean((x - x.mean()) * (y - y.mean()))
    return 4 * shared * x.mean() * y.mean() / (x.var() + y.var()) / (x.mean() ** 2 + y.mean() ** 2)


def test_hand_worked_values():
    write("truth.tif", [[[3, 1]], [[4, 0]]])
    write("image.tif", [[[4, 1]], [[3, 1]]])
    scores = assess(ratio=4)
    assert scores.rmse == pytest.approx((np.sqrt(0.5) + 1) / 2)
    assert scores.bias == pytest.approx(0.25)
    assert scores.ergas == pytest.approx(25 * np.sqrt((0.5 / 4 + 1 / 4) / 2))
    assert scores.sam == pytest.approx((np.degrees(np.arccos(24 / 25)) + 45) / 2)
    assert scores.psnr == pytest.approx(10 * np.log10(16 / 0.75))
    assert (scores.cc, scores.ssim, scores.qnr) == (pytest.approx(1), None, None)


def test_streamed_measures_agree_with_scikit_image_and_numpy():
    image, truth = pair((300, 540))
    scores, peak = assess(), np.ptp(truth)
    assert scores.psnr == pytest.approx(
        metrics.peak_signal_noise_ratio(truth, image, data_range=peak)
    )
    expected = metrics.structural_similarity(
        truth, image, data_range=peak, channel_axis=0, gaussian_weights=True,
        use_sample_covariance=False,
    )  # fmt: skip
    assert scores.ssim == pytest.approx(expected)
    pairs = list(zip(image, truth, strict=True))
    assert scores.cc == pytest.approx(
        np.mean([np.corrcoef(x.flat, y.flat)[0, 1] for x, y in pairs])
    )
    assert scores.uiqi == pytest.approx(np.mean([q(x, y) for x, y in pairs]))


def test_windowed_uiqi_skips_the_border_and_windows_with_nodata():
    (image,), (truth,) = pair((24, 26), 1)
    truth[9, 5] = np.nan
    write("truth.tif", truth, dtype="float64")
    windows = [np.s_[y : y + 8, x : x + 8] for y in range(2, 15) for x in range(2, 17)]
    expected = np.nanmean([q(image[window], truth[window]) for window in windows])
    assert assess(border=2).uiqi_windowed == pytest.approx(expected)


@pytest.mark.parametrize("bands", [2, 4, 8])
def test_q2n_agrees_with_sewar(bands):
    sewar = pytest.importorskip("sewar")
    image, truth = pair((64, 96), bands)
    expected = sewar.full_ref.q2n(np.dstack(truth), np.dstack(image))
    assert assess().q2n == pytest.approx(expected, abs=1e-4)


def test_q2n_of_two_bands_is_the_complex_quality_index():
    image, truth = pair((32, 32), 2)
    mean, deviation = truth.mean((1, 2), keepdims=True), truth.std((1, 2), ddof=1, keepdims=True)
    z, v = (np.tensordot([1, 1j], (one - mean) / deviation + 1, 1) for one in (truth, image))
    shared = abs(np.mean((z - z.mean()) * np.conj(v - v.mean())))
    levels = abs(z.mean()), abs(v.mean())
    expected = 4 * shared * np.prod(levels) / (z.var() + v.var()) / np.sum(np.square(levels))
    assert assess().q2n == pytest.approx(expected)


def test_qnr_and_coherence_agree_with_a_loop_over_blocks():
    image, truth = pair((64, 96))
    pan, coarse = truth.mean(axis=0), block_mean(truth, 4)
    write("coarse.tif", coarse, 40, dtype="float64")
    write("fine.tif", pan, dtype="float64")
    scores = jobs.assessimage("image.tif", coarse="coarse.tif", fine="fine.tif")

    def change(i, j):
        means = []
        for stack, side in (([*image, pan], 32), ([*coarse, block_mean(pan, 4)], 8)):
            blocks = [
                np.s_[y * side : (y + 1) * side, x * side : (x + 1) * side]
                for y, x in np.ndindex(2, 3)
            ]
            means.append(np.mean([q(stack[i][block], stack[j][block]) for block in blocks]))
        return abs(means[0] - means[1])

    spectral = np.mean([change(0, 1), change(0, 2), change(1, 2)])
    spatial = np.mean([change(band, 3) for band in range(3)])
    assert scores.qnr == pytest.approx((1 - spectral) * (1 - spatial))
    low = metrics.peak_signal_noise_ratio(coarse, block_mean(image, 4), data_range=np.ptp(coarse))
    assert scores.lr_psnr == pytest.approx(low)
    assert scores.rmse is None


def test_coherence_is_measured_with_the_psf_that_the_image_records():
    write_pair()
    jobs.atprk("coarse.tif", "fine.tif", "image.tif", psf="gaussian", mtf=[0.2, 0.45])
    assert jobs.assessimage("image.tif", coarse="coarse.tif").coherence_error < 1e-4
    assert jobs.assessimage("image.tif", coarse="coarse.tif", psf="box").coherence_error > 1e-2


def test_the_table_keeps_formulas_as_text():
    pair(bands=2)
    with opened("image.tif", "r+") as file:
        file.descriptions = ("=1+1", "nir")
    scores = assess(output="scores.csv")
    rows = list(csv.DictReader(Path("scores.csv").read_text().splitlines()))
    assert [row["band"] for row in rows] == ["all", "'=1+1", "nir"]
    assert float(rows[0]["RMSE"]) == pytest.approx(scores.rmse)


def test_mismatched_bands_are_refused():
    write("truth.tif", pair()[1][:2])
    with pytest.raises(jobs.FinescaleError, match=r"3 bands, but 'truth.tif' has 2"):
        assess(output="scores.csv")
    assert "scores.csv" not in files_here()


def test_the_comparison_follows_walds_protocol_in_one_safe_page():
    write_pair((48, 48), zoom=2)
    coarse = Layer("coarse.tif", "<script>")
    result = jobs.comparesharpening(
        coarse, "fine.tif", "report.html", methods="gs,atprk", psf="box", table="t.csv"
    )
    write("low.tif", block_mean(read("coarse.tif"), 2), 40)
    jobs.gs("low.tif", write("pan.tif", block_mean(read("fine.tif"), 2), 20), "gs.tif")
    expected = jobs.assessimage("gs.tif", reference="coarse.tif", ratio=2, border=3).ergas
    assert result.scores[result.ranking.index("gs")] == pytest.approx(expected, rel=1e-4)
    assert result.best_method == "atprk"
    page = Path("report.html").read_text("utf-8")
    assert page.count("<script>") == 1  # the slider's own
    assert "&lt;script&gt;" in page
    assert set(re.findall(r'src="(.{10})', page)) == {"data:image"}


def test_the_full_scale_measures_agree_with_their_definitions():
    image, truth = pair((64, 96), 1)
    write("coarse.tif", block_mean(truth, 4), 40, dtype="float64")
    write("fine.tif", truth + 30 * field((64, 96), 7, 0.5), dtype="float64")
    scores = jobs.assessimage("image.tif", coarse="coarse.tif", fine="fine.tif", psf="box")
    windows = [
        sliding_window_view(one[0], (4, 4)).reshape(-1, 16) for one in (image, read("fine.tif"))
    ]
    correlations = [np.corrcoef(x, y)[0, 1] for x, y in zip(*windows, strict=True)]
    assert scores.d_rho == pytest.approx(1 - np.mean(correlations))
    qualities = []
    for y, x in np.ndindex(2, 3):
        own, given = (block_mean(one[0], 4)[8 * y :, 8 * x :][:8, :8] for one in (image, truth))
        qualities.append(q(*((one - given.mean()) / given.std(ddof=1) + 1 for one in (own, given))))
    assert scores.d_lambda_khan == pytest.approx(1 - np.mean(np.abs(qualities)))
    assert scores.hqnr == pytest.approx((1 - scores.d_lambda_khan) * (1 - scores.d_s))


def test_the_full_scale_measures_depend_on_the_pixels_alone():
    write_pair()
    jobs.atprk("coarse.tif", "fine.tif", "tagged.tif", mtf=0.2)
    write("plain.tif", read("tagged.tif"))
    tagged, plain = (
        jobs.assessimage(one, coarse="coarse.tif", fine="fine.tif")
        for one in ("tagged.tif", "plain.tif")
    )
    assert (tagged.d_s, tagged.qnr, tagged.hqnr) == (plain.d_s, plain.qnr, plain.hqnr)
