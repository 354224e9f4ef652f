from noisebench.bench.measurement import Measurement
from noisebench.bench.noise_figure.plan import NoiseFigureProfile, check, slots
from noisebench.bench.noise_figure.procedure import measure_noise_figure

MEASUREMENT = Measurement(NoiseFigureProfile, slots, check, measure_noise_figure, checks_again=True)
