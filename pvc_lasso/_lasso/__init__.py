"""The paper and the search built on it: the ordering η, the trees κ, their path Λ and the mask Γ."""
