"""Gaussian texture super-resolution (Pierret and Galerne 2024)."""
