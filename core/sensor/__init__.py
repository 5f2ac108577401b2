"""The one model of a coarse sensor: band = footprint(shifted fine truth) + noise."""
