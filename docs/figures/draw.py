"""Draw the guide's pictures from its specs. It needs pdflatex, pdftoppm and the extra `plots`."""

import re
import subprocess
import tempfile
from pathlib import Path

from matplotlib import image

import reformulate

HERE = Path(__file__).parent
MARGIN = 12


def specs(page):
    return re.findall(r"```toml\n(.*?)```", (HERE.parent / page).read_text(), re.DOTALL)


def typeset(text, name, last_display=False):
    spec = reformulate.Spec.parse(text)
    body = reformulate.to_latex(reformulate.derive_model(spec), prose=not last_display)
    if last_display:
        body = body[body.rindex("\\begin{align") :]
    document = (
        r"\documentclass{article}\usepackage{amsmath,amssymb,bm}\usepackage[margin=2cm]{geometry}"
    )
    document += rf"\pagestyle{{empty}}\begin{{document}}{chr(10)}{body}{chr(10)}\end{{document}}"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "page.tex").write_text(document)
        for command in (
            "pdflatex -halt-on-error page",
            "pdftoppm -r 120 -png -singlefile page.pdf page",
        ):
            subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        page = image.imread(Path(folder, "page.png"))
    rows, columns = (page.min(axis=2) < 0.9).nonzero()
    cut = [slice(each.min() - MARGIN, each.max() + MARGIN) for each in (rows, columns)]
    image.imsave(HERE / name, page[tuple(cut)])


solution = reformulate.solve(reformulate.loads(specs("guide/model.md")[0]))
reformulate.plot_worst_case(solution).savefig(HERE / "worst-case.png", dpi=90)
typeset(specs("../README.md")[0], "newsvendor.png", last_display=True)
typeset(specs("guide/referee.md")[0] + specs("guide/latex.md")[0], "bakery.png")
