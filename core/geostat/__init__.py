"""Point spread functions, variograms, deconvolution and area-to-point kriging."""
