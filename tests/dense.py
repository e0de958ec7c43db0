"""The estimators written plainly from docs/method.md, with subjects-by-times arrays.

Nothing here comes from the package. `m` is each subject's case weight, in which the
tests differentiate numerically.
"""

import numpy as np
import statsmodels.api as sm
from scipy.optimize import fsolve


class Dense:
    def __init__(self, rows, tau, covariates=(), exclusion=False, shrinkage=1.0):
        """`rows` has id, start, stop, event, D, Z and w, sorted by id and time.

        An event of 2 competes with one of 1. Where a method takes a `cause`, it counts
        those events alone, under the weights of all.
        """
        self.rows, self.tau, self.exclusion, self.k = rows, tau, exclusion, shrinkage
        self.i = rows["id"].factorize()[0]
        first, last = rows.groupby("id").first(), rows.groupby("id").last()
        self.n, self.X, self.died = (
            len(first),
            last["stop"].values,
            last["event"].values > 0,
        )
        self.status = last["event"].values
        self.Z, self.L = first["Z"].values * 1.0, first[list(covariates)].values * 1.0
        self.start, self.stop = rows["start"].values, rows["stop"].values
        self.dose, self.weight = (
            rows["D"].values * 1.0,
            rows["w"].values / first["w"].mean(),
        )
        self.binary = len(set(self.Z)) == 2
        self.times = np.unique(self.X[self.died & (tau >= self.X)])

    def path(self, column, t):
        """The value in force at t; the last one is carried on after follow-up."""
        begun = (self.start < t) | (self.start == 0)
        value = np.empty(self.n)
        value[self.i[begun]] = column[begun]
        return value

    def events(self, t, cause=None):
        return (t == self.X) & (self.died if cause is None else self.status == cause)

    def centred_instrument(self, m):
        c = m * self.path(self.weight, 0)
        x = np.column_stack([np.ones(self.n), self.L])
        if self.binary:
            z = 1.0 * (self.Z.max() == self.Z)
            return (
                z
                - sm.GLM(z, x, sm.families.Binomial(), var_weights=c).fit(tol=1e-13).mu
            )
        return (
            self.Z
            - x @ np.linalg.lstsq(x * c[:, None] ** 0.5, self.Z * c**0.5, rcond=None)[0]
        )

    def arms(self, m):
        if self.binary and not self.L.size:
            return self.Z.max() == self.Z, np.ones(self.n)
        g, c = self.centred_instrument(m), m * self.path(self.weight, 0)
        return g > 0, abs(g) * (c @ abs(g)) / (c @ g**2)

    def centred_dose(self, d, w, arm):
        x = np.column_stack([np.ones(self.n), self.Z, self.L])
        residual = np.zeros(self.n)
        for who in (arm, ~arm):
            root = np.sqrt(w[who])
            slope = np.linalg.lstsq(x[who] * root[:, None], d[who] * root, rcond=1e-9)[
                0
            ]
            residual[who] = d[who] - x[who] @ slope
        return residual

    def quantities(self, t, arm, c, log_w, cause=None):
        """Return h, s, r, v and the arms' gaps in events, dose and instrument."""
        d, dn = self.path(self.dose, t), self.events(t, cause)
        c = c * self.path(self.weight, t) * (t <= self.X)
        w = c * np.exp(log_w)
        dc = self.centred_dose(d, w, arm)

        def gap(x):
            return np.average(x[arm], weights=w[arm]) - np.average(
                x[~arm], weights=w[~arm]
            )

        v = 0
        for who in (arm, ~arm):
            e, n = d[who] - np.average(d[who], weights=w[who]), c[who].sum()
            u, fourth = (np.average(e**power, weights=w[who]) for power in (2, 4))
            v += u / n if self.exclusion else (fourth - u**2 + 2 * u**2 / n) / n
        s, r = (gap(d), gap(dn)) if self.exclusion else (gap(dc * d), gap(dc * dn))
        h = w[arm].sum() * w[~arm].sum() / w.sum()
        return h, s, r, v, gap(dn), gap(d), gap(self.Z)

    def scores(self, beta, m, arms=None, cause=None, own=None):
        """Return the pooled equations at beta, or at a cause's `own` effects."""
        own = beta if cause is None else own
        arm, balance = arms or self.arms(m)
        knots = np.unique(np.r_[0, self.stop[self.stop < self.tau], self.tau])
        at = [(t, 0) for t in self.times]
        at += zip((knots[1:] + knots[:-1]) / 2, np.diff(knots), strict=True)
        total = np.zeros(2)
        for t, dt in at:
            length = np.minimum(self.stop, t) - np.minimum(self.start, t)
            on = np.bincount(self.i, (self.dose - self.dose.min()) * length)
            log_w = beta[0] * on + beta[1] * (self.Z - self.Z.min()) * t
            h, s, r, _, da, dp, dz = self.quantities(t, arm, m * balance, log_w, cause)
            offset = dz * own[1] if self.exclusion else 0
            total[0] += h * s * (r - (own[0] * s + offset) * dt)
            total[1] += h * (da - (dp * own[0] + dz * own[1]) * dt)
        return total

    def beta(self, m, guess, direct=0.0):
        arms = self.arms(m)
        if self.exclusion:
            root = fsolve(
                lambda b: self.scores([b[0], direct], m, arms)[0], guess[0], xtol=1e-11
            )
            return np.array([root[0], direct])
        return fsolve(self.scores, guess, (m, arms), xtol=1e-11)

    def cause_beta(self, m, beta, cause):
        """Solve a cause's equations, which are linear, given the effects on all."""
        n, arms = 1 if self.exclusion else 2, self.arms(m)
        at_0, *at_1 = (
            self.scores(beta, m, arms, cause, own)[:n]
            for own in (np.zeros(2), *np.eye(2)[:n])
        )
        return np.r_[np.linalg.solve(np.transpose(at_0 - at_1), at_0), 0][:2]

    def steps(self, m, beta=None, cause=None, own=None):
        """Return dB_D, dB_Z and dA by event time; published if there is no beta."""
        every = None if cause is None else self.steps(m, beta)
        beta = beta if cause is None else own
        arm, balance = self.arms(m)
        zc = self.centred_instrument(m)
        log_w, steps = np.zeros(self.n), []
        for t, dt in zip(self.times, np.diff(self.times, prepend=0), strict=True):
            d, dn = self.path(self.dose, t), self.events(t, cause)
            c = m * self.path(self.weight, t)
            w = c * np.exp(log_w) * (t <= self.X)
            if beta is None:
                q = np.array([zc, zc * self.centred_dose(d, c * abs(zc), arm)]) * w
                n = 1 if self.exclusion else 2
                units = np.array([np.ptp(self.dose), np.ptp(self.Z)])[:n]
                q[1] /= units[0]
                matrix = q[:n] @ np.column_stack([d, self.Z])[:, :n] / units
                step = np.r_[np.linalg.pinv(matrix, 1e-10) @ q[:n] @ dn / units, 0][:2]
            else:
                _, s, r, v, da, dp, dz = self.quantities(
                    t, arm, m * balance, log_w, cause
                )
                kv, step = self.k * v, np.array([beta[0] * dt, 0])
                if s**2 + kv > 1e-18:
                    step[0] = (s * r + kv * beta[0] * dt) / (s**2 + kv)
                step[1] = 0 if self.exclusion else (da - dp * step[0]) / dz
            added = d * step[0] + self.Z * step[1]
            whole = step if cause is None else every[len(steps)]
            steps.append([*step, w @ (dn - added) / w.sum()])
            log_w += d * whole[0] + self.Z * whole[1]
        return np.array(steps)

    def averages(self, m, steps):
        at_risk = [m * self.path(self.weight, t) @ (t <= self.X) for t in self.times]
        length = np.minimum(self.stop, self.tau) - np.minimum(self.start, self.tau)
        return at_risk @ steps / (m[self.i] * self.weight @ length)

    def aalen(self, m):
        """Return the steps of the intercept, the dose and the covariates."""
        steps = []
        for t in self.times:
            root = np.sqrt(m * self.path(self.weight, t) * (t <= self.X))
            x = np.column_stack([np.ones(self.n), self.path(self.dose, t), self.L])
            dn = self.events(t, 1)
            steps.append(np.linalg.lstsq(x * root[:, None], dn * root, rcond=None)[0])
        return np.array(steps)


def influences(estimate, groups, step=1e-5):
    """Differentiate in the case weight of each group of subjects."""
    pushes = [step * (groups == group) for group in np.unique(groups)]
    return np.array([(estimate(1 + e) - estimate(1 - e)) / (2 * step) for e in pushes])
