"""Atomic output: a file is built in a hidden folder beside its name, then renamed."""

import contextlib
import itertools
import os
import shutil
from collections.abc import Collection, Iterable
from pathlib import Path

from ..base.drafts import Draft, new_folder
from ..base.errors import FinescaleError
from ..base.layer import FilePath
from .replacing import PARTS, remove_tiles, stale_sidecars, tiles_of

_TEXT_RASTERS = (".vrt", ".asc", ".hdr", ".grd", ".xyz", ".gslib", ".sgems")


class Staged:
    """Write to `draft`, then `publish`. Until then, whatever has the output's name is untouched."""

    def __init__(self, path: FilePath, size: int = 0) -> None:
        self.name = os.fspath(path)
        self.path = Path(path).resolve()
        self._given = Path(path).absolute()
        if self.path.is_dir():
            raise FinescaleError(f"Output '{self.name}' is a folder. Give a file name.")
        self._refuse_held()
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            free = shutil.disk_usage(self.path.parent).free
            if size > free:
                raise FinescaleError(
                    f"Output '{self.name}' needs {size / 1e9:.3g} GB, and the free disk space is "
                    f"{free / 1e9:.3g} GB. Free some, choose another disk, or make less output."
                )
            self._hidden = Draft(self.path)
        except OSError as error:
            raise self.failure(error.strerror) from error
        self.draft = self._hidden.folder / self.path.name
        self._parts: list[Path] = []

    def failure(self, cause: str | None) -> FinescaleError:
        return FinescaleError(
            f"Output '{self.name}' could not be written ({cause}). Check that the disk has room, "
            "that the folder is writable, and that no program holds the file open."
        )

    def new_parts(self) -> Path:
        """A folder that is published with the draft."""
        self._parts.append(new_folder(self._hidden.folder, f"{self.path.stem}{PARTS}"))
        return self._parts[-1]

    def new_scratch(self) -> Path:
        """A folder that is not."""
        return new_folder(self._hidden.folder, "")

    def write_text(self, text: str, encoding: str = "utf-8") -> None:
        try:
            self.draft.write_bytes(text.encode(encoding))
        except OSError as error:
            raise self.failure(error.strerror) from error

    def publish(self, inputs: Collection[Path]) -> list[str]:
        """Returns notes on what is kept of an older mosaic. None of `inputs` is removed.

        If the name cannot be had, the result is kept under another, which the error gives.
        """
        older_tiles = tiles_of(self.path)
        try:
            self._move_to(self.path)
            if self._given.is_symlink():  # GDAL looks for sidecars beside the link
                for sidecar in stale_sidecars(self._given):
                    sidecar.unlink()
        except OSError as error:
            if not self.draft.exists():  # only a sidecar was held
                raise self.failure(error.strerror) from error
            raise FinescaleError(
                f"Output '{self.name}' could not be replaced ({error.strerror}). The result is "
                f"whole, at '{self._rescue()}'. Close the older file, and rename it."
            ) from error
        return remove_tiles(older_tiles, inputs)

    def discard(self) -> None:
        self._hidden.discard()

    def _refuse_held(self) -> None:
        """Windows cannot rename a file that is open, even to its own name."""
        try:
            if self.path.exists():
                self.path.replace(self.path)
        except OSError as error:
            raise FinescaleError(
                f"Output '{self.name}' cannot be replaced ({error.strerror}). If it is open, "
                "remove its layer from QGIS or close the other program. Or choose another name."
            ) from error

    def _move_to(self, target: Path) -> None:
        """Everything is put back if the draft itself cannot be moved."""
        # Stale sidecars go first, so that the new file is never seen with them. Parts have names
        # of their own, so an older VRT is whole until the new one replaces it.
        stale = stale_sidecars(target)
        aside = self.new_scratch() if stale else self._hidden.folder
        moves = [(one, aside / one.name) for one in stale]
        moves += [(one, target.with_name(one.name)) for one in self._parts]
        with contextlib.ExitStack() as undo:
            for old, new in moves:
                old.replace(new)
                undo.callback(new.replace, old)
            self.draft.replace(target)
            undo.pop_all()
        for sidecar in self._hidden.files():
            sidecar.replace(target.with_name(sidecar.name.replace(self.path.stem, target.stem, 1)))

    def _rescue(self) -> Path:
        names = (self.path.with_stem(f"{self.path.stem} ({n})") for n in itertools.count(2))
        free = next(name for name in names if not name.exists())
        with contextlib.suppress(OSError):
            self._move_to(free)
        if not self.draft.exists():
            return free
        self._hidden.keep()
        return self.draft


def publish_all(outputs: Iterable[Staged], inputs: Collection[Path]) -> list[str]:
    """One that fails does not cost the others. Returns their notes."""
    notes, failures = [], []
    for output in outputs:
        try:
            notes += output.publish(inputs)
        except FinescaleError as error:
            failures.append(str(error))
    if failures:
        raise FinescaleError(" ".join(failures))
    return notes


def refuse_text_over_data(path: FilePath) -> None:
    """A table or report never replaces a raster, whether by its name or by its content."""
    start = b""
    with contextlib.suppress(OSError), Path(path).open("rb") as stream:
        start = stream.read(1024)
    is_binary = b"\0" in start and not start.startswith((b"\xff\xfe", b"\xfe\xff"))
    if is_binary or (start and Path(path).suffix.lower() in _TEXT_RASTERS):
        raise FinescaleError(
            f"Output '{path}' is a table or report, and would replace a raster or other data. "
            "End its name in .csv or .html."
        )


def is_among(path: FilePath, others: Iterable[FilePath]) -> bool:
    """Whether `path` names one of `others`, through any links."""
    for other in others:
        with contextlib.suppress(OSError):
            if Path(path).resolve() == Path(other).resolve() or Path(path).samefile(other):
                return True
    return False
