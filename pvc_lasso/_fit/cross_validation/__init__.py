"""``criterion="cv"``: pair copulas are shrunk towards a target, and held-out rows choose among a few candidates."""
