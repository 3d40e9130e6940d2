"""The papers' synthetic tables, and their track tables, with Rankmend's figure beside theirs."""

import numpy as np
from measure import main, masked_matrix, timed
from scipy.spatial.transform import Rotation

import rankmend
from rankmend.samples.matrices import SyntheticProblem, planted, ratings

# Lin 2018, table 1: missing %, outliers %, outlier size, RMF-MM's mean error against the truth.
LIN = {
    (20, 30, 20, 0.5): [
        (10, 15, 9, 0.113), (15, 15, 9, 0.118), (20, 15, 9, 0.178), (25, 15, 9, 0.292),
        (20, 5, 9, 0.071), (20, 10, 9, 0.105), (20, 20, 9, 0.427), (20, 15, 5, 0.117),
        (20, 15, 7, 0.136), (20, 15, 11, 0.248),
    ],
    (200, 300, 3, 14.3): [
        (75, 35, 9, 0.077), (80, 35, 9, 0.108), (85, 35, 9, 0.247), (90, 35, 9, 2.617),
        (85, 25, 9, 0.104), (85, 30, 9, 0.146), (85, 40, 9, 0.672), (85, 35, 5, 0.176),
        (85, 35, 7, 0.207), (85, 35, 11, 0.444),
    ],
}  # fmt: skip
# Zhao 2015, table I: missing %, outliers %, the RMSE of models I and II, model I's seconds.
ZHAO = [
    (20, 20, 0.595, 0.590, 0.117), (30, 20, 0.875, 0.870, 0.130), (40, 20, 1.213, 1.201, 0.308),
    (20, 30, 0.931, 0.928, 0.131), (30, 30, 1.243, 1.237, 0.310), (40, 30, 1.620, 1.609, 0.463),
]  # fmt: skip


def _fit(matrix, rank, **options):
    fit, seconds = timed(
        lambda: rankmend.factorize(matrix, rank, rankmend.FactorOptions(**options)), warm=False
    )
    return fit.u @ fit.v.T, seconds, len(fit.history) - 1


def _mean(method, trials, power, **problem):
    """The error against the truth (mean for power 1, RMS for 2), seconds and steps."""
    _fit(
        planted(SyntheticProblem(rows=8, columns=9, rank=1, missing=0, nonnegative=True))[0],
        1,
        method=method,
    )
    rows = []
    for seed in range(trials):
        matrix, truth = planted(SyntheticProblem(seed=seed, **problem))
        product, *cost = _fit(matrix, problem.get("rank", 4), method=method)
        rows.append([np.mean(np.abs(product - truth) ** power) ** (1 / power), *cost])
    return "{} {:.3f} in {:.3f} s, {:.0f} steps".format(method, *np.mean(rows, axis=0))


def lin_table_1(_):
    for (rows, columns, trials, seconds), cases in LIN.items():
        for missing, outliers, size, theirs in cases:
            problem = {
                "rows": rows,
                "columns": columns,
                "missing": missing,
                "outliers": outliers,
                "size": size,
            }
            ours = "; ".join(_mean(method, trials, 1, **problem) for method in ("rmf-mm", "auto"))
            yield (
                f"{rows} x {columns}, {missing}/{outliers}/{size}: paper {theirs} in "
                f"{seconds} s; {ours}"
            )


def zhao_table_i(_):
    for missing, outliers, first, second, seconds in ZHAO:
        problem = {
            "rows": 20,
            "columns": 30,
            "missing": missing,
            "outliers": outliers,
            "size": 5,
            "noise": 0,
        }
        ours = "; ".join(
            _mean(method, 30, 2, **problem) for method in ("vb-l1", "vb-l1-ii", "auto")
        )
        yield f"{missing}/{outliers}: paper {first} and {second} in {seconds} s; {ours}"


def xu_figure_2(_):
    yield "paper: the local surrogate reaches a lower error than the global one, in far fewer steps"
    common = {"rows": 500, "columns": 500, "rank": 10, "outliers": 40, "size": 10, "noise": 0}
    for method in ("rmf-lmmm", "rmf-gmmm", "auto"):
        yield _mean(method, 1, 1, missing=80, **common)
    yield _mean("l1-nmf", 1, 1, missing=0, nonnegative=True, **common)


