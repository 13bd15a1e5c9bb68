"""The public functions and classes: checks, calls and stored forms."""

from typing import TYPE_CHECKING

from pvc_lasso._stored import former_name

if not TYPE_CHECKING:
    __getattr__ = former_name  # the first release's pickles look for its functions here
