"""The mask Γ of edges that get a copula, and the criteria that price them."""
