"""From a layer of polygons to the method, and to a raster."""
