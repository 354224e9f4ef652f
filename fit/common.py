"""Constants and array types."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Mask = NDArray[np.bool_]

BOLTZMANN = 1.380649e-23
CHARGE = 1.602176634e-19
T0 = 290.0


def thermal_voltage(temperature: float) -> float:
    return BOLTZMANN * temperature / CHARGE
