"""Pattern reduction, pasting, refinement, and their assessment."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from sklearn.manifold import Isomap as ReferenceIsomap

from finescale.core import jobs
from finescale.core.multipoint import reduction
from finescale.core.multipoint.pasting import HARD, PatternClasses, Rules
from finescale.core.multipoint.patterns import Patterns, stacked
from finescale.core.prepare.demo.fields import channels
from support import (
    LEFT,
    TOP,
    UTM,
    Log,
    block_mean,
    class_map,
    field,
    opened,
    read,
    shares_of,
    write,
)

METHODS = [jobs.mpsisomap, jobs.mpsfiltersim, jobs.mpsdispat]


def run(method=jobs.mpsfiltersim, zoom=6, **options):
    method("coarse.tif", "training.tif", zoom, "out.tif", **{"clusters": 60, **options})
    return read("out.tif")


def write_classes(codes=(3, 10, 400)):
    training, truth = (np.array(codes)[class_map((n, n), len(codes), n)] for n in (90, 60))
    write("training.tif", training, dtype="uint16")
    write("coarse.tif", shares_of(truth, codes, 6), 60)
    return truth


def write_values(bands=1):
    training, truth = (
        np.array([50 + 10 * np.tanh(2 * field((n, n), n + b, 2)) for b in range(bands)])
        for n in (100, 72)
    )
    write("training.tif", training)
    write("coarse.tif", block_mean(truth, 6), 60)
    return truth


def swiss_roll(count, seed):
    turn, height = np.random.default_rng(seed).random((2, count))
    angle = 1.5 * np.pi * (1 + 2 * turn)
    return np.column_stack((angle * np.cos(angle), 20 * height, angle * np.sin(angle)))


def test_the_embedding_agrees_with_scikit_learn_in_and_out_of_sample():
    landmarks, others = swiss_roll(500, 0), swiss_roll(100, 1)
    reference, own = (
        ReferenceIsomap(n_neighbors=8).fit(landmarks),
        reduction.Isomap.fit(landmarks, 8, 2),
    )
    for points in (landmarks, others):
        found, expected = own.place(points), reference.transform(points)
        assert found * np.sign(np.sum(found * expected, axis=0)) == pytest.approx(
            expected, abs=0.01
        )


def test_separate_clusters_are_still_embedded():
    points = np.concatenate((swiss_roll(40, 0), swiss_roll(40, 1) + 500))
    first = reduction.Isomap.fit(points, 5, 2).place(points)[:, 0]
    assert abs(first[:40].mean() - first[40:].mean()) > 800


@pytest.mark.parametrize("dimension", [1, 2, 3, 5])
def test_the_dimension_of_a_sphere_is_recovered(dimension):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(1000, dimension + 1))
    points = (
        points
        / np.linalg.norm(points, axis=1, keepdims=True)
        @ rng.normal(size=(dimension + 1, 40))
    )
    assert round(reduction.intrinsic_dimension(points)) == dimension


def test_patterns_avoid_nodata_and_never_span_two_images():
    first, second = np.ones((1, 4, 5)), np.full((1, 3, 3), 2.0)
    first[0, 0, 0] = np.nan
    patterns = Patterns.scan(stacked([first, second]), 3)
    assert patterns.vectors(slice(None)).tolist() == [[1] * 9] * 5 + [[2] * 9]


def test_scaling_keeps_the_distances_of_low_rank_patterns():
    ramp = np.add.outer(np.arange(12.0) ** 2, np.arange(12.0))[None] / 50
    patterns = Patterns.scan(stacked([ramp]), 3)
    points, vectors = reduction.dispat(patterns, 2), patterns.vectors(slice(None))
    found, expected = (np.linalg.norm(one - one[0], axis=1) for one in (points, vectors))
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("rule", ["area", "template"])
def test_pasting_agrees_with_a_literal_reading_of_the_paper(rule):
    patterns = Patterns.scan(stacked([field((20, 20), 0, 1)[None]]), 5)
    classes = PatternClasses.of(patterns, reduction.filtersim(patterns, None), 12)
    image, cells = field((1, 9, 12), 1).astype(np.float32), field((1, 3, 4), 2, 0.5)
    states, cells[0, 0, 3] = np.zeros((9, 12), np.uint8), np.nan
    image[0, 4, 5], states[4, 5] = 2, HARD
    expected, kinds = np.pad(image[0], 2), np.pad(states.astype(int), 2, constant_values=-1)
    classes.paste(image, states, cells, Rules(3, soft_rule=rule), np.random.default_rng(0), 1)

    def misfit(event, free, prototype):
        tried = expected.copy()
        tried[event][free] = prototype[free]
        return np.nansum(np.abs(block_mean(tried[2:-2, 2:-2], 3) - cells))

    rng, path = np.random.default_rng(0), np.arange(108, dtype=np.int32)
    rng.shuffle(path)
    for node, draw in zip(path, rng.random(108), strict=True):
        event = np.s_[node // 12 : node // 12 + 5, node % 12 : node % 12 + 5]
        if kinds[event][2, 2] in (1, 2):
            continue
        weights, inside = np.array([0, 0.5, 0.3, 0.2, 0])[kinds[event]], kinds[event] >= 0
        free, prototypes = np.isin(kinds[event], (0, 3)), np.moveaxis(classes.prototypes[0], -1, 0)
        hard = np.sum(weights * np.abs(expected[event] - prototypes), axis=(1, 2))
        soft = np.array([misfit(event, free, one) for one in prototypes])
        known = np.sum(weights > 0) / inside.sum()
        trust = 1 - (np.sum(kinds == 2) / 108 if rule == "area" else known)
        best = np.argmin(known * hard / (np.ptp(hard) or 1) + trust * soft / (np.ptp(soft) or 1))
        members = range(*classes.starts[best : best + 2])
        top, left = classes.corners[members[int(draw * len(members))]]
        expected[event][free] = patterns.training[0, top : top + 5, left : left + 5][free]
        kinds[event][free] = np.pad(np.full((3, 3), 2), 1, constant_values=3)[free]
    np.testing.assert_array_equal(image[0], expected[2:-2, 2:-2])


@pytest.mark.parametrize("method", METHODS)
def test_class_realizations_are_exact_differ_and_follow_the_seed(method):
    write_classes()
    result = run(method, realizations=3, threads=1, probabilities="p.tif", entropy="e.tif")
    for one in result:
        assert shares_of(one, (3, 10, 400), 6) == pytest.approx(read("coarse.tif"))
    assert np.mean(result[0] != result[1]) > 0.02
    assert read("p.tif")[2] == pytest.approx(np.mean(result == 400, axis=0))
    assert np.unique(read("e.tif").round(2)).tolist() in ([0, 0.92], [0, 0.92, 1.58])
    np.testing.assert_array_equal(run(method, realizations=2, threads=3), result[:2])


def test_each_job_groups_patterns_by_its_own_reduction():
    write_values()
    options = {"refine": False, "dimensions": 6, "clusters": 20}
    isomap, filtersim, dispat = (run(method, **options) for method in METHODS)
    assert min(np.mean(isomap != dispat), np.mean(filtersim != dispat)) > 0.5
    patterns = Patterns.scan(stacked([read("training.tif")]), 5)
    found = (
        job("coarse.tif", "training.tif", 6, "out.tif", template=5, inner=3) for job in METHODS
    )
    estimate = round(reduction.intrinsic_dimension(patterns.landmarks(1000)))
    assert estimate != 6
    assert [one.used_dimensions for one in found] == [estimate, 6, 6]


def test_the_codes_magnitudes_play_no_part():
    write_classes((1, 2, 3))
    small = run()
    write_classes((1, 2, 9000))
    np.testing.assert_array_equal(run().clip(0, 3), small)


def test_refined_channels_are_continuous_where_the_published_ones_are_not():
    rng = np.random.default_rng(0)
    training, truth = channels(rng, 256), channels(rng, 256)[:120, :120]
    write("training.tif", training, dtype="uint8")
    write("coarse.tif", block_mean(truth, 12), 120)
    write("truth.tif", truth, dtype="uint8")
    scores = []
    for refine in (True, False):
        run(zoom=12, refine=refine, realizations=2, clusters=200)
        options = {"coarse": "coarse.tif", "reference": "truth.tif"}
        scores.append(jobs.assesssimulation("out.tif", "training.tif", "report.html", **options))
    assert scores[0].coherence_error < 1e-6 < scores[1].coherence_error
    assert scores[0].variogram_error < min(10, scores[1].variogram_error)
    assert scores[0].bodies <= ndimage.label(truth)[1] + 4


def test_continuous_bands_are_coherent_with_the_right_grain_and_no_grid():
    truth, training, coarse = write_values(2), read("training.tif"), read("coarse.tif")
    coarse[:, :2, :3] = training[:, 40:50, 20:70] = np.nan
    write("training.tif", training)
    write("coarse.tif", coarse, 60)
    result = run(realizations=3, mean="mean.tif", deviation="deviation.tif").reshape(3, 2, 72, 72)
    np.testing.assert_allclose(block_mean(result, 6), [coarse] * 3, atol=1e-3)
    np.testing.assert_allclose(read("mean.tif"), result.mean(axis=0), atol=1e-3)
    np.testing.assert_allclose(read("deviation.tif"), result.std(axis=0), atol=1e-3)
    steps = np.diff(result)
    assert np.nanstd(steps) == pytest.approx(np.diff(truth).std(), rel=0.15)
    assert np.nanstd(steps[..., 5::6]) == pytest.approx(np.nanstd(steps), rel=0.15)
    with opened("out.tif") as file:
        assert file.descriptions[1:3] == ("realization 1: coarse 2", "realization 2: coarse 1")


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize("make", [write_classes, write_values])
def test_hard_data_are_honoured(make, refine):
    truth = np.squeeze(make())
    known = np.random.default_rng(0).random(truth.shape) < 0.02
    result = run(refine=refine, hard_data=write("hard.tif", np.where(known, truth, np.nan)))[0]
    assert result[known] == pytest.approx(truth[known], abs=1e-4)
    if refine and make is write_values:
        assert block_mean(result, 6) == pytest.approx(read("coarse.tif")[0], abs=1e-3)


def test_a_point_that_contradicts_the_fractions_wins_with_a_warning():
    write_classes()
    row, column = np.argwhere(read("coarse.tif")[2] == 0)[0] * 6
    point = {"type": "Point", "coordinates": [LEFT + 10 * column + 5, TOP - 10 * row - 5]}
    features = [{"properties": {"cover": 400}, "geometry": point}]
    Path("points.geojson").write_text(
        json.dumps({"crs": {"properties": {"name": UTM}}, "features": features})
    )
    log = Log()
    assert run(hard_data="points.geojson", feedback=log)[0, row, column] == 400
    assert "contradict" in log.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"realizations": 1_000_000}, "limit of 10000"),
        ({"template": 16}, "odd"),
        ({"classes": "3,10,77"}, "Class 77 .* does not occur in TRAINING"),
        ({"variable": "continuous"}, "has 1 bands, and 3 are needed"),
        ({"mean": "mean.tif"}, "PROBABILITIES or ENTROPY"),
    ],
)
def test_mistakes_are_refused_by_name(options, message):
    write_classes()
    with pytest.raises(jobs.FinescaleError, match=message):
        run(**options)


def test_a_scene_too_large_for_memory_is_refused_at_once():
    write_values()
    write("coarse.tif", np.ones((200, 200)), 60)
    with pytest.raises(jobs.FinescaleError, match="limit is 4 GB"):
        run(zoom=128)


def test_the_streamed_variogram_agrees_with_a_loop_over_lags():
    image = 1e4 + field((30, 600), 0, (1, 3))
    image[field(image.shape, 1) > 1] = np.nan
    found = jobs.variogram(
        write("image.tif", image, dtype="float64"), lags=2, output="v.csv", plot="v.html"
    )

    def semivariance(*shifts):
        padded = np.pad(image, 2, constant_values=np.nan)
        return np.nanmean([(np.roll(padded, s, (0, 1)) - padded) ** 2 for s in shifts]) / 2

    ring = [(0, 1), (1, 0), (1, 1), (1, -1)]
    expected = [semivariance((0, 2)), semivariance((2, 0)), semivariance(*ring)]
    assert found.semivariance[0][[0, 1, 2], [1, 1, 0]] == pytest.approx(expected)
    assert np.genfromtxt("v.csv", delimiter=",", skip_header=1)[1, 2] == pytest.approx(expected[0])
