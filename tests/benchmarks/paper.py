"""The experiments of Wang, Liu and Cong. Figures marked "paper" are from their tables."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.io import loadmat

import mne_coupled_tensor as mct
from mne_coupled_tensor.datasets import simulate_coupled_tensors

from .common import compile_kernels, data_file, oddball_tensors, plot_lines, rounded, timed


def default(blocks, rank, n_common, **options):
    return mct.CoupledNCPD(rank, n_common, **options).fit(blocks)


SOLVERS = {
    "ADMM": partial(mct.concpd_apg, solver="admm"),
    "ALS": partial(mct.concpd_apg, solver="als"),
    "MU": partial(mct.concpd_apg, solver="mu"),
    "fHALS": partial(mct.concpd_apg, solver="hals"),
    "APG": mct.concpd_apg,
    "lra-APG": mct.lra_concpd_apg,
    "default": default,
}
COUPLINGS = (10, 10, 10), (5, 5, 5), (10, 10, 0), (5, 5, 0), (10, 0, 0), (5, 0, 0)
PAPER_SYNTHETIC = {  # Fit, PI and seconds, for each coupling.
    "ADMM": (
        "0.9534 0.9528 0.9536 0.9536 0.9535 0.9536 0.0040 0.0185 0.0039 0.0043 0.0041 0.0042 "
        "16.0 19.4 9.16 9.36 9.98 9.28"
    ),
    "ALS": (
        "0.9507 0.9534 0.9534 0.9535 0.9517 0.9534 0.0087 0.0069 0.0045 0.0049 0.0110 0.0059 "
        "5.83 5.58 2.93 2.47 3.87 2.87"
    ),
    "MU": (
        "0.9534 0.9484 0.9526 0.9532 0.9525 0.9527 0.0040 0.0593 0.0183 0.0093 0.0188 0.0147 "
        "51.4 38.0 19.8 23.0 20.8 20.3"
    ),
    "fHALS": (
        "0.9534 0.9531 0.9536 0.9536 0.9533 0.9535 0.0039 0.0092 0.0045 0.0054 0.0055 0.0059 "
        "6.86 12.2 7.77 3.46 8.51 6.80"
    ),
    "APG": (
        "0.9534 0.9524 0.9536 0.9536 0.9531 0.9535 0.0039 0.0199 0.0040 0.0043 0.0055 0.0042 "
        "8.51 18.4 5.26 5.69 5.67 5.90"
    ),
    "lra-APG": (
        "0.9522 0.9492 0.9529 0.9526 0.9522 0.9521 0.0079 0.0500 0.0113 0.0124 0.0152 0.0185 "
        "1.44 2.18 1.09 1.09 1.19 1.23"
    ),
}
PAPER_FACES = {  # Fit, PSNR and seconds at noise 0.1, then at 0.0001.
    "ADMM": "0.5053 21.13 37.0 0.7688 22.07 36.7",
    "ALS": "0.4940 20.15 30.7 0.7193 20.35 34.5",
    "MU": "0.5064 21.32 26.1 0.7773 22.41 26.6",
    "fHALS": "0.5028 20.95 31.4 0.7583 21.69 29.5",
    "APG": "0.5079 21.48 32.8 0.7816 22.60 30.3",
    "lra-APG": "0.5061 21.40 8.71 0.7794 22.50 8.68",
}


def _synthetic(solvers, args, n_common, size=100, snr=20):
    """Return each solver's mean Fit, PI and time."""
    compile_kernels()
    rows = []
    for seed in range(args.runs or 1):
        blocks, (_, truth) = simulate_coupled_tensors(20, (size,) * 3, 10, n_common, snr=snr, rng=seed)
        for name, solve in solvers.items():
            model, seconds = timed(solve, blocks, 10, n_common, rng=seed)
            rows.append((name, model.fit_, mct.performance_index(model.factors_, truth), seconds))
    table = pd.DataFrame(rows, columns=["Solver", "Fit", "PI", "Time (s)"])
    return table.groupby("Solver", sort=False).mean().reset_index()


def _beside_the_paper(ours, figures, names):
    for n, name in enumerate(names):
        theirs = {solver: values[n] for solver, values in figures.items()}
        ours.insert(
            ours.columns.get_loc(name) + 1, f"{name.removesuffix(' (s)')}, paper", ours["Solver"].map(theirs)
        )
    return ours


