"""What the texture tools return."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from ..base.shared_parameters import COHERENCE_ERROR
from ..base.tool import Result


@dataclass(frozen=True)
class Textured:
    """`output` is the realizations' path."""

    output: Path
    coherence_error: Annotated[float, COHERENCE_ERROR]
    contrast_ratio: Annotated[
        float, Result("Contrast of the coarse image over the degraded reference's")
    ]
