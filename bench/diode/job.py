from noisebench.bench.diode.characterisation import characterise_amplifier
from noisebench.bench.diode.plan import DiodeProfile, check, slots
from noisebench.bench.diode.procedure import measure_junction
from noisebench.bench.measurement import Measurement
from noisebench.bench.run import Run


def _procedure(profile: DiodeProfile, run: Run) -> None:
    (characterise_amplifier if profile.diode.characterise else measure_junction)(profile, run)


MEASUREMENT = Measurement(DiodeProfile, slots, check, _procedure)
