"""The density and the pressure of pure SF6 as a gas.

The equation of state is that of C. Guder and W. Wagner, J. Phys. Chem. Ref. Data 38, 33 (2009). Its
coefficients were taken from CoolProp 8.1.0, with which the tests compare it. Its last 14 terms matter only
near the critical point, and are left out.
"""

import math

#: Above this density, in kg/m³, the missing terms begin to matter. At 20 °C it is about 16 bar.
MAX_DENSITY = 130

_MIN_KELVIN, _MAX_KELVIN = 200, 400
_CRITICAL_KELVIN = 318.7232
_CRITICAL_DENSITY = 742.3
#: In J/(kg K).
_GAS_CONSTANT = 8.314472 / 0.1460554192
#: Each term of the residual Helmholtz energy is n δ^d τ^t exp(-δ^c), or without the last factor if c is 0.
_TERMS = (
    (0.54958259132835, 1, 0.125, 0),
    (-0.87905033269396, 1, 1.25, 0),
    (-0.84656969731452, 1, 1.875, 0),
    (0.27692381593529, 2, 0.125, 0),
    (-4.9864958372345, 2, 1.5, 0),
    (4.8879127058055, 2, 1.625, 0),
    (0.036917081634281, 3, 1.5, 0),
    (0.00037030130305087, 3, 5.625, 0),
    (0.039389132911585, 4, 0.625, 0),
    (0.00042477413690006, 6, 0.25, 0),
    (-0.02415001386389, 1, 6, 1),
    (0.059447650642255, 2, 0.25, 1),
    (-0.38302880142267, 2, 4.75, 1),
    (0.32606800951983, 2, 5.375, 1),
    (-0.029955940562031, 3, 5.875, 1),
    (-0.086579186671173, 6, 2, 1),
    (4.1600684707562, 2, 5.875, 2),
    (-4.1398128855814, 2, 6, 2),
    (-0.55842159922714, 4, 5.625, 2),
    (0.56531382776891, 4, 5.75, 2),
    (0.0082612463415545, 2, 0, 3),
    (-0.01020099533808, 2, 0.5, 3),
)
_MAX_STEPS = 20
_TOLERANCE = 1e-6


def pressure(density: float, kelvin: float) -> float:
    """Return the absolute pressure in Pa at a density in kg/m³."""
    delta, tau = density / _CRITICAL_DENSITY, _CRITICAL_KELVIN / kelvin
    compressibility = 1 + sum(
        n * delta**d * tau**t * ((d - c * delta**c) * math.exp(-(delta**c)) if c else d)
        for n, d, t, c in _TERMS
    )
    return float(density * _GAS_CONSTANT * kelvin * compressibility)


def density(pascals: float, kelvin: float) -> float | None:
    """Return the density in kg/m³ at an absolute pressure, or None if no gas within the limits has it."""
    if not _MIN_KELVIN <= kelvin <= _MAX_KELVIN:
        return None
    # The secant method, from a vacuum and the ideal gas. It approaches the gas's density from below.
    previous, previous_pressure = 0.0, 0.0
    estimate = max(pascals, 0) / (_GAS_CONSTANT * kelvin)
    for _ in range(_MAX_STEPS):
        if estimate - previous <= _TOLERANCE * estimate:
            return estimate
        if estimate > MAX_DENSITY or (reached := pressure(estimate, kelvin)) <= previous_pressure:
            break
        step = (pascals - reached) * (estimate - previous) / (reached - previous_pressure)
        previous, previous_pressure, estimate = estimate, reached, estimate + step
    return None
