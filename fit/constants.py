"""Physical constants."""

BOLTZMANN = 1.380649e-23
CHARGE = 1.602176634e-19
T0 = 290.0


def thermal_voltage(temperature: float) -> float:
    return BOLTZMANN * temperature / CHARGE
