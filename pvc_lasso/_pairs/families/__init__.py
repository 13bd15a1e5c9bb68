"""One file a family. To add one, write its file and list it here."""

from pvc_lasso._pairs.families import bb1, bb6, bb7, bb8, clayton, frank, gaussian, gumbel, joe, student, tawn
from pvc_lasso._pairs.families.family import Basic, Family

#: Likely winners come first, so that the others are given up early.
BASIC: tuple[Basic, ...] = tuple(module.FAMILY for module in (gaussian, frank, student, gumbel, clayton, joe))
COMPOUND: tuple[Family, ...] = tuple(module.FAMILY for module in (bb1, bb8, bb7, bb6, tawn))
FAMILIES = (*BASIC, *COMPOUND)
