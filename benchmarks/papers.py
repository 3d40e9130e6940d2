"""The papers' own experiments, each method under its paper's metric, and real tables.

`real_tables` needs scikit-learn.
"""

import time
import warnings

import numpy as np
import plain_mm
from measure import main, masked_matrix, peak_gb, timed
from scipy.spatial.transform import Rotation

import rankmend
from rankmend.progress import Monitor
from rankmend.samples.matrices import SyntheticProblem, planted
from rankmend.solvers import ladmpsap, mm
from rankmend.solvers.observed import Observed
from rankmend.solvers.result import Problem
from rankmend.solvers.start import svd_start

# Lin 2018, table 1. For each size and our number of trials: missing %, outliers %, their size,
# and RMF-MM's mean error against the truth.
LIN = {
    (20, 30, 20): [
        (10, 15, 9, 0.113), (25, 15, 9, 0.292), (20, 5, 9, 0.071), (20, 15, 9, 0.178),
        (20, 20, 9, 0.427), (20, 15, 5, 0.117), (20, 15, 11, 0.248),
    ],
    (200, 300, 3): [
        (75, 35, 9, 0.077), (90, 35, 9, 2.617), (85, 25, 9, 0.104), (85, 35, 9, 0.247),
        (85, 40, 9, 0.672), (85, 35, 5, 0.176), (85, 35, 11, 0.444),
    ],
}  # fmt: skip
# Zhao 2015, table I: missing %, outliers %, the RMSE of models I and II.
ZHAO = [
    (20, 20, 0.595, 0.590), (30, 20, 0.875, 0.870), (40, 20, 1.213, 1.201),
    (20, 30, 0.931, 0.928), (30, 30, 1.243, 1.237), (40, 30, 1.620, 1.609),
]  # fmt: skip
# Hong and Fitzgibbon 2015, table 4: the rank, and the lowest RMS known.
OPTIMA = {"dino_trimmed": (4, 1.084673), "dino": (4, 1.134558), "giraffe": (6, 0.322795)}
BAYESIAN = ("vb-l1", "vb-l1-ii", "auto")


def _fitted(matrix, rank, **options):
    return rankmend.factorize(matrix, rank, rankmend.FactorOptions(**options)).fitted()


def _rms(errors):
    return np.sqrt(np.nanmean(errors**2))


def _mean_absolute(errors):
    return np.nanmean(np.abs(errors))


def _planted_error(method, trials, metric, **problem):
    errors = []
    for seed in range(trials):
        matrix, truth = planted(SyntheticProblem(seed=seed, **problem))
        errors.append(metric(_fitted(matrix, problem.get("rank", 4), method=method) - truth))
    return f"{method} {np.mean(errors):.3f}"


def real_tables(_):
    from sklearn import datasets
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer, KNNImputer

    tables = {
        "wine": datasets.load_wine().data,
        "diabetes": datasets.load_diabetes(scaled=False).data,
        "digits, 400 rows": datasets.load_digits().data[-400:],
        "breast cancer": datasets.load_breast_cancer().data,
        "iris": datasets.load_iris().data,
        "linnerud": np.hstack(datasets.load_linnerud(return_X_y=True)),
    }
    for name, truth in tables.items():
        truth = truth[:, truth.std(0) > 0]
        for share in (0, 0.05):
            figures = []
            for seed in range(3):
                rng = np.random.default_rng(seed)
                hidden = rng.random(truth.shape) < 0.2
                wrong = rng.random(truth.shape) < share
                errors = rng.choice([-1, 1], truth.shape) * rng.uniform(5, 10, truth.shape)
                matrix = np.where(hidden, np.nan, truth + wrong * errors * truth.std(0))
                fit = rankmend.factorize(matrix)
                scales = np.nanstd(matrix, 0) + 1e-9
                with warnings.catch_warnings(action="ignore"):
                    iterative = IterativeImputer().fit_transform(matrix / scales) * scales
                nearest = KNNImputer().fit_transform(matrix / scales) * scales
                fills = fit.fitted(), iterative, nearest, np.nanmean(matrix, 0)
                figures.append([_rms(((fill - truth) / truth.std(0))[hidden]) for fill in fills])
                figures[-1].append(np.mean(fit.inlier_weights[~hidden & ~wrong] < 0.5))
            yield (
                "{}, {:.0%} gross errors: auto {:.2f}, IterativeImputer {:.2f}, KNNImputer {:.2f}, "
                "column means {:.2f}; clean cells called outliers {:.1%}"
            ).format(name, share, *np.mean(figures, axis=0))


