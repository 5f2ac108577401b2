"""The classical pan-sharpeners, as Vivone et al. (2015) define them."""
