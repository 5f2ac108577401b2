"""Sub-pixel land-cover mapping: soft values, class allocation and unmixing."""
