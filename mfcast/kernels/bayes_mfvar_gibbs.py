"""The Gibbs sampler of the sparse mixed-frequency VAR with dampened sub-periods.

There are k series in P columns. Series i has m_i of them, newest first, and M is the largest m_i.
With v = (1, theta, theta^2, ...) and u its reverse, x holds v'y for each series at each lag, and

    y_i = u (a_i'x) + e_i,   e_i ~ N(0, O_i^-1),   O_i ~ Wishart(degrees_i, I / scale_i),
    a_ij = 0 with probability 1 - q, otherwise N(0, slab_variance / w_i),   w_i = u'O_i u.

A has the shape (k, K), with K = lags * k. No step depends on the number of periods.
"""

import math
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.kernels.dense import add_scaled, assign, factorise, solve_lower, solve_upper
from mfcast.kernels.draws import Schedule, is_kept, sweeps
from mfcast.kernels.jit import inlined, kernel, step
from mfcast.kernels.variates import beta, bits, gamma, normal, uniform

# The log odds below which a uniform with these leading 8 bits cannot include a coefficient.
_LOWEST_LOG_ODDS = np.append(-np.inf, np.log(np.arange(1, 256) / np.arange(255, 0, -1)))


class MfvarMoments(NamedTuple):
    """The data's cross-products, as coefficients of the powers of theta.

    Attributes
    ----------
    series_ptr : shape (k + 1,)
    gram : shape (2 M - 1, K, K)
        Of x with itself.
    cross : shape (P, M, K)
        Of each column with x.
    own : shape (P, M)
        Of each column with the columns of its own series.
    """

    n: int
    series_ptr: Ints
    gram: Floats
    cross: Floats
    own: Floats

    @classmethod
    def of(cls, Y: Floats, Z: Floats, series_ptr: Ints) -> "MfvarMoments":
        """From the rows Y (n, P) and their lags Z (n, lags * P)."""
        (n, P), widths = Y.shape, np.diff(series_ptr)
        ages = np.arange(widths.max())[:, None]
        columns, exists = np.minimum(series_ptr[:-1] + ages, P - 1), ages < widths
        by_age = (Z.reshape(n, -1, P)[:, :, columns] * exists).transpose(2, 0, 1, 3)
        by_age = by_age.reshape(ages.size, n, -1)
        gram = np.zeros((2 * ages.size - 1, by_age.shape[2], by_age.shape[2]))
        for age, regressors in enumerate(by_age):
            gram[age : age + ages.size] += regressors.T @ by_age
        siblings = np.repeat(columns.T, widths, axis=0)
        own = np.take_along_axis(Y.T @ Y, siblings, axis=1)
        cross = (Y.T @ by_age).transpose(1, 0, 2)
        return cls(n, series_ptr, gram, np.ascontiguousarray(cross), np.ascontiguousarray(own))


class MfvarPrior(NamedTuple):
    """`degrees` and `scale` have one entry per series. What is not learned keeps its start."""

    slab_variance: float
    degrees: Floats
    scale: Floats
    learn_theta: bool
    learn_q: bool


class MfvarState(NamedTuple):
    """One chain's current draw.

    Attributes
    ----------
    precision : shape (P, M)
        The O_i, one under another.
    theta, q : shape (1,)
    sizes, active : shapes (k,) and (k, K)
        Row i of A is non-zero at ``active[i, :sizes[i]]``.
    powers : shape (2 M - 1,)
        Of theta, as it was when A was drawn.
    """

    A: Floats
    precision: Floats
    theta: Floats
    q: Floats
    sizes: Ints
    active: Ints
    powers: Floats

    @classmethod
    def start(cls, moments: MfvarMoments, theta: float, q: float) -> "MfvarState":
        widths, (degrees, K, _) = np.diff(moments.series_ptr), moments.gram.shape
        k, identity = widths.size, np.eye(widths.max())
        return cls(
            A=np.zeros((k, K)),
            precision=np.vstack([identity[:width] for width in widths]),
            theta=np.array([theta]),
            q=np.array([q]),
            sizes=np.zeros(k, dtype=np.int64),
            active=np.zeros((k, K), dtype=np.int64),
            powers=np.ones(degrees),
        )


