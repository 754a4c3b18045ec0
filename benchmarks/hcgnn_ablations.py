"""The ablations of HCGNN's Table IV on `futures`, and two more, as a Markdown table.

    python -m benchmarks.hcgnn_ablations FOLDER

Each variant is a run in FOLDER. Finished ones are kept, so an interrupted call goes on.
"""

import sys
from pathlib import Path

import numpy as np

import jaxstock
from jaxstock.evaluation.forecast import compare

SIZE = {"seeds": 3, "train.epochs": 4, "train.steps": 50}
VARIANTS = {
    "whole": {},
    "price alone": {"gap": False, "change_point": False, "average": False},
    "no gap, no change point": {"gap": False, "change_point": False},
    "no average, no change point": {"average": False, "change_point": False},
    "no gap, no average": {"gap": False, "average": False},
    "no average": {"average": False},
    "no gap": {"gap": False},
    "no change point": {"change_point": False},
    "loss-gradient importance": {"importance": "loss"},
    "no penalty": {"trunk_penalty": 0.0, "head_penalty": 0.0},
    "penalties of 1000": {"trunk_penalty": 1e3, "head_penalty": 1e3},
}


def fitted(folder, name):
    out = folder / name.replace(",", "").replace(" ", "_")
    if (out / "report.html").exists():
        return jaxstock.load(out)
    options = {f"model.{key}": value for key, value in VARIANTS[name].items()}
    return jaxstock.fit(
        config="futures_hcgnn", out=out, overwrite=True, quiet=True, **SIZE, **options
    )


def grid(run, column):
    test = run.predictions[run.predictions["split"] == "test"]
    return test.pivot(index="date", columns=["symbol", "horizon"], values=column).to_numpy()


def row(name, run, whole):
    model = run.metrics["test"]["model"]
    paired = compare(grid(run, "score"), grid(whole, "score"), grid(whole, "label"), 15)
    seeds = [model[f"mae_ratio_seed_{seed}"] for seed in range(SIZE["seeds"])]
    figures = [(model, "mae_ratio_h1"), (model, "mae_ratio_h15"), (model, "mae_ratio")]
    cells = []
    for source, key in (*figures, (paired, "mae_ratio")):
        error = source[key.replace("ratio", "ratio_se")]
        cells.append(f"{source[key]:.4f} ± {error:.4f}")
    return f"| {name} | {' | '.join(cells)} | {np.std(seeds, ddof=1):.4f} |"


def main(folder):
    print("| variant | 1 bar | 15 bars | 1 to 15 bars | over the whole model's | s.d. of seeds |")
    print("|---" * 6 + "|")
    whole = fitted(folder, "whole")
    for name in VARIANTS:
        print(row(name, fitted(folder, name), whole), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
