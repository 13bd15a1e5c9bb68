"""Choose and fit the copula of an edge."""
