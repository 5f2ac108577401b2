"""An option that never reaches its method would be a silent wrong answer."""

import numpy as np
import pytest

from finescale.core import jobs
from support import class_map, read, shares_of, write, write_pair

PAIR, ZOOMED, FRACTIONS = ("coarse.tif", "fine.tif"), ("coarse.tif", 4), ("fractions.tif", 4)
KRIGING = {"psf": "bicubic", "mtf": 0.4, "variogram": "gaussian"}
BASIS = {"allocation": "optimal", "window": 3, "basis_width": 0.6, "classes": "4,5,6"}
PASTING = {
    "refine": True, "seed": 1, "template": 7, "inner": 1, "clusters": 9, "weights": [0, 0, 1],
    "soft_rule": "template", "dimensions": 2,
}  # fmt: skip
# By job: its inputs, the options that all its runs have, and the options to try one by one.
CASES = {
    "sharpen": (PAIR, {}, {"psf": "bicubic", "mtf": 0.4, "lower": 500, "upper": 1200}),
    "pansharpen": (PAIR, {}, {"psf": "bicubic", "mtf": 0.4, "noise": 20, "upper": 1200}),
    "downscale": (PAIR, {}, {"slopes": 0.1, "mtf": 0.4, "noise": 20, "quantity": "total"}),
    "atprk": (PAIR, {}, KRIGING),
    "aatprk": (PAIR, {"local_kriging": True}, {**KRIGING, "window": 3, "block": 8}),
    "ked": (PAIR, {"psf": "gaussian"}, KRIGING),
    "dsck": (PAIR, {}, {"psf": "bicubic", "mtf": 0.4, "noise": 20, "upper": 1200}),
    "atpk": (ZOOMED, {"psf": "gaussian"}, KRIGING),
    "mtfglp": (PAIR, {}, {"mtf": 0.2}),
    "mtfglphpm": (PAIR, {}, {"mtf": 0.2}),
    "degrade": (("fine.tif",), {"zoom": 2, "psf": "gaussian"}, {"psf": "box", "mtf": 0.2}),
    "spm": (FRACTIONS, {}, {"keep_areas": False, "fine": "map.tif", "classes": "4,5,6"}),
    "spmrbf": (FRACTIONS, {}, BASIS),
    "spmsrbf": (FRACTIONS, {}, BASIS),
    **{
        name: (FRACTIONS, {}, {"allocation": "optimal", "classes": "4,5,6"})
        for name in ("spmbilinear", "spmbicubic", "spmsam", "spmkriging")
    },
    "mpsdispat": (
        ("fractions.tif", "map.tif", 4),
        {"refine": False, "template": 9, "inner": 5, "clusters": 30},
        PASTING,
    ),
    "gaussiansr": (
        ("coarse.tif", "truth.tif", 4),
        {"psf": "gaussian"},
        {"psf": "box", "mtf": 0.4, "seed": 1, "periodic": True, "lag_window": 3},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_each_option_changes_the_result(name):
    write("truth.tif", write_pair((12, 12)))
    write("map.tif", labels := class_map((48, 48), 3) + 1, dtype="uint8")
    write("fractions.tif", shares_of(labels, (1, 2, 3), 4), 40)
    inputs, common, tried = CASES[name]

    def result(**options):
        getattr(jobs, name)(*inputs, "out.tif", **{**common, **options})
        return read("out.tif")

    plain = result()
    assert [
        key for key, value in tried.items() if np.array_equal(result(**{key: value}), plain)
    ] == []