def lin_table_1(_):
    for (rows, columns, trials), cases in LIN.items():
        for missing, outliers, size, theirs in cases:
            damage = {"missing": missing, "outliers": outliers, "size": size}
            ours = "; ".join(
                _planted_error(method, trials, _mean_absolute, rows=rows, columns=columns, **damage)
                for method in ("rmf-mm", "auto")
            )
            yield f"{rows} x {columns}, {missing}/{outliers}/{size}: paper {theirs}; {ours}"


def lin_inner_solver(_):
    """What the departures of our LADMPSAP gain, beside the paper's in NumPy."""
    iterate = ladmpsap.Ladmpsap.iterate
    counts = []

    def counted(solver, bounds, share, iterations):
        counts.append(iterations)
        iterate(solver, bounds, share, iterations)

    ladmpsap.Ladmpsap.iterate = counted
    for name, offset in (("centred", 0), ("with an offset of 20", 20)):
        figures = []
        for seed in range(3):
            problem = SyntheticProblem(rows=20, columns=30, missing=20, outliers=15, seed=seed)
            matrix = planted(problem)[0] + offset
            matrix /= _rms(matrix)
            data = Observed.from_dense(matrix)
            rank = 4 + bool(offset)
            counts.clear()
            ours = mm.fit_mm(Problem(data, rank, np.ones(len(data)), 0), Monitor())
            objective, count = plain_mm.fit(matrix, *svd_start(data, rank, 0))
            figures.append([ours.history[-1], sum(counts), objective / len(data), count])
        yield (
            "{}: ours reaches {:.4f} in {:.0f} inner iterations, the paper's {:.4f} in {:.0f}"
        ).format(name, *np.mean(figures, axis=0))


def zhao_table_i(_):
    common = {"rows": 20, "columns": 30, "size": 5, "noise": 0}
    for missing, outliers, first, second in ZHAO:
        ours = "; ".join(
            _planted_error(method, 20, _rms, missing=missing, outliers=outliers, **common)
            for method in BAYESIAN
        )
        yield f"{missing}/{outliers}: paper {first} and {second}; {ours}"


def zhao_tables_iii_to_v(data):
    for name, rank, share, hidden, trials, theirs in (
        ("dino_trimmed", 4, 0.3, 0.0, 10, "5.98 and 6.09"),
        ("dino_trimmed", 4, 0.3, 0.2, 10, "13.79 and 12.23"),
        ("giraffe", 6, 0.2, 0.0, 2, "0.560 and 0.542"),
        ("giraffe", 6, 0.2, 0.2, 2, "0.864 and 0.852"),
    ):
        clean = masked_matrix(data / f"tracks/{name}.mat")
        errors = []
        for seed in range(trials):
            rng = np.random.default_rng(seed)
            test = rng.random(clean.shape) < hidden
            outliers = (rng.random(clean.shape) < share) * rng.uniform(-50, 50, clean.shape)
            matrix = np.where(test, np.nan, clean + outliers)
            scored = test if hidden else ~test
            fits = (_fitted(matrix, rank, method=method) for method in BAYESIAN)
            errors.append([_rms((fit - clean)[scored]) for fit in fits])
        ours = "; ".join(f"{m} {e:.3f}" for m, e in zip(BAYESIAN, np.mean(errors, 0), strict=True))
        yield f"{name}, {hidden:.0%} for testing, {trials} trials: paper {theirs}; {ours}"


def xu_figure_2(_):
    common = {"rows": 500, "columns": 500, "rank": 10, "outliers": 40, "size": 10, "noise": 0}
    for method in ("rmf-lmmm", "rmf-gmmm", "auto", "l1-nmf"):
        is_nmf = method == "l1-nmf"
        problem = SyntheticProblem(missing=0 if is_nmf else 80, nonnegative=is_nmf, **common)
        matrix, truth = planted(problem)
        fit = rankmend.factorize(matrix, 10, rankmend.FactorOptions(method=method))
        yield f"{method}: {_mean_absolute(fit.fitted() - truth):.4f} in {len(fit.history) - 1} steps"


def xu_dinosaur(data):
    dino = masked_matrix(data / "tracks/dino.mat")
    centred = (dino - np.tile([360, 288], 36)[:, None])[:, np.isfinite(dino).sum(0) >= 12]
    for method, theirs in (("rmf-lmmm", 0.322), ("rmf-gmmm", 0.488)):
        error = _mean_absolute(_fitted(centred, 4, method=method) - centred)
        yield f"{method}: paper {theirs}; ours {error:.3f}"


