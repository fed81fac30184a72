"""Do the planner's power and the deconvolution's intervals hold? All data are synthetic.

python benchmarks/promises.py [--experiments 500]
"""

import argparse

import numpy as np

import occufit
from occufit.fitting.analyses.plan.power import TYPICAL_SCATTER

DIMERS = ("dimer-diffusion", "dimer-explosion")
PLANS = (
    (DIMERS, 0, 0),
    (DIMERS, 0.1, 0),
    (DIMERS, 0.02, None),
    (("monomer-diffusion", "dimer-diffusion"), 0.1, 0.05),
)
RESPONSE = (0, 0, 3, 8, 0, 5)
SIGNALS = {
    "errors given": {},
    "errors estimated": {"errors": False},
    "non-negative": {"non_negative": True},
    "non-negative, background, errors estimated": {
        "non_negative": True,
        "background": True,
        "errors": False,
    },
    "3% scatter": {"scatter": 0.03},
    "calibration from a fit": {"fitted": True},
}


def real_power(plan: occufit.PlanResult, measure: str, experiments: int) -> float:
    """How often `fit` chooses the truth in the planned experiment, for the harder truth."""
    settings = plan.settings
    (option,) = (option for option in plan.options if option.measure == measure)
    uncertainty, scatter = settings["calibration_uncertainty"], settings["scatter"]
    rates = []
    for truth in settings["between"]:
        calibrations = np.exp(np.random.default_rng(1).normal(0, uncertainty, experiments))
        chosen = 0
        for seed, calibration in enumerate(calibrations):
            table = occufit.simulate(
                truth,
                atoms_per_site=option.atoms_per_site,
                kind=measure,
                count=option.count,
                calibration=calibration,
                scatter=TYPICAL_SCATTER if scatter is None else scatter,
                seed=seed,
            )
            options = {"calibration_uncertainty": uncertainty, "scatter": scatter}
            chosen += (
                occufit.fit(table, mechanisms=settings["between"], **options).verdict.chosen
                == truth
            )
        rates.append(chosen / experiments)
    return min(rates)


def held(experiments: int, errors: bool = True, fitted: bool = False, **options) -> float:
    """How often the 95% interval holds the true response, for the size where that is rarest."""
    hits = []
    for seed in range(experiments):
        true = float(np.exp(np.random.default_rng(seed).normal(0, 0.1))) if fitted else 1.0
        table = occufit.simulate(
            DIMERS[0],
            atoms_per_site=np.linspace(0.2, 9, 24),
            kind="signal",
            response=RESPONSE,
            noise=0.003,
            calibration=true,
            scatter=options.get("scatter", 0),
            seed=seed,
        )
        if fitted:
            counts = occufit.simulate(
                DIMERS[0], atoms_per_site=[1, 2, 3, 4], calibration=true, seed=seed
            )
            options["calibration"] = occufit.fit(
                counts, mechanisms=DIMERS[0], calibration_uncertainty="free", scatter=0
            )
            if not options["calibration"].verdict.adequate:
                continue
        table = table if errors else table.drop(columns="signal_error")
        sizes = occufit.deconvolve(table, DIMERS[0], len(RESPONSE), **options).sizes
        hits.append([s.low <= r <= s.high for s, r in zip(sizes[2:], RESPONSE[2:], strict=True)])
    return float(np.mean(hits, axis=0).min())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--experiments", type=int, default=500)
    experiments = parser.parse_args().experiments
    print("| between | calibration | scatter | measure | deposits × count | promised | real |")
    print("| --- " * 7 + "|")
    for pair, uncertainty, scatter in PLANS:
        plan = occufit.plan(*pair, calibration_uncertainty=uncertainty, scatter=scatter)
        for option in (option for option in plan.options if option.count):
            real = real_power(plan, option.measure, experiments)
            print(
                f"| {', '.join(pair)} | {uncertainty:.0%} "
                f"| {'fitted' if scatter is None else format(scatter, '.0%')} | {option.measure} "
                f"| {len(option.atoms_per_site)} × {option.count:,} "
                f"| {option.power:.0%} | {real:.0%} |",
                flush=True,
            )
    print("\n| case | interval holds |\n| --- | --- |")
    for name, options in SIGNALS.items():
        print(f"| {name} | {held(experiments, **options):.1%} |", flush=True)


if __name__ == "__main__":
    main()
