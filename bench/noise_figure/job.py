from noisebench.bench.measurement import Measurement
from noisebench.bench.noise_figure.plan import NoiseFigureProfile, check
from noisebench.bench.noise_figure.procedure import measure_noise_figure

MEASUREMENT = Measurement(
    NoiseFigureProfile, lambda profile: ("bias", "noise_meter"), check, measure_noise_figure
)
