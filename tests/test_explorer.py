import sys

import pytest

import tof_fit

# Run in a kernel. The controls are found as a front end finds them: from what was displayed.
CELLS = [
    "import tof_fit\nexplorer = tof_fit.explore(PATH, voltage=20)\nexplorer",
    """
from ipywidgets import widgets

def inside(widget):
    return [widget, *(w for child in getattr(widget, "children", ()) for w in inside(child))]

view = explorer._repr_mimebundle_()["application/vnd.jupyter.widget-view+json"]
everything = inside(widgets.widget._instances[view["model_id"]])
named = {getattr(widget, "description", ""): widget for widget in everything}
(image,) = (widget for widget in everything if isinstance(widget, widgets.Image))
holds = [widget for widget in everything if isinstance(widget, widgets.Checkbox)]

def shown():
    return " ".join(widget.value for widget in everything if isinstance(widget, widgets.HTML))

def redraws(action):
    before = bytes(image.value)
    action()
    assert bytes(image.value) != before, shown()
    assert eval(explorer.call).to_dict() == explorer.analysis.to_dict()
    assert "voltage=20" in shown()
""",
    """
redraws(lambda: named["α"].set_state({"value": 0.7}))
assert explorer.analysis.best_fit.values["alpha"] == 0.7
redraws(lambda: named["fit"].set_state({"value": [-6, -2.5]}))
assert explorer.analysis.preparation.window == (1e-6, 3.16e-3)
redraws(lambda: named["before"].set_state({"value": [-6, -5.5]}))
assert explorer.analysis.transit.pre_window[1] <= 3.16e-6
named["model"].value = "tempered"
redraws(lambda: named["λ"].set_state({"value": 1000}))
redraws(lambda: named["D"].set_state({"value": 10 ** named["D"].max}))
""",
    """
redraws(named["Refit"].click)
assert abs(named["α"].value - 0.55) < 0.02 and "does not need tempering" in shown()
named["α"].value, holds[0].value = 0.5, True
named["Refit"].click()
assert explorer.analysis.options.fix == {"alpha": 0.5}
""",
    """
call = explorer.call
named["fit"].value = [-6, -5.9]
assert "--window holds" in shown() and explorer.call == call
explorer.analysis
""",
]


def test_sliders_redraw_and_the_call_repeats_the_screen_in_a_real_kernel(root):
    pytest.importorskip("ipywidgets")
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    path = repr(str(root / "data" / "dispersive_synthetic.csv"))
    cells = [nbformat.v4.new_code_cell(cell.replace("PATH", path)) for cell in CELLS]
    nbclient.NotebookClient(nbformat.v4.new_notebook(cells=cells), timeout=180).execute()
    outputs = [output for cell in cells for output in cell.outputs]
    assert [output.output_type for output in outputs] == ["execute_result"] * 2, outputs
    assert "application/vnd.jupyter.widget-view+json" in outputs[0].data
    assert "<table" in outputs[1].data["text/html"]


def test_without_ipywidgets_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(tof_fit.TofFitError, match="pip install ipywidgets"):
        tof_fit.explore("run.csv")
