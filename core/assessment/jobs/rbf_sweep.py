"""Tries the RBF's width and window, as experiment 3 of Wang, Shi and Atkinson (2014) does."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from ...numerics.tile import Array
from ..report import Report

WIDTHS = (0.1, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 3.0, 4.0)  # cells; the paper's span at zoom 8
WINDOWS = (3, 5, 7)  # cells, as in the paper


@dataclass(frozen=True)
class RbfSweep:
    scores: Array  # (width, window): percent correct in mixed cells

    @classmethod
    def of(
        cls, score: Callable[[float, int], float], progress: Callable[[float], None]
    ) -> "RbfSweep":
        scores = []
        for width in WIDTHS:
            scores.append([score(width, window) for window in WINDOWS])
            progress(len(scores) / len(WIDTHS))
        return cls(np.array(scores))

    def __str__(self) -> str:
        row, column = np.unravel_index(self.scores.argmax(), self.scores.shape)
        return (
            f"The RBF does best with BASIS_WIDTH={WIDTHS[row]:g} and WINDOW={WINDOWS[column]}: "
            f"{self.scores.max():.2f} % correct in mixed pixels."
        )

    def add_to(self, report: Report, zoom: int) -> None:
        report.heading("The RBF's width and window")
        report.paragraph(f"{self} The paper gives the width, its a, in fine pixels.")
        figure = Figure(figsize=(7, 3.6), layout="constrained")
        panel = figure.subplots()
        for window, scores in zip(WINDOWS, self.scores.T, strict=True):
            panel.plot(WIDTHS, scores, "o-", markersize=4, label=f"window {window}")
        panel.set(xlabel="width of the basis, in coarse pixels", ylabel="correct in mixed pixels %")
        panel.legend()
        report.plot(figure, "Percent correct against the width of the basis, for each window")
        header = ["width", "in fine pixels", *(f"window {window}" for window in WINDOWS)]
        pairs = zip(WIDTHS, self.scores.tolist(), strict=True)
        report.table([header, *([width, width * zoom, *scores] for width, scores in pairs)])
