"""What the Prepare and Set-up tools return."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from ..base.tool import Result


@dataclass(frozen=True)
class Unmixed:
    """`output` is the fractions' path."""

    output: Path
    mean_rmse: Annotated[float, Result("Mean misfit of the mixtures, in the image's units")]


@dataclass(frozen=True)
class DemoData:
    """`output` is the folder, and the others are the files in it."""

    output: Path
    pan: Annotated[Path, Result("Panchromatic band", "raster")]
    coarse: Annotated[Path, Result("Coarse spectral image", "raster")]
    truth: Annotated[Path, Result("True spectral image", "raster")]
    fractions: Annotated[Path, Result("Coarse class fractions", "raster")]
    landcover: Annotated[Path, Result("True land cover", "raster")]
    endmember_table: Annotated[Path, Result("Endmembers", "file")]
    temperature: Annotated[Path, Result("Coarse temperature", "raster")]
    ndvi: Annotated[Path, Result("NDVI", "raster")]
    elevation: Annotated[Path, Result("Elevation", "raster")]
    temperature_truth: Annotated[Path, Result("True temperature", "raster")]
    channels: Annotated[Path, Result("Coarse share of channels", "raster")]
    channels_training: Annotated[Path, Result("Training image of channels", "raster")]
    channels_truth: Annotated[Path, Result("True channels", "raster")]
    texture: Annotated[Path, Result("Coarse texture", "raster")]
    texture_reference: Annotated[Path, Result("Reference texture", "raster")]
    texture_truth: Annotated[Path, Result("True texture", "raster")]
    people: Annotated[Path, Result("Coarse counts of people", "raster")]
    people_truth: Annotated[Path, Result("True counts of people", "raster")]
    districts: Annotated[Path, Result("Polygons with counts of people", "file")]
    later: Annotated[Path, Result("Coarse spectral image of a later day", "raster")]
    later_truth: Annotated[Path, Result("True spectral image of that day", "raster")]
    flood: Annotated[Path, Result("Coarse share of flood water", "raster")]
    flood_truth: Annotated[Path, Result("True flood", "raster")]
    product: Annotated[Path, Result("Folder of a Landsat product", "file")]
    sentinel2: Annotated[Path, Result("Folder of a Sentinel-2 product", "file")]


@dataclass(frozen=True)
class Installed:
    """What pip did."""

    installed: Annotated[str, Result("The packages that were installed", "text")]
