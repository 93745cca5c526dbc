"""The backward heat equation: how hot was a rod, given what 40 thermometers read later?

    python examples/heat.py

The operator is a simulation and has no matrix. It maps 200 unknowns to 40 readings, so the method
is tGKT, and L decides what lies between the thermometers.
"""

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator

import trestore

CELLS, TIME, NOISE = 200, 5e-4, 0.1  # the rod's length and diffusivity are 1; noise is in degrees
random = np.random.default_rng(0)
thermometers = np.sort(random.choice(CELLS, 40, replace=False))


def diffuse(temperature):
    """Solve uₜ = uₓₓ with insulated ends. This map is its own adjoint."""
    decay = np.exp(-TIME * (np.pi * np.arange(CELLS)) ** 2)
    return fft.idct(decay * fft.dct(temperature))


def measure(temperature):
    return diffuse(temperature)[thermometers]


def measure_adjoint(readings):
    return diffuse(np.bincount(thermometers, readings, CELLS))


A = LinearOperator((len(thermometers), CELLS), measure, measure_adjoint, dtype=float)
slope = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(CELLS - 1, CELLS))

place = (np.arange(CELLS) + 0.5) / CELLS
start = (
    20 + 60 * np.exp(-(((place - 0.3) / 0.06) ** 2)) + 30 * np.exp(-(((place - 0.7) / 0.1) ** 2))
)
readings = measure(start) + NOISE * random.standard_normal(len(thermometers))

print(f"the truth: hottest {start.max():.1f} degrees at {place[start.argmax()]:.2f}")
for name, L in {"size": "I", "slope": slope}.items():
    result = trestore.solve(A, readings, method="tGKT", reg=L, noise_std=NOISE, reference=start)
    print(
        f"least {name}: hottest {result.image.max():.1f} degrees at "
        f"{place[result.image.argmax()]:.2f}, {result.steps[0]} steps, "
        f"relative error {result.relative_error:.3f}"
    )