def couplings(args):
    """Experiments 1a to 1c."""
    tables = []
    for n, n_common in enumerate(COUPLINGS):
        table = rounded(_synthetic(SOLVERS, args, n_common), Fit=4, PI=4)
        figures = {solver: row.split()[n::6] for solver, row in PAPER_SYNTHETIC.items()}
        tables.append(_beside_the_paper(table, figures, ["Fit", "PI", "Time (s)"]))
    return pd.concat(tables, keys=list(map(str, COUPLINGS)), names=["Common"]).reset_index(0)


def _sweep(args, name, label, option, values):
    tables = {value: _synthetic(SOLVERS, args, (5, 5, 0), **{option: value}) for value in values}
    table = pd.concat(tables, names=[label]).reset_index(0)
    plot_lines(table, label, ["Fit", "PI", "Time (s)"], args.out / f"{name}.png", log=["PI", "Time (s)"])
    return rounded(table, Fit=4, PI=4)


def noise(args):
    """Experiment 1d."""
    return _sweep(args, "noise", "SNR (dB)", "snr", range(0, 21, 2 if args.full else 5))


def sizes(args):
    """Experiment 1e."""
    values = range(10, 200, 20) if args.full else (10, 30, 50, 90, 130)
    return _sweep(args, "sizes", "Length of each mode", "size", values)


def core(args):
    """Experiment 1f."""
    solvers = {name: SOLVERS[name] for name in ("APG", "lra-APG", "default")}
    solvers |= {f"{name}, no core": partial(solve, core=False) for name, solve in solvers.items()}
    figures = {"APG": ["0.95"], "lra-APG": ["0.9"], "APG, no core": ["0.85"], "lra-APG, no core": ["0.8"]}
    return _beside_the_paper(rounded(_synthetic(solvers, args, (5, 5, 5)), Fit=4, PI=4), figures, ["Fit"])


def faces(args):
    """Experiment 2: salt and pepper on the 31 people who have all 64 images."""
    content = loadmat(data_file("yaleb/YaleB_32x32.mat"))
    people = [content["fea"][content["gnd"].ravel() == person] for person in np.unique(content["gnd"])]
    clean = np.array([own.T.reshape(32, 32, 64, order="F") / 255 for own in people if len(own) == 64])
    compile_kernels()
    tables = {}
    for n, density in enumerate((0.1, 0.0001)):
        rows = []
        for seed in range(args.runs or 1):
            draws = np.random.default_rng(seed).random(clean.shape)
            noisy = np.where(draws < density, draws < density / 2, clean)
            for name, solve in SOLVERS.items():
                model, seconds = timed(solve, noisy, 23, (15, 15, 0), rng=seed)
                ratios = [mct.psnr(own, model.reconstruct(s), peak=1) for s, own in enumerate(clean)]
                rows.append((name, model.fit_, np.mean(ratios), seconds))
        table = pd.DataFrame(rows, columns=["Solver", "Fit", "PSNR", "Time (s)"])
        table = rounded(table.groupby("Solver", sort=False).mean().reset_index(), Fit=4, PSNR=2)
        figures = {solver: row.split()[3 * n :] for solver, row in PAPER_FACES.items()}
        tables[str(density)] = _beside_the_paper(table, figures, ["Fit", "PSNR", "Time (s)"])
    return pd.concat(tables, names=["Noise"]).reset_index(0)


def oddball(args):
    """Experiment 3's method on other data: 36 components of the responses to novel sounds."""
    tensors, runs = oddball_tensors(["novel"], 16), range(args.runs or 3)
    compile_kernels()
    fits = {
        name: [timed(solve, tensors, 36, None, rng=seed) for seed in runs] for name, solve in SOLVERS.items()
    }
    # The template is the default's largest slow fronto-central component, and its match in the others.
    reference = fits["default"][0][0]
    chosen = (
        reference.summary().query("peak_channel in ['Fz', 'Cz', 'FC1', 'FC2'] and peak_freq <= 7").index[0]
    )
    firsts = [own[0][0] for own in fits.values()]
    template = [(model, mct.match_components(reference, model)["match"][chosen]) for model in firsts]
    rows = []
    for name, own in fits.items():
        models, seconds = zip(*own)
        scores = mct.mcc(template, models)
        rows.append(
            (
                name,
                np.mean([m.fit_ for m in models]),
                np.mean(seconds),
                scores.mean(),
                pd.Series(scores).std(),
            )
        )
    table = pd.DataFrame(rows, columns=["Solver", "Fit", "Time (s)", "MCC mean", "MCC SD"])
    return rounded(table, **{"Fit": 4, "MCC mean": 3, "MCC SD": 3})


BENCHMARKS = couplings, noise, sizes, core, faces, oddball
