"""Seeded SMPS and SDPA files of any size, for the benchmarks of reading and starting up."""

from pathlib import Path

import numpy as np


def write_smps(folder: Path, section: str, products: int, outcomes: int) -> Path:
    """Stock products at a cost of 1, and pay 3 for each unit of random demand that is not met.

    `section` is "INDEP", with `outcomes` values for each demand, or "BLOCKS" or "SCENARIOS",
    with that many scenarios.
    """
    demand = np.random.default_rng(0).gamma(4, 25, (outcomes, products))
    items, chance = range(products), 1 / outcomes
    core = ["NAME STOCK", "ROWS", " N COST", *(f" G D{i}" for i in items), "COLUMNS"]
    core += [f" X{i} COST 1 D{i} 1" for i in items] + [f" Y{i} COST 3 D{i} 1" for i in items]
    core += ["RHS", *(f" RHS D{i} 100" for i in items)]
    time = ["TIME STOCK", "PERIODS", " X0 COST NOW", " Y0 D0 LATER"]
    stoch = ["STOCH STOCK", f"{section} DISCRETE"]
    if section == "INDEP":
        stoch += [f" RHS D{i} {value:.6f} LATER {chance}" for i in items for value in demand[:, i]]
    else:
        for k, values in enumerate(demand):
            block, scenario = f" BL ALL LATER {chance}", f" SC S{k} ROOT {chance} LATER"
            stoch.append(block if section == "BLOCKS" else scenario)
            stoch += [f" RHS D{i} {value:.6f}" for i, value in enumerate(values)]
    folder.mkdir(exist_ok=True)
    for extension, lines in {"cor": core, "tim": time, "sto": stoch}.items():
        (folder / f"stock.{extension}").write_text("\n".join([*lines, "ENDATA", ""]))
    return folder


def write_sdpa(path: Path, blocks: int, order: int) -> Path:
    """Minimise the sum of the x[b] with x[b] I - C[b] semidefinite: the largest eigenvalues."""
    rng = np.random.default_rng(0)
    lines = [str(blocks), str(blocks), f"{order} " * blocks, "1 " * blocks]
    rows, columns = np.triu_indices(order)
    for block in range(1, blocks + 1):
        entries = zip(rows + 1, columns + 1, rng.standard_normal(len(rows)), strict=True)
        lines += [f"0 {block} {i} {j} {value:.6f}" for i, j, value in entries]
        lines += [f"{block} {block} {i} {i} 1" for i in range(1, order + 1)]
    path.write_text("\n".join([*lines, ""]))
    return path