def _single_starts(matrix, rank, count):
    once = {"method": "wiberg", "start": "random", "starts": 1}
    return np.array([_rms(_fitted(matrix, rank, seed=k, **once) - matrix) for k in range(count)])


def okatani_figure_1(data):
    for name, count in (("dino_trimmed", 20), ("giraffe", 3)):
        rank, best = OPTIMA[name]
        errors = _single_starts(masked_matrix(data / f"tracks/{name}.mat"), rank, count)
        yield f"{name}: {np.sum(errors < best * (1 + 5e-5))} of {count} single starts at {best}"


def okatani_figure_2(_):
    """A row for each of 200 points, which is seen in a run of the 30 frames."""
    rng = np.random.default_rng(0)
    turns = Rotation.from_euler("yx", np.c_[np.linspace(0, 2 * np.pi, 30), np.full(30, 0.3)])
    truth = rng.uniform(-100, 100, (200, 3)) @ turns.as_matrix()[:, :2].reshape(60, 3).T + 150
    for noise in (0.5, 3.0):
        for width in (10, 14):
            first = 2 * np.linspace(0, (60 - width) / 2, 200).round()[:, None]
            seen = (first <= np.arange(60)) & (np.arange(60) < first + width)
            matrix = np.where(seen, truth + rng.normal(0, noise, truth.shape), np.nan)
            errors = _single_starts(matrix, 4, 20)
            lowest = min(errors.min(), _rms(_fitted(matrix, 4, loss="l2") - matrix))
            hits = np.sum(errors < 1.001 * lowest)
            yield f"noise {noise}, {width} a row: {hits} of 20 single starts at RMS {lowest:.3f}"


def yan_small_synthetic(_):
    rng = np.random.default_rng(0)
    count = int(3.5 * 20 * (2000 - 20))
    left, right = (np.linalg.qr(rng.normal(size=(1000, 20)))[0] for _ in range(2))
    tastes = left * rng.normal(size=20) @ right.T
    stars = 1 + np.digitize(tastes, np.quantile(tastes, [0.2, 0.4, 0.6, 0.8]))
    users, items = np.divmod(rng.choice(stars.size, count + 20_000, replace=False), 1000)
    given = stars[users, items]
    model = rankmend.fit_ratings(users[:count], items[:count], given[:count])
    whole, expected = (
        _rms(model.predict(users[count:], items[count:], whole) - given[count:])
        for whole in (True, False)
    )
    yield f"thresholded, as in the paper (0.369): {whole:.3f}; expected ratings: {expected:.3f}"


def speed(data):
    dino = masked_matrix(data / "tracks/dino_trimmed.mat")
    _fitted(dino, 4, loss="l2")
    for name, (rank, best) in OPTIMA.items():
        matrix = masked_matrix(data / f"tracks/{name}.mat")
        fitted, seconds = timed(lambda m=matrix, r=rank: _fitted(m, r, loss="l2"), warm=False)
        yield f"{name}, --loss l2: RMS {_rms(fitted - matrix):.6f} (best {best}), {seconds:.2f} s"
    matrix = planted(SyntheticProblem(missing=85, outliers=35))[0]
    for method in ("rmf-mm", "vb-l1", "riemannian-alm", "auto"):
        seconds = timed(lambda method=method: _fitted(matrix, 4, method=method))[1]
        yield f"200 x 300, 85% missing, {method}: {seconds:.2f} s"
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(50_000, 5)) @ rng.normal(size=(5, 375))
    for rows in np.split(matrix, 50):
        rows += rng.normal(0, 0.1, rows.shape) + 10 * (rng.random(rows.shape) < 0.05)
    rankmend.factorize(matrix[:1200], 5)
    seconds = timed(lambda: rankmend.factorize(matrix, 5), warm=False)[1]
    yield f"50,000 x 375, auto: {seconds:.1f} s, {peak_gb():.2f} GB"
    began = time.perf_counter()
    np.linalg.svd(matrix, full_matrices=False)
    yield f"50,000 x 375, NumPy's SVD: {time.perf_counter() - began:.1f} s"


if __name__ == "__main__":
    main(
        [
            real_tables,
            lin_table_1,
            lin_inner_solver,
            zhao_table_i,
            xu_figure_2,
            okatani_figure_2,
            yan_small_synthetic,
        ],
        with_data=[zhao_tables_iii_to_v, xu_dinosaur, okatani_figure_1, speed],
    )
