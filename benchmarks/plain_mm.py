"""RMF-MM with LADMPSAP as section 4 of Lin, Xu and Zha (2018) gives it, in NumPy: a baseline.

The paper leaves open the first beta, the continuation and a cap on the inner iterations.
"""

import numpy as np

EPSILON_1 = 1e-5
EPSILON_2 = 1e-4
RHO = 1.5
MAX_BETA = 1e10
MAX_INNER = 2000
FIRST_SHARE = 0.03
SHARE_GROWTH = 1.2


def fit(matrix, u, v):
    """The objective of eq. 8 at the end, and the number of inner iterations."""
    known = ~np.isnan(matrix)
    values = np.nan_to_num(matrix)
    ridge = 20 / sum(matrix.shape)
    errors = values - u @ v.T
    multipliers = np.zeros_like(values)
    du, dv = np.zeros_like(u), np.zeros_like(v)
    share = FIRST_SHARE
    before = np.inf
    count = 0
    while True:
        residuals = values - u @ v.T
        objective = np.abs(residuals[known]).sum() + ridge / 2 * (np.sum(u**2) + np.sum(v**2))
        if abs(before - objective) < 1e-4 * objective:
            return objective, count
        before = objective
        size = np.linalg.norm(residuals)
        proximal_u = share * known.sum(1)[:, None]
        proximal_v = share * known.sum(0)[:, None]
        eta_e, eta_u, eta_v = 3.01 * np.array([1, np.linalg.norm(v, 2), np.linalg.norm(u, 2)]) ** 2
        beta = 0.5 / np.median(np.abs(residuals[known]))
        gap = errors + du @ v.T + u @ dv.T - residuals
        for _ in range(MAX_INNER):
            count += 1
            ahead = multipliers + beta * gap  # eq. 20
            free = errors - ahead / (eta_e * beta)  # eq. 17
            move_e = np.sign(free) * np.maximum(np.abs(free) - known / (eta_e * beta), 0) - errors
            slope_u = ahead @ v + ridge * (u + du) + proximal_u * du
            slope_v = ahead.T @ u + ridge * (v + dv) + proximal_v * dv
            move_u = -slope_u / (eta_u * beta + ridge + proximal_u)
            move_v = -slope_v / (eta_v * beta + ridge + proximal_v)
            errors = errors + move_e
            du = du + move_u
            dv = dv + move_v
            gap = errors + du @ v.T + u @ dv.T - residuals
            multipliers += beta * gap  # eq. 18
            moves = zip((eta_e, eta_u, eta_v), (move_e, move_u, move_v), strict=True)
            if (
                beta * max(np.sqrt(eta) * np.linalg.norm(move) for eta, move in moves)
                < EPSILON_1 * size
            ):
                if np.linalg.norm(gap) < EPSILON_2 * size:  # eqs. 23 and 24
                    break
                beta = min(MAX_BETA, RHO * beta)  # eqs. 19 and 21
        u, v = u + du, v + dv
        share = min(SHARE_GROWTH * share, 1.0)
