"""From values on polygons to pixels."""
