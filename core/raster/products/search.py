"""Finds the products in a folder, and gives each a name."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from .archives import is_archive
from .delivery import is_metadata

_ENDINGS = re.compile(r"(\.SAFE|\.zip|\.tar|\.gz|\.tgz|_MTL\.\w+)+$", re.IGNORECASE)


def products_in(folder: Path) -> dict[str, Path]:
    """Archives, product folders and loose MTL files, at any depth, by name.

    Namesakes in different subfolders have those folders in their names.
    """
    folder = folder.absolute()
    found = list(_search(folder, set()))
    counts = Counter(name.lower() for name, _ in found)
    products: dict[str, Path] = {}
    for name, path in found:
        above = path.parent.relative_to(folder).parts if counts[name.lower()] > 1 else ()
        unique = "_".join([*above, name])
        while unique in products:
            unique += "_"
        products[unique] = path
    return products


def _search(folder: Path, seen: set[Path]) -> Iterator[tuple[str, Path]]:
    """Of two forms of a product that lie side by side, the unpacked one wins."""
    if folder.resolve() in seen:  # through a link
        return
    seen.add(folder.resolve())
    own: dict[str, Path] = {}
    deeper = []
    for path in sorted(folder.glob("[!.]*"), key=lambda one: (not one.is_dir(), one.name)):
        if _is_product(path):
            own.setdefault(_name(path), path)
        elif path.is_dir():
            deeper.append(path)
    yield from own.items()
    for path in deeper:
        yield from _search(path, seen)


def _is_product(path: Path) -> bool:
    """A folder is one if it holds one product and no other. Unpacking may have added a level."""
    if not path.is_dir():
        return is_metadata(path.name) or is_archive(path)
    inside = list(path.glob("[!.]*"))
    if not any(is_metadata(one.name) for one in inside):
        inside += path.glob("[!.]*/*")
    metadata = [one for one in inside if is_metadata(one.name)]
    names = {_name(one) for one in (*metadata, *filter(is_archive, inside))}
    return len({one.parent for one in metadata}) == 1 and len(names) == 1


def _name(path: Path) -> str:
    """Sentinel-2's metadata file has the same name in every product."""
    named = path.parent if path.name.upper().startswith("MTD_") else path
    return _ENDINGS.sub("", named.name)
