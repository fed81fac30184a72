"""Write the synthetic particle lists of `occufit example --lists` into datasets/.

python benchmarks/example_lists.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from followed import DIFFUSION, Scenario, atoms
from particles import frame_for, lists_of

SIZE, MISSED, BLUR = 105, 0.02, 0.15
TITLES = {
    "cold": "coverage 0.005 ML",
    "before": "coverage 0.005 ML",
    "again": "coverage 0.005 ML",
    "after": "coverage 0.005 ML, annealed to 350 K for 300 s",
}


def main():
    cold, warm, annealed = atoms(Scenario(DIFFUSION, ((2, 1.0),), n=0.435))
    sites = (SIZE / frame_for(10**6, 1)) ** 2 * 10**6 / 1.1
    scans = np.array([cold, warm, warm, annealed])
    volumes = scans * np.random.default_rng(1).lognormal(0, BLUR, scans.shape)
    lists, _ = lists_of(scans > 0, sites, np.random.default_rng(0), MISSED, volumes=volumes)
    for (name, title), points in zip(TITLES.items(), lists, strict=True):
        table = pd.DataFrame(points).set_axis(["x (nm)", "y (nm)", "volume (a.u.)"], axis=1)
        text = "# Synthetic: dimers that diffuse on a simulated lattice. Not a measurement.\n"
        text += f"# {title}\n{table.to_csv(index=False, float_format='%.2f')}"
        (Path(__file__).parents[1] / "datasets" / f"synthetic-{name}.csv").write_text(text)


if __name__ == "__main__":
    main()
