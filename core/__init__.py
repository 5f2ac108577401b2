"""Numerics and raster handling. Nothing here imports QGIS, Qt or osgeo."""
