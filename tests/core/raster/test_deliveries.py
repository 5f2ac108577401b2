"""Products in archives and folders, as they are found, and batches of them."""

import io
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from products import metadata, write_sentinel2

from finescale.core import jobs
from finescale.core.base.drafts import Draft
from finescale.core.raster.products.delivery import Delivery
from finescale.core.raster.products.search import products_in
from finescale.core.raster.products.sentinel2 import read_sentinel2
from support import LEFT, TOP, Log, field, read, write

LONG = "S2A_MSIL2A_" + "x" * 110


def image(level):
    return Path(write("image.tif", level + field((40, 40)))).read_bytes()


def pack(name, members):
    if name.endswith(".zip"):
        with zipfile.ZipFile(name, "w") as archive:
            for path, data in members:
                archive.writestr(path, data)
    else:
        with tarfile.open(name, "w:gz" if name.endswith("gz") else "w") as archive:
            for path, data in members:
                member = tarfile.TarInfo(path)
                member.size = len(data)
                archive.addfile(member, io.BytesIO(data))
    return Path(name)


@pytest.mark.parametrize(
    ("name", "folder"),
    [("a.zip", ""), ("a.zip", "a\\"), ("a.tar", "./"), ("a.tar", f"{LONG}/"), ("a.tgz", "é/")],
)
def test_a_band_is_the_file_beside_the_metadata(name, folder):
    members = [("old/a_B2.TIF", image(9)), ("a_B2.TIF", image(1)), ("a_B2.jp2", b"")]
    members += [("a_MTL.txt", b"ours"), ("old/a_MTL.txt", b"a copy"), ("z/a_B2.TIF", image(9))]
    delivery = Delivery.at(pack(name, [(folder + path, data) for path, data in members]))
    assert delivery.metadata == b"ours"
    assert read(delivery.find("a_B2.TIF")).mean() == pytest.approx(1)


def test_two_files_for_one_band_are_refused_by_name():
    members = [("meta/a_MTL.txt", b""), ("x/a_B2.TIF", b""), ("y/a_B2.TIF", b"")]
    with pytest.raises(jobs.FinescaleError, match=r"both 'x/a_B2.TIF' and 'y/a_B2.TIF'"):
        Delivery.at(pack("a.zip", members)).find("a_B2.TIF")


@pytest.mark.parametrize(("name", "place"), [("a.zip", 3000), ("a.tgz", -7), ("a.tar", 1030)])
def test_damage_within_an_archive_is_refused(name, place):
    path = pack(name, [("a_MTL.txt", b"ours"), ("a_B2.TIF", image(1))])
    data = bytearray(path.read_bytes())
    data[place] ^= 1
    path.write_bytes(data)
    with pytest.raises(jobs.FinescaleError, match="damaged"):
        Delivery.at(path)


def test_xml_is_read_however_it_is_spelled():
    def product(text, encoding="utf-8"):
        return read_sentinel2(Delivery("a", text.encode(encoding), {}, Path()))

    plain = metadata("2A")
    stale = "<!-- <BOA_QUANTIFICATION_VALUE>1</BOA_QUANTIFICATION_VALUE> -->"
    other = plain.replace("\n", stale, 1).replace(" band_id=", ' unit="none"\n band_id = ')
    other = other.replace('"', "'").replace(">10000<", "><![CDATA[10000]]><")
    assert product(other) == product(other, "utf-16") == product(plain)
    with pytest.raises(jobs.FinescaleError, match="document type"):
        product('<!DOCTYPE a [<!ENTITY b "c">]>' + plain)


def test_products_are_found_at_any_depth_and_namesakes_are_told_apart():
    files = [
        "a.tar",
        "a/a_MTL.txt",
        "2022/b.zip",
        "2023/b.zip",
        "2023/c/c_MTL.xml",
        "d/d/d_MTL.txt",
    ]
    for name in (*files, "loose/e_MTL.txt", "loose/e_MTL.json", "loose/f_MTL.txt", ".old/g.zip"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()
    found = products_in(Path())
    assert sorted(found) == ["2022_b", "2023_b", "a", "c", "d", "e", "f"]
    assert found["a"].is_dir()


def test_a_preview_gives_way_to_the_whole_but_never_the_reverse():
    def batch(**options):
        log = Log()
        written = jobs.sharpenproducts(".", "stacks", bands="B02", feedback=log, **options).written
        return written, read(stack).shape[1], "REPLACE" in "".join(log.warnings)

    stack = Path("stacks", f"{write_sentinel2()[0].stem}.tif").absolute()
    preview = {"extent": (LEFT, LEFT + 600, TOP - 600, TOP)}
    other_run = Draft(stack)
    assert batch(**preview) == (1, 60, False)
    assert batch(**preview) == (0, 60, False)
    assert batch() == (1, 144, False)
    assert batch(**preview) == batch(mask_clouds=True) == (0, 144, True)
    assert other_run.folder.exists()
    other_run.discard()
    write(stack, np.ones((3, 3)))
    assert batch() == (0, 3, True)
