"""The one model of a coarse sensor:  band = footprint(shifted fine truth) + noise.

A blur is the variance of a Gaussian, in cells² or pixels², and a shift is in cells or pixels. Both
come in pairs: down, then across. The "open pairs" and "open variables", on which constants were
tuned, are the public scenes that docs/benchmarks.md describes.
"""
