"""Simulated transistors with known 1/f noise, for whole runs."""

import numpy as np

_MIDDLE_CURRENT = 2.45e-6  # of the default biases
_WHITE_THERE = 1.1e-24


def random_bjt(seed, corners=(30.0, 3e4)):
    """Profile settings. The 1/f corner at the middle bias is log-uniform between `corners`."""
    random = np.random.default_rng(seed)
    af, corner = random.uniform(1.0, 2.2), np.exp(random.uniform(*np.log(corners)))
    return {
        "sim.device.kf": float(corner * _WHITE_THERE / _MIDDLE_CURRENT**af),
        "sim.device.af": af,
        "sim.device.rb": random.uniform(20, 400),
        "sim.device.bf": random.uniform(60, 220),
    }


def level_error(result, kf, af, ef=1.0):
    """The fitted level over the device's, less one."""
    true = kf * result["level_current_A"] ** af / result["level_frequency_Hz"] ** ef
    return result["level_A2_per_Hz"] / true - 1


def level_sigma(result):
    return result["level_sigma_A2_per_Hz"] / result["level_A2_per_Hz"]
