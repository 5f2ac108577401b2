"""Geostatistics: PSFs, supports, variograms, kriging, coherence, bounds and totals.

Throughout, H is the matrix of (cell, pixel) that degrades a fine image, and H' is its transpose.
Distances are in cells, and an image is (row, column), unless a docstring says otherwise.
"""
