"""Soft values, allocation and the mapping jobs."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from finescale.core import jobs
from finescale.core.assessment.tools import MAPPERS
from finescale.core.fractions.allocation import allocate, class_counts
from finescale.core.geostat.interpolators import soft_values as weighted
from finescale.core.mapping import soft_values
from finescale.core.numerics.network import Network
from support import Log, block_mean, class_map, field, opened, psf_weights, read, shares_of, write

RBF, SRBF = (partial(one, window=5, width=1.25) for one in (soft_values.rbf, soft_values.srbf))
KEEPING_AREAS = [job for job in MAPPERS.values() if job not in (jobs.spmhard, jobs.spmlargest)]


def write_fractions(size=96, zoom=4, classes=4):
    truth = class_map((size, size), classes)
    write("truth.tif", truth + 1, dtype="uint8")
    write("fractions.tif", shares_of(truth, range(classes), zoom), 10 * zoom)
    return truth + 1


def run(method=jobs.spmrbf, zoom=4, **options):
    return read(method("fractions.tif", zoom, "out.tif", **options))[0]


@settings(max_examples=80)
@given(st.integers(2, 9), st.integers(2, 7), st.integers(0, 999), st.booleans())
def test_optimal_allocation_matches_the_hungarian_method(zoom, classes, seed, tied):
    rng = np.random.default_rng(seed)
    soft = rng.random((classes, zoom, zoom)).round(1 if tied else 7).astype(np.float32)
    counts = class_counts(rng.dirichlet(np.ones(classes))[:, None, None], zoom)
    labels = allocate(soft, counts)
    seats = soft.reshape(classes, -1).repeat(counts[0, 0], axis=0)
    best = seats[linear_sum_assignment(seats, maximize=True)].sum()
    assert np.bincount(labels.ravel(), minlength=classes).tolist() == counts[0, 0].tolist()
    assert np.take_along_axis(soft, labels[None], 0).sum() == pytest.approx(best, rel=1e-5)


def test_classes_take_their_best_free_pixels_in_turn():
    soft = np.float32([[[0.9, 0.8], [0.1, 0.0]], [[0.5, 0.1], [0.4, 0.3]], [[0, 0], [0, 0]]])
    counts = np.int32([[[1, 2, 1]]])
    assert allocate(soft, counts, np.array([0, 1, 2])).tolist() == [[0, 2], [1, 1]]
    assert allocate(soft, counts, np.array([1, 0, 2])).tolist() == [[1, 0], [1, 2]]


def test_counts_use_largest_remainders():
    assert class_counts(np.reshape([0.34, 0.33, 0.33], (3, 1, 1)), 2).ravel().tolist() == [2, 1, 1]


def test_morans_i_agrees_with_its_definition():
    image = field((6, 7))
    places = np.argwhere(np.ones_like(image))
    touching = np.abs(places[:, None] - places).max(axis=-1) == 1
    expected = image.ravel() @ touching @ image.ravel() / touching.sum()
    assert soft_values.morans_i([image[None]]) == pytest.approx([expected])


@pytest.mark.parametrize("method", [RBF, SRBF])
@pytest.mark.parametrize("zoom", [2, 3, 8])
def test_basis_weights_agree_with_the_papers_dense_system(method, zoom):
    inside = np.argwhere(np.ones((zoom, zoom))) + 0.5
    points = inside if method is SRBF else np.full((1, 2), zoom / 2)
    cells = zoom * np.argwhere(np.ones((5, 5)))[:, None] + points

    def basis(first, second):
        squares = np.sum((first[:, None, :, None] - second[None, :, None]) ** 2, axis=-1)
        return np.exp(-squares / (1.25 * zoom) ** 2).mean(axis=(2, 3))

    fractions = np.random.default_rng(0).random((1, 5, 5))
    coefficients = np.linalg.solve(basis(cells, cells), fractions.ravel())
    expected = basis((inside + 2 * zoom)[:, None], cells) @ coefficients
    soft = weighted(fractions, method(soft_values.Setting([], zoom)))
    centre = soft[0, 2 * zoom : 3 * zoom, 2 * zoom : 3 * zoom]
    assert centre.ravel() == pytest.approx(expected, abs=1e-5)


def test_rbf_weights_stay_small_at_every_zoom():
    for zoom in range(2, 33):
        assert np.abs(RBF(soft_values.Setting([], zoom))).sum(axis=(3, 4)).max() < 3


def test_attraction_is_the_neighbours_mean_of_fraction_over_distance():
    fractions = np.zeros((1, 3, 3))
    fractions[0, 0, 1], fractions[0, 1, 1] = 0.8, 0.5
    soft = weighted(fractions, soft_values.sam(soft_values.Setting([], 2)))
    assert soft[0, 2, 2] == pytest.approx(0.8 / np.hypot(0.75, 0.25) / 8)


def test_the_network_agrees_with_matrix_products():
    inputs = np.random.default_rng(0).normal(size=(300, 5))
    network = Network.train(inputs, inputs[:, :2] ** 2, 300)
    units = np.column_stack((inputs, np.zeros((300, 3))))
    for layer in network.layers:
        units[:, -1] = 1
        sums = units @ layer.T
        units = np.where(sums > 1, sums, np.clip(sums / 2 + 0.5, 0, 1) ** 2)
    assert network.predict(inputs, 2) == pytest.approx(sums[:, :2], abs=1e-4)
    assert np.mean((sums[:, :2] - inputs[:, :2] ** 2) ** 2) < 0.2


@settings(max_examples=40)
@given(
    st.sampled_from(KEEPING_AREAS),
    st.sampled_from([2, 3, 4, 5, 11]),
    st.integers(2, 6),
    st.integers(30, 70),
    st.integers(0, 99),
)
def test_noisy_fractions_with_holes_keep_their_areas_at_any_tiling(
    method, zoom, classes, tile, seed
):
    rng = np.random.default_rng(seed)
    shares = shares_of(class_map((14 * zoom, 40 * zoom), classes, seed), range(classes), zoom)
    shares = 100 * shares + rng.normal(0, 3, shares.shape)
    shares[0, field(shares.shape[1:], seed, 2) > 1] = np.nan
    write("fractions.tif", shares, 10 * zoom)
    result = run(method, zoom, threads=1)
    wanted = read("fractions.tif").clip(0)
    wanted *= zoom**2 / wanted.sum(axis=0)
    counts = shares_of(result, range(1, classes + 1), zoom) * zoom**2
    assert np.nanmax(np.abs(counts - wanted)) < 1
    assert np.array_equal(np.isnan(block_mean(result, zoom)), np.isnan(wanted[0]))
    np.testing.assert_array_equal(run(method, zoom, threads=3, tile_size=tile), result)


def interpolated(weight):
    def method(fractions):
        matrix = weight((np.arange(48)[:, None] + 0.5) / 4 - 0.5 - np.arange(12))
        return matrix @ fractions @ matrix.T

    return method


def filtered(weights):
    return lambda shares: weighted(shares, weights(soft_values.Setting([], 4)))


SOFT_VALUES = {
    "spmbilinear": interpolated(lambda d: np.maximum(1 - np.abs(d), 0)),
    "spmbicubic": interpolated(
        lambda d: psf_weights("bicubic", [0], 1, d.ravel() - 0.5).reshape(d.shape)
    ),
    "spmrbf": filtered(RBF),
    "spmsrbf": filtered(SRBF),
    "spmsam": filtered(soft_values.sam),
    "spmkriging": lambda _: read(
        jobs.atpk("fractions.tif", 4, "kriged.tif", lower=-9, upper=9).output
    ),
}


@pytest.mark.parametrize("name", SOFT_VALUES)
def test_each_job_gives_its_own_methods_soft_values(name):
    write_fractions(48)
    run(getattr(jobs, name), soft="soft.tif")
    expected, inside = SOFT_VALUES[name](read("fractions.tif")).clip(0, 1), np.s_[:, 8:-8, 8:-8]
    assert read("soft.tif")[inside] == pytest.approx(expected[inside], abs=1e-4)


def test_the_most_clustered_class_chooses_first():
    scores = np.exp([0.5 * field((12, 12), k, smooth) for k, smooth in enumerate((1, 0.1, 3))])
    write("fractions.tif", scores / scores.sum(axis=0), 40)
    fractions, labels = read("fractions.tif"), run(jobs.spmbilinear, soft="soft.tif")
    soft, order = read("soft.tif"), np.argsort(-soft_values.morans_i([fractions]))
    for row, column in np.ndindex(8, 8):
        cell = np.s_[4 * row + 8 : 4 * row + 12, 4 * column + 8 : 4 * column + 12]
        free = np.ones((4, 4), bool)
        for k in order[:-1]:
            taken = labels[cell] == k + 1
            free &= ~taken
            assert soft[k][cell][taken].min(initial=1) >= soft[k][cell][free].max(initial=0)


def test_each_step_up_gets_more_pixels_right():
    truth = write_fractions(192)
    methods = (jobs.spmhard, jobs.spmbilinear, jobs.spmrbf, jobs.spm)
    errors = [np.mean(run(method) != truth) for method in methods]
    assert errors == sorted(errors, reverse=True)


def test_confidence_is_about_the_share_that_is_right():
    truth = write_fractions(192, 8)
    right = run(jobs.spm, 8, keep_areas=False, confidence="c.tif", soft="p.tif") == truth
    assert read("p.tif").sum(axis=0) == pytest.approx(1, abs=1e-5)
    assert read("c.tif").mean() == pytest.approx(right.mean(), abs=0.06)


def test_a_fine_image_helps_and_noise_does_not_hurt():
    truth, noise = write_fractions(192, 8), field((192, 192), 9, 0.1)
    plain = np.mean(run(jobs.spm, 8) != truth)
    telling = write("image.tif", truth + 0.3 * noise)
    assert np.mean(run(jobs.spm, 8, fine=telling) != truth) < 0.4 * plain
    assert np.mean(run(jobs.spm, 8, fine=write("noise.tif", noise)) != truth) < 1.1 * plain


@pytest.mark.parametrize(("codes", "dtype"), [((0, 7, 254), "uint8"), ((3, 255, 1000), "uint16")])
def test_codes_names_and_colours_survive_the_round_trip(codes, dtype):
    truth = np.array(codes)[class_map((48, 48), 3)]
    colours = {code: (10 * k, 200, 30, 255) for k, code in enumerate(codes)}
    with opened(write("truth.tif", truth, dtype="uint16"), "r+") as file:
        file.write_colormap(1, {code: colours[code] for code in codes[:2]})
        file.update_tags(1, **{f"CLASS_COLOUR_{codes[2]}": "#14c81e"})
        file.update_tags(1, **{f"CLASS_NAME_{codes[1]}": "wood & <heath>"})
    jobs.classfractions("truth.tif", "fractions.tif", zoom=4)
    assert read("fractions.tif") == pytest.approx(shares_of(truth, codes, 4))
    assert shares_of(run(), codes, 4) == pytest.approx(read("fractions.tif"))
    with opened("out.tif") as file:
        assert file.dtypes == (dtype,)
        assert {code: file.colormap(1)[code] for code in codes} == colours
    with opened(jobs.classfractions("out.tif", "again.tif", zoom=2)) as file:
        assert file.descriptions[1] == "wood & <heath>"


def test_codes_stored_as_floats_may_be_negative_or_large():
    codes = (-5, 2, 70_000)
    jobs.classfractions(
        write("m.tif", np.array(codes)[class_map((24, 24), 3)]), "fractions.tif", zoom=4
    )
    assert np.unique(run()).tolist() == list(codes)


def test_a_lone_band_in_percent_gives_zero_and_one():
    write("fractions.tif", [[0, 25, 100]], 40, dtype="uint8")
    log = Log()
    assert block_mean(run(feedback=log), 4).tolist() == [[0, 0.25, 1]]
    assert "percent" in log.text
    assert np.unique(run(classes="5, 9")).tolist() == [5, 9]


def test_fractions_whose_nodata_is_zero_keep_their_pure_pixels():
    write("fractions.tif", [[[1, 0.5, 0]], [[0, 0.5, 0]]], 40, nodata=0)
    np.testing.assert_array_equal(block_mean(run(), 4), [[1, 1.5, np.nan]])


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (lambda: run(classes="1,2"), "2 different codes for 4 bands"),
        (lambda: run(classes="1,2,x,4"), "CLASSES has 'x'"),
        (lambda: run(zoom=10_000), "limit of 128"),
        (
            lambda: jobs.classfractions("fractions.tif", "out.tif", zoom=2),
            "one band of class codes",
        ),
        (
            lambda: jobs.classfractions(write("x.tif", field((40, 40))), "out.tif", zoom=2),
            "limit is 255 classes",
        ),
        (lambda: jobs.spm(write("x.tif", 900 + field((9, 9))), 2, "out.tif"), "not hold fractions"),
    ],
)
def test_mistakes_are_refused_by_name(job, message):
    write_fractions()
    with pytest.raises(jobs.FinescaleError, match=message):
        job()


def test_map_scores_agree_with_hand_counts():
    write("truth.tif", [[1, 1, 1, 2, 9, 9], [1, 1, 2, 2, 9, 9]], dtype="uint8", nodata=9)
    write("map.tif", [[1, 2, 2, 2, 1, 1], [1, 1, 2, 2, 1, 1]], dtype="uint8")
    scores = jobs.assessmap("map.tif", "truth.tif", zoom=2, output="matrix.csv")
    assert (scores.pcc, scores.pcc_mixed, scores.area_error) == (75, 75, 25)
    assert scores.kappa == pytest.approx((0.75 - 30 / 64) / (1 - 30 / 64))
    table = np.genfromtxt("matrix.csv", delimiter=",", skip_header=1)
    assert table[:, -2:].tolist() == [[3, 2], [0, 3]]
    assert table[:, 5:7].tolist() == [[60, 100], [100, 60]]


def test_the_comparison_scores_as_assessmap_does():
    write_fractions()
    result = jobs.comparemapping("truth.tif", 4, "report.html", methods=["spmhard", "spmrbf"])
    run()
    assert result.ranking == ("spmrbf", "spmhard")
    assert result.best_score == pytest.approx(jobs.assessmap("out.tif", "truth.tif").pcc)
    assert result.output.read_text().count("<figure>") == 3
