"""LPIPS with random weights, against plain loops. The networks have few channels."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

from finescale.core import arrays, jobs
from finescale.core.assessment.jobs import perceptual
from finescale.core.assessment.lpips import Lpips
from finescale.core.base.errors import FinescaleError
from support import damaged, field, result_or_refusal, write, write_pair

# For each stage, its convolutions: (index, pooling before it, size, stride, padding).
ALEXNET = [
    [(0, 0, 11, 4, 2)],
    [(3, 3, 5, 1, 2)],
    [(6, 3, 3, 1, 1)],
    [(8, 0, 3, 1, 1)],
    [(10, 0, 3, 1, 1)],
]
VGG = [
    [(index, 2 * (index in (5, 10, 17, 24)), 3, 1, 1) for index in stage]
    for stage in ((0, 2), (5, 7), (10, 12, 14), (17, 19, 21), (24, 26, 28))
]


def random_weights(stages):
    """Named as in the state of the authors' `lpips.LPIPS`."""
    rng, tensors, channels = np.random.default_rng(0), {"scaling_layer.shift": np.ones(3)}, 3
    for number, stage in enumerate(stages):
        for index, _, size, _, _ in stage:
            name, count = f"net.slice{number + 1}.{index}", 4 + number
            tensors[f"{name}.weight"] = rng.normal(0, 1 / size, (count, channels, size, size))
            tensors[f"{name}.bias"], channels = rng.random(count), count
        tensors[f"lin{number}.model.1.weight"] = rng.random((1, channels, 1, 1))
    return tensors


def encoded(tensors, kind="F32"):
    header, values = {"__metadata__": {"format": "pt"}}, b""
    for name, tensor in tensors.items():
        own = tensor.astype({"F16": "<f2", "F64": "<f8"}.get(kind, "<f4"))
        own = (own.view("<u4") >> 16).astype("<u2") if kind == "BF16" else own
        offsets = [len(values), len(values) + own.nbytes]
        header[name] = {"dtype": kind, "shape": tensor.shape, "data_offsets": offsets}
        values += own.tobytes()
    text = json.dumps(header).encode()
    return len(text).to_bytes(8, "little") + text + values


def saved(data):
    Path("weights.safetensors").write_bytes(data)
    return Path("weights.safetensors")


def slid(image, size, stride, function):
    rows, columns = (range(0, n - size + 1, stride) for n in image.shape[1:])
    values = [[function(image[:, y : y + size, x : x + size]) for x in columns] for y in rows]
    return np.moveaxis(values, -1, 0)


def by_loops(tensors, stages, first, second):
    """Of two images from 0 to 255."""
    mean, deviation = np.reshape([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], (2, 3, 1, 1))
    pair, total = [(one / 255 - mean) / deviation for one in (first, second)], 0
    for number, stage in enumerate(stages):
        for index, pool, size, stride, padding in stage:
            w, b = (tensors[f"net.slice{number + 1}.{index}.{part}"] for part in ("weight", "bias"))
            for side, image in enumerate(pair):
                if pool:
                    image = slid(image, pool, 2, lambda window: window.max(axis=(1, 2)))
                image = np.pad(image, ((0, 0), (padding, padding), (padding, padding)))
                sums = slid(image, size, stride, lambda window, w=w: (w * window).sum((1, 2, 3)))
                pair[side] = np.maximum(sums + b[:, None, None], 0)
        x, y = (one / (np.linalg.norm(one, axis=0) + 1e-10) for one in pair)
        total += np.sum(tensors[f"lin{number}.model.1.weight"][0] * (x - y) ** 2, axis=0).mean()
    return total


def pictures(shape):
    bands = np.array([128 + 30 * field(shape, seed, 1) for seed in range(6)])
    return bands.clip(0, 255).reshape(2, 3, *shape)


def lpips(image, reference, weights, **options):
    return arrays.assessimage(image, reference=reference, lpips_weights=weights, **options).lpips


@pytest.mark.parametrize("stages", [ALEXNET, VGG], ids=["alexnet", "vgg"])
def test_it_equals_plain_loops_and_does_not_depend_on_tiles(stages, monkeypatch):
    tensors, (first, second) = random_weights(stages), pictures((35, 50))
    path = saved(encoded(tensors))
    expected = by_loops(tensors, stages, first, second)
    assert lpips(first, second, path, peak=255) == pytest.approx(expected, rel=1e-4)
    first, second = pictures((33, 429))
    tiled = lpips(first, second, path)
    monkeypatch.setattr(perceptual, "_SIDE", 1024)
    assert lpips(first, second, path) == pytest.approx(tiled, rel=1e-6)


