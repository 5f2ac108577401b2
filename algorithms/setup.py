"""The Set-up group. Its tools run without the numerical packages."""

from .parameters import Flag
from .tool import Group, Tool

GROUP = Group("setup", "Set-up", "installation,dependencies,packages,numba,rasterio")

TOOLS = (
    Tool(
        "checkinstall",
        "Check the installation",
        GROUP,
        """Lists the Python packages that Finescale needs, tests them with a CRS lookup and a
        compiled loop, and says how to get any that are missing. It changes nothing.""",
        (),
        tags="diagnose,versions,self-test",
        texts={"STATUS": "'ready', or what is wrong"},
        figures={"PROBLEMS": "Number of problems"},
    ),
    Tool(
        "installpackages",
        "Install missing packages",
        GROUP,
        """Downloads the Python packages that are missing or broken, with pip, into a folder of
        your QGIS profile. That is about 100 MB. QGIS's own packages, numpy and scipy above all,
        are left as they are. To undo it, delete the folder that the log names.""",
        (Flag("DASK", "Also install Dask", "Only needed to run on a cluster.", advanced=True),),
        tags="pip,download",
        texts={"INSTALLED": "The packages that were installed"},
    ),
)
