"""The regression of coarse bands on fine covariates: slopes, local gains and their priors."""
