"""The compiled functions again, in plain NumPy and double precision."""

import numpy as np

from fadecast.engine.fleet.filter import evidence as h
from fadecast.engine.fleet.model import prior as p
from fadecast.engine.fleet.model.network import ROWS_PER_ROOT


def windows(ages, health, recent_detail):
    """Each reading counts toward its two nearest windows. Exact while it has a bin to itself."""
    share = ages / ages[-1]
    place = (h.WINDOWS - 1) * (share**0.5 + share / (share + recent_detail * (1 - share))) / 2
    parts = np.maximum(1 - np.abs(place - np.arange(h.WINDOWS)[:, None]), 0)
    counts = parts.sum(axis=1)
    phase = 2 * np.pi * ages / 365.25
    rows = ages, health, 0 * ages, np.sin(phase), np.cos(phase)
    return np.array([counts, *(parts @ row / counts for row in rows)]).T


def covariance(history, evidence, tuning):
    counts, ages, _, _, sine, cosine = evidence.windows.T
    clock = (ages / evidence.span) ** tuning.recency
    early, late = np.minimum.outer(clock, clock), np.maximum.outer(clock, clock)
    drift = tuning.drift**2 * (early**2 * late / 2 - early**3 / 6)
    wobble = tuning.wobble**2 * np.exp((early - late) / tuning.wobble_span)
    noise = history.noise + tuning.usual_noise / (history.readings / 2)
    scatter = tuning.scatter**2 * (0.3 + 1 / counts)
    scatter += tuning.noise_weight * noise**2 / evidence.floor / counts
    swing = tuning.swing**2 * np.exp(-np.abs(ages - ages[:, None]) / tuning.swing_span)
    sine, cosine = (each - np.average(each, weights=counts) for each in (sine, cosine))
    wave = tuning.season**2 * (np.outer(sine, sine) + np.outer(cosine, cosine))
    in_the_field = (noise / (noise + tuning.quiet_noise)) ** 2 / evidence.floor
    return early + drift + wobble + np.diag(scatter) + in_the_field * (swing + wave)


def drop(prior, component, share_used):
    table = prior.drops[:, component]
    return np.interp(ROWS_PER_ROOT * np.sqrt(share_used), np.arange(table.size), table)


def student(z):
    return 2.5 * np.log1p(z**2 / 4)


def squared_misfit(history, evidence, engine, component, log_life, gain, bias):
    _, ages, health = evidence.windows.T[:3]
    curve = drop(engine.prior, component, ages / np.exp(log_life))
    miss = health - engine.prior.traits[p.START, component] - bias - (1 + gain) * curve
    return miss @ np.linalg.solve(covariance(history, evidence, engine.tuning), miss)


def cost(history, evidence, engine, component, log_life, gain, bias):
    """Minus the log density of a network, apart from the terms that its weights do not change."""
    traits = engine.prior.traits[:, component].astype(float)
    misfit = evidence.floor + squared_misfit(
        history, evidence, engine, component, log_life, gain, bias
    )
    away = np.array([log_life - traits[p.LOG_LIFE], gain, bias])
    widths = traits[[p.LIFE_SD, p.GAIN_SD, p.START_SD]]
    return evidence.effective / 2 * np.log(misfit) + student(away / widths).sum()


def log_posterior(history, evidence, engine, component, log_life):
    traits, tuning = engine.prior.traits[:, component].astype(float), engine.tuning
    _, ages, health = evidence.windows.T[:3]
    curve = drop(engine.prior, component, ages / np.exp(log_life))
    basis = np.column_stack([curve, np.ones(h.WINDOWS)])
    weighed = np.linalg.solve(covariance(history, evidence, tuning), basis).T
    normal, target = weighed @ basis, weighed @ (health - traits[p.START] - curve)
    variances = traits[[p.GAIN_SD, p.START_SD]] ** 2
    fit, misfit = np.zeros(2), evidence.floor
    for _ in range(3):
        pull = 5 * misfit / evidence.effective / (4 * variances + fit**2)
        fit = np.linalg.solve(normal + np.diag(pull), target)
        misfit = evidence.floor + squared_misfit(
            history, evidence, engine, component, log_life, *fit
        )
    narrowing = np.linalg.det(np.eye(2) + normal * variances * evidence.effective / misfit)
    noise = (evidence.log_noise - traits[p.TYPICAL_NOISE]) / traits[p.NOISE_SD]
    noise_cost = min(student(noise) + np.log(traits[p.NOISE_SD]), 3)
    return (
        traits[p.LOG_SHARE]
        - cost(history, evidence, engine, component, log_life, *fit)
        - np.log(narrowing) / 2
        - evidence.noise_trust * noise_cost
        - tuning.maturity * np.clip(log_life - np.log(evidence.span), 0, 3)
    )


def forest_histogram(trees, learned_features, answers, features, steps):
    """A quantile forest's weights, from scikit-learn's own trees."""
    same_leaf = trees.apply(learned_features) == trees.apply(features[None])
    return np.bincount(answers, same_leaf @ (1 / same_leaf.sum(axis=0)), steps)
