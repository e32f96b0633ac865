"""How often 95% intervals hold the truth under each kind of design, in one finite population.

    python benchmarks/designs_accuracy.py [samples]

The population has 20 strata of 12 villages of 30 households. Two samples are drawn from it: 6
villages of each stratum and 8 households of each village, and 2 villages with 15 households.
"""

import sys

import numpy as np
import polars as pl
from scipy.linalg import hadamard

import fractile
from fractile.engine.progress import Progress
from fractile.engine.survey.design import survey_design
from fractile.engine.welfare.bootstrap import bootstrap_t
from fractile.engine.welfare.incomes import sorted_incomes
from fractile.engine.welfare.poverty import profile, relative_line
from fractile.engine.welfare.shares import Definition, class_shares

STRATA, VILLAGES, HOUSEHOLDS = 20, 12, 30
SHOWN = {"head count": 0, "Gini": 3, "mean": 6, "median": 7}
MIDDLE = Definition("median", 0.5, 1.5)
SIGNS = hadamard(32)[:, 1 : STRATA + 1]


def population(random):
    stratum, village, _ = np.indices((STRATA, VILLAGES, HOUSEHOLDS)).reshape(3, -1)
    of_village = random.normal(0, 0.2, (STRATA, VILLAGES))[stratum, village]
    schooling = np.digitize(random.normal(2 * of_village, 1), [-0.5, 0.7])
    rooms = 1 + random.poisson(1 + schooling)
    noise = random.standard_t(12, len(stratum)) * 0.35
    y = np.exp(7 + stratum / 50 + of_village + 0.4 * schooling + 0.08 * rooms + noise)
    columns = {"stratum": stratum, "village": village, "schooling": schooling, "rooms": rooms}
    return pl.DataFrame({**columns, "y": y, "villages": VILLAGES, "households": HOUSEHOLDS})


def drawn(people, random, villages, households):
    def some(count, among, times):
        return np.argsort(random.random((times, among)))[:, :count]

    chosen = (some(villages, VILLAGES, STRATA) + VILLAGES * np.arange(STRATA)[:, None]).ravel()
    rows = some(households, HOUSEHOLDS, len(chosen)) + HOUSEHOLDS * chosen[:, None]
    return people[rows.ravel()].with_columns(w=len(people) / rows.size)


def with_replicates(sample, random):
    """Rows come by stratum, then by village; there are two villages in each."""
    stratum = sample["stratum"].to_numpy()
    side = np.tile(np.repeat([1, -1], len(sample) // STRATA // 2), STRATA)
    own = np.eye(STRATA)[:, stratum] * side
    factors = {
        "jkn": 1 + np.vstack([own, -own]),
        "jk2": 1 + own,
        "brr": 1 + SIGNS[:, stratum] * side,
        "fay": 1 + 0.5 * SIGNS[:, stratum] * side,
        "boot": 1 + random.choice([-1, 1], (100, STRATA))[:, stratum] * side,
    }
    weight = sample["w"][0]
    return sample.hstack(
        [pl.Series(f"{k}_{r}", weight * f) for k, v in factors.items() for r, f in enumerate(v, 1)]
    )


def designs(people):
    counts = dict(people.group_by("schooling").len().iter_rows())
    totals = {"schooling": counts, "rooms": people["rooms"].sum()}
    plain = fractile.Design(weight="w", strata="stratum", cluster="village")
    staged = plain.replace(fpc=["villages", "households"])

    def calibrated(design, method, *bounds):
        return design.replace(calibration={"method": method, "totals": totals, "bounds": bounds})

    def replicated(stem, method, **more):
        return fractile.Design(weight="w", replicates=f"{stem}_*", replicate_method=method, **more)

    six = {
        "No correction": plain,
        "First stage only": plain.replace(fpc="villages"),
        "Two stages": staged,
        "Two stages, raked": calibrated(staged, "raking"),
        "Two stages, linear": calibrated(staged, "linear"),
        "Two stages, logit": calibrated(staged, "logit", 0.3, 3),
    }
    fay = replicated("fay", "fay", fay=0.5)
    two = {
        "Linearised": plain,
        "JKn": replicated("jkn", "jkn", replicate_scales=0.5),
        "JK2": replicated("jk2", "jk2"),
        "BRR": replicated("brr", "brr"),
        "Fay": fay,
        "Bootstrap": replicated("boot", "bootstrap"),
        "Fay, raked": calibrated(fay, "raking"),
    }
    return six, two


def estimated(incomes):
    return profile(incomes, relative_line(incomes, 0.6))


def main(samples):
    random = np.random.default_rng(1)
    people = population(random)
    everyone = sorted_incomes(survey_design(len(people)).domain(), people["y"].to_numpy())
    truth = estimated(everyone).estimates.values
    middle = class_shares(MIDDLE, everyone).estimates.values[1]
    (six, two), found, resampled = designs(people), {}, []
    for number in range(samples):
        pair = drawn(people, random, 6, 8), with_replicates(drawn(people, random, 2, 15), random)
        for frame, kinds in zip(pair, (six, two), strict=True):
            data = fractile.Dataset(frame)
            for name, design in kinds.items():
                incomes = sorted_incomes(design.build(data).domain(), data.numbers("y"))
                own = estimated(incomes)
                lower, upper = own.intervals()
                held = (lower <= truth) & (truth <= upper)
                found.setdefault(name, []).append(
                    [held, own.estimates.values, own.estimates.variances]
                )
                if name == "Two stages" and number < samples / 2:
                    (each,) = bootstrap_t(
                        [class_shares(MIDDLE, incomes)], 79, number, 1, Progress()
                    )
                    resampled.append(each.lower[1] <= middle <= each.upper[1])
    print(f"Coverage in {samples:,} samples, and (the errors' root mean square over the true one)")
    print(f"| Design | {' | '.join(SHOWN)} |")
    for name, runs in found.items():
        held, values, variances = np.swapaxes(runs, 0, 1)
        ratio = np.sqrt(variances.mean(axis=0) / ((values - truth) ** 2).mean(axis=0))
        cells = (f"{100 * held[:, k].mean():.1f} ({ratio[k]:.2f})" for k in SHOWN.values())
        print(f"| {name} | {' | '.join(cells)} |")
    print(f"Bootstrap-t in two stages, {len(resampled)} samples: {np.mean(resampled):.1%}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
