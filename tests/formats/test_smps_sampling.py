"""Samples of SMPS problems, parts of them, and problems with too many scenarios."""

import numpy as np
import pytest
from scipy import stats

import vbdecomp as vb
from tests.support.small_files import CORE, STOCH, demand, extended, numbers, stoch_file, write
from vbdecomp._base import memory
from vbdecomp._formats.smps import load_smps

TWO_FACTORS = extended(STOCH, " Y COST -2 0.1\n Y COST -9 0\n Y COST -4 0.9")


def coin_flips(folder, count):
    """A problem with 2**count scenarios."""
    core = CORE.replace("COLUMNS", "".join(f" L R{i}\n" for i in range(count)) + "COLUMNS")
    lines = [f" RHS R{i} {value} 0.5" for i in range(count) for value in (1, 2)]
    return write(folder, core, stoch=stoch_file("\n".join(["INDEP DISCRETE", *lines])))


@pytest.mark.parametrize(
    ("law", "parameters", "expected"),
    [
        ("UNIFORM", "2 5", stats.uniform(2, 3)),
        ("NORMAL", "10 4", stats.norm(10, 2)),
        ("NORMAL ADD", "0 4", stats.norm(15, 2)),
        ("UNIFORM MULTIPLY", "1 2", stats.uniform(15, 15)),
        ("LOGNORM", "1 0.25", stats.lognorm(0.5, scale=np.e)),
        ("GAMMA", "2 LATER 3", stats.gamma(3, scale=2)),
        ("BETA", "2 5", stats.beta(2, 5)),
    ],
)
def test_continuous_laws_are_sampled(tmp_path, law, parameters, expected):
    write(tmp_path, stoch=stoch_file(f"INDEP {law}\n RHS DEMAND {parameters}"))
    with pytest.raises(vb.InputError, match=r"line 3: .* continuous law .* scenarios=N"):
        vb.read_smps(tmp_path)
    assert stats.kstest(demand(vb.read_smps(tmp_path, scenarios=5000)), expected.cdf).pvalue > 0.01
    model, points = load_smps(tmp_path), np.linspace(0.01, 0.99, 9)
    assert demand(model.from_uniforms(points[:, None])) == pytest.approx(expected.ppf(points))
    assert np.isfinite(demand(model.from_uniforms([[0], [1]]))).all()


def test_invalid_parameters_are_refused(tmp_path):
    write(tmp_path, stoch=stoch_file("INDEP NORMAL\n RHS DEMAND 10 -4"))
    with pytest.raises(vb.InputError, match=r"line 3: .* variance that is not negative"):
        vb.read_smps(tmp_path, scenarios=5)


def test_discrete_sample_follows_the_joint_law(tmp_path):
    problem = vb.read_smps(write(tmp_path, stoch=TWO_FACTORS), scenarios=20_000)
    pairs, counts = np.unique(np.c_[demand(problem), problem.second.cost], axis=0, return_counts=1)
    assert pairs.tolist() == [[10, -4], [10, -2], [20, -4], [20, -2]]
    assert stats.chisquare(counts, [9000, 1000, 9000, 1000]).pvalue > 0.01
    assert (problem.probabilities == 1 / 20_000).all()


def test_the_seed_decides_the_sample(tmp_path):
    write(tmp_path)
    first, again, other = (vb.read_smps(tmp_path, scenarios=40, seed=seed) for seed in (1, 1, 2))
    assert numbers(first) == numbers(again) != numbers(other)


@pytest.mark.parametrize("scenarios", [None, 11])
@pytest.mark.parametrize("size", [2, 4, 16])
def test_parts_make_up_the_whole(tmp_path, scenarios, size):
    model = load_smps(write(tmp_path, stoch=TWO_FACTORS))
    whole = model.problem(scenarios, 3)
    parts = [model.problem(scenarios, 3, (rank, size)) for rank in range(size)]
    parts = [part for part in parts if part.scenarios]
    for field in (demand, lambda p: p.probabilities, lambda p: p.second.cost):
        np.testing.assert_array_equal(np.concatenate([field(p) for p in parts]), field(whole))


@pytest.mark.parametrize(
    "options", [{"scenarios": 0}, {"scenarios": 2.5}, {"scenarios": True}, {"seed": -1}]
)
def test_bad_options_are_refused(tmp_path, options):
    with pytest.raises(vb.InputError, match=f"{next(iter(options))}: expected a whole number"):
        vb.read_smps(write(tmp_path), **options)


@pytest.mark.parametrize(("flips", "count"), [(40, "1,099,511,627,776"), (2000, r"1\.1481e\+602")])
def test_too_many_scenarios_are_counted_and_can_be_sampled(tmp_path, flips, count):
    with pytest.raises(vb.InputError, match=f"{count} scenarios .* scenarios=N"):
        vb.read_smps(coin_flips(tmp_path, flips))
    assert vb.read_smps(tmp_path, scenarios=3).scenarios == 3


def test_scenarios_past_the_memory_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2 * 10**9)
    with pytest.raises(vb.InputError, match=r"536,870,912 scenarios .* 2 GB .* scenarios=N"):
        vb.read_smps(coin_flips(tmp_path, 29))
    with pytest.raises(vb.InputError, match="500,000,000 scenarios are too many to hold"):
        vb.read_smps(tmp_path, scenarios=5 * 10**8)
