"""The analysis's time over the number of bins and of biases. Linear growth keeps µs/bin level."""

import time

import numpy as np

from noisebench.bench.data import make_data
from noisebench.bench.measurement import analyse


def seconds(biases, bins):
    current, f = np.meshgrid(np.geomspace(1e-7, 1e-5, biases), np.linspace(0, 6400, bins + 1)[1:])
    density = 4e-10 * current**1.8 * (1 / f + 0.02 / (1 + (f / 300) ** 2) * (current > 3e-6))
    density = (density + 3.2e-19 * current) * np.random.default_rng(0).gamma(32, 1 / 32, f.shape)
    columns = {"ib_A": current, "f_Hz": f, "s_ib_A2_per_Hz": density}
    data = make_data({"averages": 32}, **{name: own.T.ravel() for name, own in columns.items()})
    times = []
    for _ in range(3):
        started = time.process_time()
        analyse("flicker", data)
        times.append(time.process_time() - started)
    return min(times)


def main():
    print("biases    bins   CPU, ms   µs/bin")
    for biases, bins in ((6, 1600), (6, 16_000), (6, 160_000), (60, 1600), (600, 1600)):
        taken = seconds(biases, bins)
        print(f"{biases:6} {bins:7} {1e3 * taken:9.0f} {1e6 * taken / biases / bins:8.1f}")


if __name__ == "__main__":
    main()
