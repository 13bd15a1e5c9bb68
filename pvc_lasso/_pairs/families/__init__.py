"""One file a family. To add one, write its file and list it here."""

from pvc_lasso._pairs.families import clayton, frank, gaussian, gumbel, joe, student

#: Likely winners come first, so that the others are given up early.
FAMILIES = tuple(module.FAMILY for module in (gaussian, frank, student, gumbel, clayton, joe))