def okatani_figure_2(_):
    yield "paper: every run reaches the global minimum from about 10 of 60 entries a row"
    rng = np.random.default_rng(0)
    turns = Rotation.from_euler("yx", np.c_[np.linspace(0, 2 * np.pi, 100), np.full(100, 0.3)])
    truth = turns.as_matrix()[:, :2].reshape(200, 3) @ rng.uniform(-100, 100, (3, 60)) + 150
    for noise in (0.5, 3.0):
        for width in (8, 10, 14):
            first = np.linspace(0, 60 - width, 100).round().repeat(2)[:, None]
            seen = (first <= np.arange(60)) & (np.arange(60) < first + width)
            matrix = np.where(seen, truth + rng.normal(0, noise, truth.shape), np.nan)
            runs = [_fit(matrix, 4, loss="l2", seed=seed) for seed in range(5)]
            errors = np.array([np.sqrt(np.nanmean((run[0] - matrix) ** 2)) for run in runs])
            best = np.sum(errors < min(1.001 * errors.min(), noise))
            yield (
                f"noise {noise}, {width} a row: {best} of 5 at the lowest RMS, "
                f"{errors.min():.3f}, in {np.mean([run[1] for run in runs]):.2f} s"
            )


def yan_small_synthetic(_):
    rng, count = np.random.default_rng(0), int(3.5 * 20 * (2000 - 20))
    left, right = (np.linalg.qr(rng.normal(size=(1000, 20)))[0] for _ in range(2))
    tastes = left * rng.normal(size=20) @ right.T
    stars = 1 + np.digitize(tastes, np.quantile(tastes, [0.2, 0.4, 0.6, 0.8]))
    users, items = np.divmod(rng.choice(stars.size, count + 20_000, replace=False), 1000)
    rankmend.fit_ratings([0, 1], [0, 1], [1, 2])
    model, seconds = timed(
        lambda: rankmend.fit_ratings(users[:count], items[:count], stars[users, items][:count]),
        warm=False,
    )
    error = np.sqrt(
        np.mean((model.predict(users[count:], items[count:]) - stars[users, items][count:]) ** 2)
    )
    yield (
        f"paper RMSE 0.369 in 5.3 s, with its own bins; ours {error:.3f} at rank {model.rank} in "
        f"{seconds:.1f} s"
    )


def million_ratings(_):
    rankmend.fit_ratings([0, 1], [0, 1], [1, 2])
    made = ratings(6000, 4000, 10, 1_000_000)
    model, seconds = timed(
        lambda: rankmend.fit_ratings(made.users, made.items, made.values), warm=False
    )
    yield f"rank {model.rank} of 10, held-back RMSE {model.held_back_rmse:.3f}, {seconds:.0f} s"


def track_tables(data):
    trimmed, dino, giraffe = (
        masked_matrix(data / f"tracks/{name}.mat") for name in ("dino_trimmed", "dino", "giraffe")
    )
    _fit(trimmed, 4, loss="l2")
    for name, matrix, rank, best in (
        ("trimmed Dinosaur", trimmed, 4, 1.084673),
        ("Dinosaur", dino, 4, 1.134558),
        ("Giraffe", giraffe, 6, 0.322795),
    ):
        product, seconds, _ = _fit(matrix, rank, loss="l2")
        yield (
            f"{name}, RMS: best known {best}; ours "
            f"{np.sqrt(np.nanmean((product - matrix) ** 2)):.6f} in {seconds:.2f} s"
        )
    centred = (dino - np.tile([360, 288], 36)[:, None])[:, np.isfinite(dino).sum(0) >= 12]
    for options, theirs in (
        ({"loss": "l1"}, 0.322),
        ({"method": "rmf-lmmm"}, 0.322),
        ({"method": "rmf-gmmm"}, 0.488),
    ):
        product, seconds, _ = _fit(centred, 4, **options)
        yield (
            f"Dinosaur 72 x 557, {options}: Xu 2016 {theirs}; ours "
            f"{np.nanmean(np.abs(product - centred)):.4f} in {seconds:.1f} s"
        )
    for name, matrix, share, theirs in (
        ("Dinosaur", trimmed, 0.3, 5.98),
        ("Giraffe", giraffe.T, 0.2, 0.5415),
    ):
        clean, rng, errors = (
            matrix.reshape(-1, 2, matrix.shape[1]).transpose(0, 2, 1),
            np.random.default_rng(0),
            [],
        )
        for _ in range(3):
            damaged = clean + (rng.random(clean.shape) < share) * rng.uniform(-50, 50, clean.shape)
            errors.append(
                np.sqrt(np.nanmean((rankmend.complete_tracks(damaged).tracks - clean) ** 2))
            )
        yield f"{name} with {share:.0%} outliers, RMSE: Zhao 2015 {theirs}; ours {np.mean(errors):.2f}"


if __name__ == "__main__":
    main(
        [
            lin_table_1,
            zhao_table_i,
            xu_figure_2,
            okatani_figure_2,
            yan_small_synthetic,
            million_ratings,
        ],
        with_data=[track_tables],
    )
