"""Whole vines: the choice of a structure, and the fit of its pair copulas under each selection rule."""
