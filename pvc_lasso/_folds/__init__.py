"""``criterion="cv"``: edges are shrunk towards a target, and held-out rows choose the target, amount and depth."""