class Scratch(NamedTuple):
    """Arrays that one step of a sweep leaves for the next, or that it would have to allocate.

    Attributes
    ----------
    G : shape (K, K)
        x'x at the current theta.
    fitted, squares, w : shapes (P, M), (k, 2 M - 1) and (k, 2 M - 1)
        As polynomials in theta: each column's product with a_i'x, the sum of squares of a_i'x
        plus |a_i|^2 / slab_variance, and w_i.
    log_density : shape (4 M - 3,)
        The polynomial part of the log density of theta.
    """

    G: Floats
    fitted: Floats
    squares: Floats
    w: Floats
    log_density: Floats
    vectors: Floats
    factor: Floats
    solved: Floats
    weights: Floats
    rows: Ints

    @classmethod
    def empty(cls, moments: MfvarMoments) -> "Scratch":
        (P, M, K), k = moments.cross.shape, moments.series_ptr.size - 1
        side, terms = max(K, M, 2), 2 * M - 1
        shapes = (K, K), (P, M), (k, terms), (k, terms), 4 * M - 3, (5, K), *[(side, side)] * 2
        G, fitted, squares, w, log_density, vectors, factor, solved = map(np.zeros, shapes)
        weights = np.zeros(max(K, M * M) + 2)
        rows = weights.astype(np.int64)
        return cls(G, fitted, squares, w, log_density, vectors, factor, solved, weights, rows)


@kernel
def run_chain(
    schedule: Schedule,
    moments: MfvarMoments,
    prior: MfvarPrior,
    state: MfvarState,
    scratch: Scratch,
    traces: Floats,
    cells: Ints,
    slopes: Floats,
) -> int:
    """Advance `state`, overwrite the last three arguments, and count the non-zero slopes kept."""
    A, precision, theta, q, sizes, active, _ = state
    (k, K), count = A.shape, 0
    for sweep in sweeps(schedule):
        at = schedule.seed + 4 * sweep
        _draw_coefficients(bits(at), moments, prior, state, scratch)
        if is_kept(schedule, sweep):
            record = sweep // schedule.thin
            traces[record, 0], traces[record, 1] = theta[0], q[0]
            for i in range(k):
                traces[record, 2 + i] = precision[moments.series_ptr[i], 0]
                for j in active[i, : sizes[i]]:
                    cells[count], slopes[count] = (record * k + i) * K + j, A[i, j]
                    count += 1
        _expand_in_theta(moments, prior, state, scratch)
        if prior.learn_theta:
            theta[0] = _draw_theta(bits(at + 1), theta[0], sizes, scratch.log_density, scratch.w)
        _draw_precisions(bits(at + 2), moments, prior, state, scratch)
        if prior.learn_q:
            links = sizes.sum()
            q[0] = beta(bits(at + 3), 1.0 + links, 1.0 + A.size - links)
    return count


@step
def _polynomial(coefficients: Floats, x: float) -> float:
    """Its value at x; the constant comes first."""
    value = 0.0
    for d in range(coefficients.size - 1, -1, -1):
        value = value * x + coefficients[d]
    return value


@inlined
def _add_rows(out: Floats, table: Floats, rows: Ints, weights: Floats, count: int) -> None:
    """Add `count` weighted rows of `table`, three at a pass, since the stores are what costs."""
    rows[count] = rows[count + 1] = 0
    weights[count] = weights[count + 1] = 0.0
    for c in range(0, count, 3):
        r0, r1, r2 = np.uint64(rows[c]), np.uint64(rows[c + 1]), np.uint64(rows[c + 2])
        w0, w1, w2 = weights[c], weights[c + 1], weights[c + 2]
        for j in range(out.size):
            out[j] += w0 * table[r0, j] + w1 * table[r1, j] + w2 * table[r2, j]


