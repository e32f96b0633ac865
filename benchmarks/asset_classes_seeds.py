"""Whether seeds agree on asset classes. Usage: asset_classes_seeds.py [ames] [washb] [wb-goods]

Each file beside the checkout gets the quick fit of one to five classes, from ten seeds. The exit
status is 1 if the chosen models' BIC differ by more than 2.
"""

import os

os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

import json
import sys
import time
from pathlib import Path

import numpy as np

from fractile import AssetClasses, Design, read

SHARED = Path(__file__).resolve().parents[2] / "shared"
SEEDS = range(1, 11)


def goods(case):
    reference = json.loads((SHARED / "reference" / "wealth-index.json").read_text("utf-8"))
    return {"binary": reference[case]["binary"]}


CASES = {
    "ames": (
        "cases/asset-seed-changes-classes/data.csv",
        Design(),
        {
            "binary": ["Central_Air", "deck", "porch", "half", "paved", "bsmt"],
            "ordinal": ["Garage_Cars", "Full_Bath", "Fireplaces", "Bedroom_AbvGr"],
            "nominal": ["Foundation", "Electrical"],
        },
    ),
    "washb": ("data/washb_bangladesh_assets.csv", Design(cluster="clusterid"), goods("washb")),
    "wb-goods": (
        "data/wb_synthetic_households.dta",
        Design(weight="hhweight", cluster="ea", strata=("geo1", "urbrur")),
        goods("wb_binary"),
    ),
}


def spread(name):
    file, design, items = CASES[name]
    data, analysis, found = read(SHARED / file), AssetClasses(method="em", **items), []
    for seed in SEEDS:
        start = time.process_time()
        tables = analysis.run(data, design, seed=seed, workers=1).tables
        found.append(tables["models"].frame.filter("chosen")["bic"].item())
        shares = ", ".join(f"{share:.1%}" for share in tables["estimates"].frame["estimate"])
        seconds = time.process_time() - start
        print(
            f"{name}, seed {seed}: BIC {found[-1]:.1f}; {shares}; {seconds:.1f} CPU s", flush=True
        )
    print(f"{name}: BIC spreads over {np.ptp(found):.2f}")
    return np.ptp(found)


if __name__ == "__main__":
    AssetClasses.warm_up()
    sys.exit(int(max(spread(name) for name in sys.argv[1:] or CASES) > 2))
