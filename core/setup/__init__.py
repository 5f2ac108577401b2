"""Finds, tests and installs the Python packages. Importing this needs none of them."""