@step
def _draw_coefficients(
    at: int, moments: MfvarMoments, prior: MfvarPrior, state: MfvarState, scratch: Scratch
) -> None:
    """Draw each entry of A in turn, then each row's non-zero entries together."""
    _, ptr, gram, cross, _ = moments
    A, precision, theta, q, sizes, active, powers = state
    G, vectors, factor, solved = scratch.G, scratch.vectors, scratch.factor, scratch.solved[0]
    b, residual, spread, base, cut = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    rows, weights = scratch.rows, scratch.weights
    (k, K), (P, M, _), ridge = A.shape, cross.shape, 1 / prior.slab_variance
    by_age = cross.reshape(P * M, K)
    for d in range(1, powers.size):
        powers[d] = powers[d - 1] * theta[0]
    for j in range(K):
        assign(G[j], gram[0, j])
        for d in range(1, powers.size, 2):
            odd, even = powers[d], powers[d + 1]
            for other in range(K):
                G[j, other] += odd * gram[d, j, other] + even * gram[d + 1, j, other]
    prior_odds = math.log(q[0] / (1 - q[0]))
    for j in range(K):
        spread[j] = 1 / (G[j, j] + ridge)
        base[j] = prior_odds + 0.5 * math.log(ridge * spread[j])

    for i in range(k):
        first, m, w = ptr[i], ptr[i + 1] - ptr[i], 0.0
        for s in range(m):
            loading = 0.0
            for r in range(m):
                loading += precision[first + s, r] * powers[m - 1 - r]
            w += loading * powers[m - 1 - s]
            for age in range(M):
                rows[s * M + age] = (first + s) * M + age
                weights[s * M + age] = loading * powers[age]
        b[:] = 0.0
        _add_rows(b, by_age, rows, weights, m * M)
        variance, size, row_at = 1 / w, 0, at + 3 * K * i
        # Below its cut a squared residual cannot include its entry, which spares an exponential.
        for j in range(K):
            b[j] *= variance
            residual[j] = b[j]
        for j in range(K):
            lowest = _LOWEST_LOG_ODDS[np.uint64((bits(row_at + j) >> 56) + 128)]
            cut[j] = (lowest - base[j]) * 2 * variance / spread[j]
        for c in range(sizes[i]):
            rows[c], weights[c], cut[active[i, c]] = active[i, c], -A[i, active[i, c]], -1.0
        _add_rows(residual, G, rows, weights, sizes[i])

        for j in range(K):
            if residual[j] * residual[j] < cut[j]:
                continue
            old, new = A[i, j], 0.0
            rho = residual[j] + G[j, j] * old
            log_odds = base[j] + 0.5 * w * rho * rho * spread[j]
            if uniform(row_at + j) * (1 + math.exp(-log_odds)) < 1:
                active[i, size] = j
                size += 1
                if old:  # already a draw given that it is included, and about to be redrawn
                    continue
                new = rho * spread[j] + normal(row_at + K + j) * math.sqrt(variance * spread[j])
            if new != old:
                A[i, j] = new
                add_scaled(residual, old - new, G[j])
        sizes[i] = size

        for c in range(size):
            for e in range(c + 1):
                factor[e, c] = G[active[i, c], active[i, e]]
            factor[c, c] += ridge
            solved[c] = b[active[i, c]]
        factorise(factor, sizes[i], 0.0)
        solve_lower(factor, sizes[i], solved)
        for c in range(size):
            solved[c] += math.sqrt(variance) * normal(row_at + 2 * K + active[i, c])
        solve_upper(factor, sizes[i], solved, solved)
        for c in range(size):
            A[i, active[i, c]] = solved[c]


