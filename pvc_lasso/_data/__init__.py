"""From the caller's table and options to checked copula data, its correlations and its latent Gaussian model."""
