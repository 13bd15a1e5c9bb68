"""From the caller's table and options to checked copula data and its correlations."""