@step
def _expand_in_theta(
    moments: MfvarMoments, prior: MfvarPrior, state: MfvarState, scratch: Scratch
) -> None:
    """Fill the polynomials of `scratch`, from the non-zero entries of A alone."""
    _, ptr, gram, cross, _ = moments
    A, precision, sizes, active = state.A, state.precision, state.sizes, state.active
    fitted, squares, w, total = scratch.fitted, scratch.squares, scratch.w, scratch.log_density
    fitted[:] = squares[:] = w[:] = total[:] = 0.0
    for i in range(sizes.size):
        first, m = ptr[i], ptr[i + 1] - ptr[i]
        for c in range(sizes[i]):
            j = active[i, c]
            value = A[i, j]
            squares[i, 0] += value * value / prior.slab_variance
            for e in range(c + 1):
                other = active[i, e]
                product = value * A[i, other] * (2 if e < c else 1)
                for d in range(gram.shape[0]):
                    squares[i, d] += product * gram[d, j, other]
            for s in range(m):
                for age in range(cross.shape[1]):
                    fitted[first + s, age] += value * cross[first + s, age, j]
        for s in range(m):
            for r in range(m):
                entry = precision[first + s, r]
                w[i, 2 * m - 2 - s - r] += entry
                for age in range(cross.shape[1]):
                    total[m - 1 - s + age] += entry * fitted[first + r, age]
        for e in range(2 * m - 1):
            for d in range(gram.shape[0]):
                total[e + d] -= 0.5 * w[i, e] * squares[i, d]


@step
def _draw_theta(at: int, theta: float, sizes: Ints, polynomial: Floats, w: Floats) -> float:
    """Neal's slice sampler, shrinking from the whole of (0, 1)."""
    low, high, level, trial = 0.0, 1.0, 0.0, theta
    for attempt in range(200):  # by then the interval has closed on theta
        log_density = _polynomial(polynomial, trial)
        for i in range(sizes.size):
            if sizes[i]:
                log_density += 0.5 * sizes[i] * math.log(_polynomial(w[i], trial))
        if attempt == 0:
            level = log_density + math.log(uniform(at))
        elif log_density > level:
            return trial
        elif trial < theta:
            low = trial
        else:
            high = trial
        trial = low + (high - low) * uniform(at + 1 + attempt)
    return theta


@step
def _draw_precisions(
    at: int, moments: MfvarMoments, prior: MfvarPrior, state: MfvarState, scratch: Scratch
) -> None:
    """Draw each O_i from a Wishart density times w_i^(sizes[i] / 2).

    The contrasts e_s - u_s e_oldest and e_oldest have a precision whose last entry is w_i. So in
    its Bartlett decomposition, the extra factor only adds degrees of freedom to the last row.
    """
    n, ptr, _, _, own = moments
    precision, sizes, theta = state.precision, state.sizes, state.theta[0]
    fitted, squares, D, root = scratch.fitted, scratch.squares, scratch.factor, scratch.solved
    M, u = own.shape[1], scratch.log_density  # which has served its turn
    for i in range(sizes.size):
        first, m = ptr[i], ptr[i + 1] - ptr[i]
        last = m - 1
        u[last] = 1.0
        for s in range(last - 1, -1, -1):
            u[s] = u[s + 1] * theta
        oldest_fit = _polynomial(fitted[first + last], theta)
        oldest = own[first + last, last] + prior.scale[i]
        D[last, last] = oldest - 2 * oldest_fit + _polynomial(squares[i], theta)
        for s in range(last):
            with_oldest = own[first + s, last] - u[s] * oldest
            D[s, last] = with_oldest - (_polynomial(fitted[first + s], theta) - u[s] * oldest_fit)
            for r in range(s + 1):
                D[r, s] = own[first + s, r] - u[r] * with_oldest - u[s] * own[first + r, last]
            D[s, s] += prior.scale[i]
        factorise(D, m, 0.0)

        for s in range(m):
            row_at = at + (first + s) * M
            degrees = n + prior.degrees[i] + (sizes[i] if s == last else s - last)
            for r in range(m):
                root[s, r] = normal(row_at + r) if r < s else 0.0
            root[s, s] = math.sqrt(2 * gamma(row_at + s, degrees / 2))
            solve_upper(D, m, root[s], root[s])
            for r in range(last):
                root[s, last] -= u[r] * root[s, r]
        for s in range(m):
            for r in range(s + 1):
                entry = 0.0
                for c in range(m):
                    entry += root[c, s] * root[c, r]
                precision[first + s, r] = precision[first + r, s] = entry
