import numpy as np
import pandas as pd
from conftest import generated, script
from numpy.testing import assert_allclose
from resolvent import LassoCV, path


def test_the_curves_are_the_paths_own():
    x, y = generated()
    fits = LassoCV().fit(x, y).path_
    assert_allclose(fits.plot_cv().lines[-1].get_xydata()[::-1], np.column_stack([fits.alphas, fits.cv.mean]))
    axes = fits.plot()
    assert axes.get_legend().get_texts()[0].get_text() == "x0"
    assert_allclose(axes.lines[2].get_ydata()[::-1], fits.coefs[:, 0] * x[:, 0].std())


def test_names_stay_text(tmp_path):
    x, y = generated(cols=3)
    names = ["_hidden", r"$\nosuch{$", "a\x1bb"]
    axes = path(pd.DataFrame(x, columns=names), np.digitize(y, [2, 4]), loss="multinomial", alpha_min_ratio=0.05).plot()
    axes.figure.savefig(tmp_path / "path.svg")
    assert {text.get_text() for text in axes.get_legend().get_texts()} == {*names[:2], r"a\x1bb"}


def test_the_extras_are_optional():
    assert "pip install matplotlib" in script("""
import sys
sys.modules.update(dict.fromkeys(["matplotlib", "dask", "pandas"]))
import resolvent
try:
    resolvent.path([[1], [2], [4]], [1, 2, 3]).plot()
except ImportError as error:
    print(error)
""")
