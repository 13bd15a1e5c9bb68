"""Run the named notebooks, or all, and store their output, without progress bars and the paths of this machine."""

import re
import sys
from pathlib import Path

import nbclient
import nbformat

for file in [Path(name) for name in sys.argv[1:]] or sorted(Path(__file__).parent.glob("*.ipynb")):
    notebook = nbformat.read(file, as_version=4)
    nbclient.execute(notebook, cwd=file.parent, record_timing=False)
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        for output in list(cell.get("outputs", ())):
            if output.get("name") == "stderr":
                output.text = "".join(re.findall(r"\w*Warning: .*\n", output.text))
                if not output.text:
                    cell.outputs.remove(output)
    nbformat.write(notebook, file)
