"""Imports run one way."""

import re

from helpers import ROOT

PACKAGE = ROOT / "pvc_lasso"


def test_a_package_imports_only_those_above_it_in_the_architecture_page():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    layers = re.findall(r"^\| `(_\w+)/` \|", page, re.MULTILINE)
    assert sorted(layers) == sorted(file.parent.name for file in PACKAGE.glob("*/__init__.py"))
    for place, layer in enumerate(layers):
        for file in (PACKAGE / layer).rglob("*.py"):
            used = set(re.findall(r"(?:from|import) pvc_lasso\.(\w+)", file.read_text(encoding="utf-8")))
            assert used <= {"_stored", *layers[: place + 1]}, file
