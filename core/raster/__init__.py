"""Everything that touches files: sources, grids, masks, writing and running tiles."""
