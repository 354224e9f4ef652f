"""A given number of traps, fitted by stochastic EM: draw the states, then fit all else to them."""

from dataclasses import dataclass, replace

import numpy as np

from noisebench.core.arrays import Floats, Mask
from noisebench.fit.traps import cleaning, dwells
from noisebench.fit.traps.noise import Noise, Samples, fit_noise
from noisebench.fit.traps.paths import Chain, States, draw_states
from noisebench.fit.traps.slips import mended

SHORT_SHAPE = range(-2, 2)  # samples about an edge that a finite bandwidth may bend
_LONG_SHAPE = range(-3, 10)  # and a low-pass
_BLUNT = 0.07  # of a step
_CHUNK = 2**18


@dataclass(frozen=True)
class Model:
    record: Samples  # without its hum and spikes
    states: States
    chain: Chain
    noise: Noise
    likelihood: float = -np.inf

    @property
    def count(self) -> int:
        return len(self.chain.steps)

    @property
    def residual(self) -> Samples:
        return np.asarray(self.record - self.chain.levels[self.states])

    def high(self, trap: int) -> Mask:
        return np.asarray(self.states & (1 << trap) > 0)

    @property
    def highs(self) -> list[Mask]:
        return [self.high(trap) for trap in range(self.count)]

    def clarity(self, trap: int) -> float:
        """The signal-to-noise ratio of one edge."""
        dwell = 1 / max(self.chain.rises[trap], self.chain.falls[trap])
        return float(self.chain.steps[trap] / self.noise.edge_noise(dwell))


def without_traps(record: Samples) -> Model:
    nothing = np.zeros(0)
    chain = Chain(nothing, nothing, nothing)
    return Model(record, np.zeros(len(record), np.uint8), chain, fit_noise(record))


@dataclass(frozen=True)
class Removed:
    lines: Floats  # in cycles per sample
    spikes: int = 0
    blunt: bool = False  # the edges were made sharp
    unsettled: float = 0.0  # the share of a step that is still to come, some samples after it
    step_sigmas: Floats | None = None  # relative, where they were fitted with the edges' shape


def without_hum(raw: Samples) -> Samples:
    record = raw - cleaning.hum(raw, cleaning.find_lines(raw))
    return np.asarray(record - cleaning.spikes(record))


def cleaned(model: Model, raw: Samples) -> tuple[Model, Removed]:
    """With hum, spikes and the rounding of edges taken anew from what the traps leave."""
    chain, levels = model.chain, model.chain.levels[model.states]
    residual = raw - levels
    lines = cleaning.find_lines(residual)
    residual -= cleaning.hum(residual, lines)
    edges = np.diff(model.states, prepend=model.states[:1]) != 0
    removed, within = Removed(lines), None
    if model.count:
        first = int(np.argmax(edges)) // _CHUNK * _CHUNK
        part = slice(first, first + 2 * _CHUNK)
        record, highs = residual[part] + levels[part], [high[part] for high in model.highs]
        steps, sigmas, shape = fit_steps(record, highs, model.noise, levels[part], _LONG_SHAPE)
        if _is_blunt(shape, int(edges[part].sum())) and np.all(steps > 3 * sigmas):
            chain = replace(chain, steps=steps)
            jumps = np.diff(levels, prepend=levels[:1])
            residual -= np.convolve(jumps, shape.astype(np.float32))[-_LONG_SHAPE[0] :][: len(raw)]
            residual += levels
            residual -= (levels := chain.levels[model.states])
            within = edges | np.roll(edges, 1) | np.roll(edges, -1)
            removed = Removed(lines, 0, True, float(-shape[-6:-3].mean()), sigmas / steps)
    taken = cleaning.glitches(residual, chain.steps, within)
    taken += cleaning.spikes(residual - taken)
    residual -= taken
    removed = replace(removed, spikes=cleaning.count_spikes(taken, residual, edges, chain.steps))
    return Model(residual + levels, model.states, chain, fit_noise(residual)), removed


def _is_blunt(shape: Floats, edges: int) -> bool:
    return bool(np.abs(shape).max() > _BLUNT + 0.5 / max(edges, 1) ** 0.5)


def with_traps(model: Model, highs: list[Mask]) -> Model:
    """The steps, rates and noise that go with these states."""
    if not highs:
        return without_traps(model.record)
    steps = fit_steps(model.record, highs, model.noise)[0]
    highs = [high if step > 0 else ~high for high, step in zip(highs, steps, strict=True)]
    states = np.zeros(len(model.record), np.uint8)
    for trap, high in enumerate(highs):
        states |= high.view(np.uint8) << trap
    rises, falls = np.array([dwells.rates(high) for high in highs]).T
    model = Model(model.record, states, Chain(np.abs(steps), rises, falls), model.noise)
    return replace(model, noise=fit_noise(model.residual))


def improved(model: Model, random: np.random.Generator) -> Model:
    states, likelihood = draw_states(model.record, model.chain, model.noise, model.states, random)
    states = mended(model.record, states, model.chain, model.noise)
    fitted = with_traps(model, replace(model, states=states).highs)
    return replace(fitted, likelihood=likelihood)


def fit_steps(
    record: Samples,
    highs: list[Mask],
    noise: Noise,
    levels: Samples | None = None,
    shapes: range = range(0),
) -> tuple[Floats, Floats, Floats]:
    """Generalised least squares: the steps, their σ, and how far the samples `shapes` after an
    edge of `levels` lie beyond it, as a share of it."""
    size = len(highs) + len(shapes) + 1
    products = np.zeros((size, size))
    for start in range(0, len(record), _CHUNK):
        part = slice(start, start + _CHUNK)
        columns = [noise.whiten(high[part].view(np.int8)) for high in highs]
        if levels is not None:
            jumps = np.diff(noise.whiten(levels[part]), prepend=np.float32(0))
            columns += [np.roll(jumps, shift) for shift in shapes]
        matrix = np.array([*columns, noise.whiten(record[part])], float)
        products += matrix @ matrix.T
    inverse = np.linalg.pinv(products[:-1, :-1], hermitian=True)
    steps, sigmas = inverse @ products[-1, :-1], noise.sigma * np.sqrt(np.diag(inverse))
    return steps[: len(highs)], sigmas[: len(highs)], steps[len(highs) :]
