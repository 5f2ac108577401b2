"""Methods that sharpen coarse bands with the help of fine covariates."""
