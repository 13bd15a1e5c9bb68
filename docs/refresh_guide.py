"""Run the guide's code, and renew the output and the picture that follow each block.

Name pages to refresh only those. To give a block a picture, link one in `figures/` right after it, or after its output.
"""

import contextlib
import io
import re
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parent
GUIDE = ["fitting", "scenarios", "what_if", "checking", "raw", "series", "libraries", "production"]
EXAMPLE = re.compile(
    r"(?P<block>```python\n(?P<code>.*?)```\n)(\n```text\n.*?```\n)?(?P<link>\n!\[[^]]*\]\((?P<picture>[^)]+)\)\n)?",
    re.DOTALL,
)


def save_picture(file: Path) -> None:
    """A palette makes the file a third as large."""
    plt.savefig(buffer := io.BytesIO(), dpi=90, bbox_inches="tight")
    Image.open(buffer).convert("RGB").quantize(256).save(file, optimize=True)


def refresh(page: Path) -> None:
    names = {"__name__": "__main__"}

    def run(example: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(example["code"], page.name, "exec"), names)
        if example["picture"]:
            save_picture(DOCS / example["picture"])
        plt.close("all")
        output = re.sub(r" +\n", "\n", printed.getvalue()).strip("\n")
        return example["block"] + (f"\n```text\n{output}\n```\n" if output else "") + (example["link"] or "")

    page.write_text(EXAMPLE.sub(run, page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    plt.switch_backend("agg")
    warnings.simplefilter("error", UserWarning)  # a reader would see a warning that the page does not show
    pages = [Path(name).resolve() for name in sys.argv[1:]] or [DOCS / f"{name}.md" for name in GUIDE]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for page in pages:
            refresh(page)
