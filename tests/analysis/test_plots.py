"""Each picture shows the numbers that it should, on the Axes that it is given."""

import io
import subprocess
import sys

import numpy as np
import pytest

import vbdecomp as vb
from examples import covering_ball, facility_location, mpc, truss
from examples.farmer import farmer
from tests.support.analysis_cases import shortage, uniform_demand
from vbdecomp._analysis import solving


@pytest.fixture
def ax():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO())


def test_convergence(ax):
    result = vb.solve(farmer())
    assert vb.plot_convergence(result, ax) is ax
    gaps = ax.lines[0].get_ydata()
    assert len(gaps) == result.iterations and gaps[-1] <= 1e-8 < gaps[0]


def test_costs_mark_the_mean_and_the_low_tail_of_a_profit(ax):
    assert vb.plot_costs(vb.evaluate(farmer(), [170, 80, 250]), ax, alpha=0.9) is ax
    assert [line.get_xdata()[0] for line in ax.lines] == pytest.approx([108390, 48820])


def test_costs_say_what_they_leave_out(ax):
    vb.plot_costs(vb.evaluate(shortage([1, 1, 1, 9], limit=2), [0]), ax)
    assert "25.0% without a finite cost" in ax.get_legend_handles_labels()[1]
    with pytest.raises(vb.InputError, match="finite cost"):
        vb.plot_costs(vb.evaluate(shortage([1]), [-1]), ax)


def test_the_frontier_runs_from_the_best_mean_to_the_best_tail(ax):
    assert vb.plot_frontier(farmer(), ax, alpha=0.9, weights=[1, 0, 0.01]) is ax
    tails, means = ax.lines[0].get_data()
    assert (means[0], tails[-1]) == pytest.approx((108390, 59950), rel=1e-6)
    assert [text.get_text() for text in ax.texts] == ["0 to 0.01", "1"]


def test_saa(ax):
    studies = [vb.saa(uniform_demand, scenarios=n, replications=2, evaluation=2) for n in (9, 3)]
    assert vb.plot_saa(studies, ax) is ax
    uppers = ax.containers[0].lines[0].get_ydata()
    assert list(uppers) == [study.upper.estimate for study in studies[::-1]]


@pytest.mark.parametrize("plot", ["convergence", "costs", "frontier", "saa"])
def test_the_wrong_object_is_refused(plot):
    with pytest.raises(vb.InputError, match="got float"):
        getattr(vb, f"plot_{plot}")(1.0)


def test_the_truss_draws_every_bar(ax):
    truss.draw(np.arange(15) / 100, truss.random_loads(5), ax)
    assert len({line.get_linewidth() for line in ax.lines}) == 15


def test_the_largest_ball_covers_every_drawn_ellipse(ax):
    ellipses = covering_ball.random_ellipses(10)
    result = vb.solve(covering_ball.covering_ball(*ellipses))
    lines = covering_ball.draw(result, *ellipses, ax).lines
    reach = [np.hypot(*(line.get_xydata() - result.first_stage[:2]).T).max() for line in lines]
    assert max(reach[:10]) == pytest.approx(reach[-1], rel=1e-2)


def test_the_drawn_plans_share_their_first_force(ax):
    result = vb.solve(mpc.control(mpc.random_winds(5)))
    forces = [line.get_ydata() for line in mpc.draw(result, (ax.twinx(), ax))[1].lines[:5]]
    assert [len(set(step)) for step in np.transpose(forces)[:2]] == [1, 5]


def test_the_drawn_trips_have_the_lengths_that_were_paid_for(ax):
    customers = facility_location.random_customers(5)
    result = vb.solve(facility_location.facility_location(customers))
    trips = facility_location.draw(result, customers, ax).lines[2:9]
    lengths = [np.linalg.norm(np.diff(line.get_xydata(), axis=0)) for line in trips]
    assert lengths == pytest.approx(result.second_stage[0, 2:], abs=1e-5)


def test_extras_are_imported_only_when_used(monkeypatch):
    code = "import sys, vbdecomp; print({'matplotlib', 'tqdm', 'scipy.stats'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        vb.plot_convergence(vb.solve(farmer()))


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(terminal, monkeypatch):
    pytest.importorskip("tqdm")
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(solving, "PATIENCE", 0)
    vb.saa(uniform_demand, scenarios=3, replications=2, evaluation=2)
    assert ("Replications" in stream.getvalue()) == terminal


@pytest.mark.parametrize("label", [r"$5 \ton or $6", "$x^2$", r"\$1 or $2", "_draft", "_$_$", 7])
def test_labels_stay_text(ax, label):
    evaluation = vb.evaluate(farmer(), [170, 80, 250])
    vb.plot_costs(evaluation, ax, label=label)
    vb.plot_costs(evaluation, ax, label="another")
    (entry,) = (item for item in ax.get_legend().get_texts() if item.get_text() == str(label))
    assert not entry.get_parse_math()
    ax.figure.savefig(io.BytesIO())
    # The user's own legend lists it too, and the fixture draws that.
    assert len(ax.legend().get_texts()) == 6
