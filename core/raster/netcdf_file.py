"""Makes a NetCDF file from a finished GeoTIFF, and reads it back."""

import contextlib
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import rasterio

from ..base.errors import FinescaleError
from ..base.layer import Band
from ..numerics.tile import Array, Window
from . import ascii_names, conversion, netcdf_attributes, read_back
from .complaints import raising_failed_writes
from .creation_options import Options, ignored
from .description import file_tags
from .encoding import Encoding
from .grid import Grid
from .netcdf_crs import grid_mapping, write_centres
from .netcdf_layout import Variable, variables_of
from .netcdf_vrt import Definition
from .opening import as_slices, open_dataset
from .profiles import BLOCK

_YES = ("YES", "TRUE", "ON", "1")
_NO = ("NO", "FALSE", "OFF", "0")
# The creation options that are taken, and their values. The first is the default.
_CHOICES = {
    "FORMAT": ("NC4", "NC2", "NC"),
    "COMPRESS": ("NONE", "DEFLATE"),
    "ZLEVEL": tuple("123456789"),
    "WRITE_BOTTOMUP": (*_YES, *_NO),
}
# Older versions of GDAL misread these types, and the classic formats have no unsigned ones.
_WIDER = {"int8": "int16", "int64": "float64", "uint64": "float64"}
_CLASSIC_WIDER = {"uint8": "int16", "uint16": "int32", "uint32": "float64"}


class NetcdfFile:
    """What it cannot hold is refused before the work starts. `stated` are the inputs' tags."""

    def __init__(
        self, name: str, grid: Grid, bands: Sequence[Band], encoding: Encoding, options: Options,
        stated: Mapping[str, str],
    ) -> None:  # fmt: skip
        self._is_rotated = bool(grid.transform.b or grid.transform.d)
        if grid.georeferenced and not grid.crs and (self._is_rotated or min(grid.shape) == 1):
            raise FinescaleError(
                f"Output '{name}' would have no CRS, and a grid that is rotated or one pixel wide, "
                "which NetCDF cannot place. End its name in .tif, or give the input a CRS."
            )
        self._grid, self._bands, self._stated = grid, bands, stated
        self._choices, self.doubts = _chosen(options)
        self._is_classic = self._choices["FORMAT"] != "NC4"
        # GDAL takes rows without coordinates to run upward, and fails to turn a single row over.
        is_bottom_up = self._choices["WRITE_BOTTOMUP"] in _YES or not grid.georeferenced
        self._is_bottom_up = is_bottom_up and grid.shape[0] > 1 and not self._is_rotated
        dtype = _WIDER.get(encoding.dtype, encoding.dtype)
        dtype = _CLASSIC_WIDER.get(dtype, dtype) if self._is_classic else dtype
        self.encoding = Encoding(dtype, encoding.nodata)
        self._variables = variables_of(bands)

    def write(
        self, draft: Path, target: Path, tags: Mapping[str, str], patches: list[read_back.Patch]
    ) -> Iterator[None]:
        """This yields often, so that the caller can cancel."""
        with ascii_names.writable(draft.parent) as scratch:
            made = target if ascii_names.is_usable(target) else scratch / "made.nc"
            yield from self._write(draft, made, scratch, tags, patches)
            if made != target:
                shutil.move(made, target)

    def _write(
        self, draft: Path, target: Path, scratch: Path, tags: Mapping[str, str],
        patches: list[read_back.Patch],
    ) -> Iterator[None]:  # fmt: skip
        definition = Definition(self._grid, self._stated, has_text=not self._is_classic)
        if self._is_rotated:
            centres = draft.with_name("centres.tif")
            with raising_failed_writes():
                yield from write_centres(self._grid, centres)
            definition.add_rotated_grid(centres)
        else:
            definition.add_grid(self._is_bottom_up)
        if mapping := grid_mapping(self._grid, scratch):
            definition.add_grid_mapping(*mapping)
        for variable in self._variables:
            definition.add_axes(variable, self._bands)
        storage = self.encoding.dtype, self.encoding.nodata, draft, self._is_bottom_up
        names = [definition.add_variable(one, self._bands, *storage) for one in self._variables]
        listed = [self._bands[position] for one in self._variables for position in one.positions]
        vrt = draft.with_suffix(".vrt")
        vrt.write_text(definition.text(netcdf_attributes.of_file(tags, listed)), "utf-8")
        target.touch()  # or HDF5 prints a page about its absence
        yield from conversion.copy(vrt, target, "netCDF", self._gdal_options())
        for name, variable in zip(names, self._variables, strict=True):
            own = [one for one in patches if one.band in variable.positions]
            if own or name in (names[0], names[-1]):
                yield from self._check(target, name, variable, own)

    def _gdal_options(self) -> dict[str, str]:
        options = {"FORMAT": self._choices["FORMAT"]}
        if self._choices["COMPRESS"] == "DEFLATE":
            chunk = [min(size, BLOCK) for size in self._grid.shape]
            for axes in {len(variable.axes) for variable in self._variables}:
                chosen = f"ARRAY:IF(DIM={axes + 2})"
                options[f"{chosen}:COMPRESS"] = "DEFLATE"
                options[f"{chosen}:ZLEVEL"] = self._choices["ZLEVEL"]
                options[f"{chosen}:BLOCKSIZE"] = ",".join(map(str, [1] * axes + chunk))
        return options

    def _check(
        self, target: Path, name: str, variable: Variable, patches: list[read_back.Patch]
    ) -> Iterator[None]:
        with contextlib.ExitStack() as opened:
            dataset = opened.enter_context(open_dataset(f'NETCDF:"{target}":{name}'))
            read_back.check_description(dataset, self._grid, file_tags(dataset))
            is_flipped = False
            # After a failed write, the NetCDF library goes on answering from its cache. GDAL's HDF5
            # driver reads the file afresh, where it can, and leaves the rows as they are stored.
            if not self._is_classic and len(variable.axes) < 2 and _has_hdf5():
                afresh = opened.enter_context(open_dataset(f'HDF5:"{target}"://{name}'))
                if (afresh.count, afresh.shape) == (dataset.count, dataset.shape):
                    dataset, is_flipped = afresh, self._is_bottom_up

            def read(band: int, window: Window) -> Array:
                index, (rows, columns) = variable.positions.index(band) + 1, as_slices(window)
                if not is_flipped:
                    return dataset.read(index, window=(rows, columns))
                mirrored = dataset.height - rows[1], dataset.height - rows[0]
                return dataset.read(index, window=(mirrored, columns))[::-1]

            yield from read_back.check_patches(patches, read)


def _has_hdf5() -> bool:
    with rasterio.Env() as environment:
        return "HDF5Image" in environment.drivers()


def _chosen(options: Options) -> tuple[dict[str, str], list[str]]:
    """A value for each of `_CHOICES`, and warnings."""
    choices, doubts = {key: values[0] for key, values in _CHOICES.items()}, []
    for key, value in options.items():
        if key not in _CHOICES:
            doubts.append(ignored(f"NetCDF output has no creation option {key}"))
        elif value.upper() not in _CHOICES[key]:
            doubts.append(ignored(f"NetCDF output cannot have {key}={value}"))
        else:
            choices[key] = value.upper()
    if choices["COMPRESS"] != "NONE":
        choices["FORMAT"] = "NC4"  # the classic formats have no compression
    return choices, doubts
