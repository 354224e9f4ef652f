from noisebench.bench.flicker.plan import FlickerProfile, check
from noisebench.bench.flicker.procedure import measure_flicker
from noisebench.bench.measurement import Measurement

MEASUREMENT = Measurement(
    FlickerProfile, lambda profile: ("bias", "amplifier", "analyzer"), check, measure_flicker
)
