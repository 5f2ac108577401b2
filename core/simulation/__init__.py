"""Stochastic downscaling: multiple-point simulation and Gaussian textures."""