def test_units_holes_band_counts_and_small_images():
    path, (first, second) = saved(encoded(random_weights(ALEXNET))), pictures((40, 40))
    plain = lpips(first, second, path)
    assert lpips(first / 50 - 9, second / 50 - 9, path) == pytest.approx(plain, rel=1e-4)
    greys = [lpips(first[[b] * 3], second[[b] * 3], path, peak=255) for b in (0, 1)]
    assert lpips(first[:2], second[:2], path, peak=255) == pytest.approx(np.mean(greys), rel=1e-5)
    holed = second.copy()
    holed[:, 10:20, 5:9] = np.nan
    assert lpips(holed, second, path) == 0
    assert lpips(first[:, :20], second[:, :20], path) is None


@pytest.mark.parametrize("kind", ["F64", "F16", "BF16"])
def test_every_float_type_and_torchvisions_names_are_read(kind):
    tensors = random_weights(ALEXNET)
    renamed = {f"features{k[10:]}" if k.startswith("net") else k: v for k, v in tensors.items()}
    weights = Lpips.read(saved(encoded(renamed, kind))).layers[1].weights
    expected = tensors["net.slice2.3.weight"].transpose(2, 3, 1, 0)
    np.testing.assert_allclose(weights, expected, rtol=0.01, atol=1e-6)


GOOD = random_weights(ALEXNET)
WRONG = {
    "no safetensors file": b"<html>Not found</html>",
    "PyTorch's own format": b"PK\x03\x04" + bytes(99),
    "cut short": encoded(GOOD)[:-9],
    "only the linear layers": encoded({k: v for k, v in GOOD.items() if "lin" in k}),
    "AlexNet, but not the five": encoded({k: v for k, v in GOOD.items() if "lin3" not in k}),
    "other weights": encoded({"encoder.weight": np.ones(4)}),
    "do not belong together": encoded(GOOD | {"lin2.model.1.weight": np.ones((1, 9, 1, 1))}),
    "not numbers": encoded(GOOD | {"net.slice1.0.bias": np.full(4, np.nan)}),
    "all zeros": encoded({k: 0 * v for k, v in GOOD.items()}),
    "type I32": encoded(GOOD, "I32"),
}


@pytest.mark.parametrize("cause", WRONG)
def test_a_wrong_file_is_refused_with_its_name_and_the_cause(cause):
    with pytest.raises(FinescaleError, match=rf"'weights\.safetensors' .*{cause}"):
        Lpips.read(saved(WRONG[cause]))


@settings(max_examples=30)
@given(damaged(encoded(GOOD)[:1800]))
def test_a_damaged_header_is_read_or_refused(start):
    network = result_or_refusal(Lpips.read, saved(start + encoded(GOOD)[1800:]))
    assert network is None or len(network.heads) == 5


def test_every_tool_that_scores_images_reports_it():
    path, truth = saved(encoded(GOOD)), write_pair((40, 40), 2, 1)
    write("truth.tif", truth)
    jobs.comparesharpening(
        "coarse.tif", "fine.tif", "a.html", methods="hpf", lpips_weights=path, table="a.csv"
    )
    assert ",LPIPS," in Path("a.csv").read_text()
    drawn = jobs.gaussiansr("coarse.tif", "truth.tif", 2, "drawn.tif").output
    scores = jobs.assesssimulation(
        drawn, "truth.tif", "b.html", reference="truth.tif", lpips_weights=path
    )
    alone = jobs.assessimage(drawn, reference="truth.tif", lpips_weights=path)
    assert scores.lpips == pytest.approx(alone.lpips)
    options = {"methods": "gaussiansr", "lpips_weights": path, "table": "c.csv"}
    jobs.comparesimulation("truth.tif", "truth.tif", 2, "c.html", **options)
    assert ",LPIPS," in Path("c.csv").read_text()
    with pytest.raises(FinescaleError, match="Give REFERENCE"):
        jobs.assessimage(drawn, coarse="coarse.tif", lpips_weights=path)
    with pytest.raises(FinescaleError, match=r"absent\.safetensors' cannot be read"):
        jobs.assessimage(drawn, reference="truth.tif", lpips_weights="absent.safetensors")
