"""The current along x that the interaction adds to the free one, (v_eff − v) ρ + J, as a `Lens` sees it.

The gas is Galilean, so the lens's shift of λ at each position changes nothing. Only its scale does.
Arrays are (species, η, ξ).
"""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.interpolate import make_interp_spline

from ..arithmetic import Floats
from .diffusion import Diffusion
from .dressing import Dressing
from .frame import Frame, Lens
from .grid import Cloud
from .limits import OVERHEAD, Work

# In accuracies, and tuned. A larger error of v_eff would pass for structure, and the grid would chase it.
_VELOCITY_ERROR = 0.1
_FELT = 0.1  # the least mode of Tρ that is resolved

_SPLINE_DEGREE = 9  # tuned: a lower one needs more nodes
_FEWEST_NODES, _NODES_AT_ONCE = 16, 4  # with few different counts, a spline serves many steps
_WORTHWHILE = 0.8  # of the grid's own nodes; with more, the spline would cost what it saves
_PRODUCTS_PER_CELL = 3000  # multiplications by an entry of a matrix that cost as much as the rest


class Ballistic:
    """Without diffusion. T smooths away the filaments of ρ, so the dressing is solved on fewer nodes than ρ needs."""

    damping = 0.0

    def __init__(self, cloud: Cloud, frame: Frame, work: Work) -> None:
        self.gas, self.work, lam = cloud.gas, work, cloud.lam
        self.size = _nodes_needed(cloud, frame)
        self._spline = _spline(lam.size, self.size) if self.size < lam.size else None
        nodes, self._spacing = np.linspace(lam.nodes[0], lam.nodes[-1], self.size, retstep=True)
        self._weight = 2 * np.pi * lam.spacing / self._spacing
        self._bare = np.tile((nodes - frame.centre[1]) / self.gas.mass, self.gas.count)
        self._slope = np.repeat(self.gas.momentum_slope, self.size)
        self._allowed = _VELOCITY_ERROR * cloud.accuracy * cloud.rapidity_width / self.gas.mass * self._slope.min()
        self._excess = np.zeros((cloud.x.size, len(self._slope)))
        """2πρ_s (v_eff − v) at the last evaluation, from which the next one starts."""

    def __call__(self, rho: Floats, lens: Lens) -> tuple[Floats, Floats]:
        """v_eff − v, and the current."""
        coarse = rho if self._spline is None else self._spline.T @ rho
        density = np.multiply(coarse.reshape(len(self._slope), -1).T, self._weight, order="C")
        dressing = Dressing(self.gas.scattering_matrix(self._spacing / lens.scale, self.size))
        scattered, bare = density @ dressing.matrix, self._bare / lens.scale
        source, states = (density * bare) @ dressing.matrix - bare * scattered, self._slope + scattered
        self._excess = dressing.solve(density / states, source, self._excess, self._allowed)
        products = dressing.products * len(bare) ** 2 + 4 * rho.size * rho.shape[1]
        self.work.done += OVERHEAD + rho.size + products / _PRODUCTS_PER_CELL
        # Both parts are images of T, and so are smoother than their ratio.
        velocity = self._refined(self._excess)
        velocity /= self._refined(states)
        return velocity, velocity * rho

    def _refined(self, values: Floats) -> Floats:
        values = values.T.reshape(self.gas.count, self.size, -1)
        return values.copy() if self._spline is None else self._spline @ values


def _nodes_needed(cloud: Cloud, frame: Frame) -> int:
    """For a spline to follow every mode that Tρ has during the step."""
    gas, lam = cloud.gas, cloud.lam
    passed = np.abs(fft.rfft(gas.kernel_entries(lam.spacing, lam.size))).max(axis=0)
    gain = np.maximum.accumulate(passed[::-1])[::-1] * 2 * np.pi * cloud.rho.max() / gas.momentum_slope.min()
    rows, columns = np.nonzero(cloud.spectrum >= cloud.accuracy)
    waves = np.abs(frame.wave_path(*cloud.waves(rows, columns))[1]) * lam.spacing / np.pi
    sizes = cloud.spectrum[rows, columns] * np.interp(waves, np.linspace(0, 1, lam.size), gain)
    felt = sizes >= _FELT * cloud.accuracy
    # A spline misses a wave at the share θ of its highest wave number by (θ/(2 − θ))^(degree + 1).
    root = (sizes[felt] / (_FELT * cloud.accuracy)) ** (1 / (_SPLINE_DEGREE + 1))
    needed = lam.size * (waves[felt] * (1 + root) / 2).max(initial=0)
    size = max(_FEWEST_NODES, _NODES_AT_ONCE * (int(needed) // _NODES_AT_ONCE + 1))
    return size if size < _WORTHWHILE * lam.size else lam.size


@lru_cache(maxsize=16)
def _spline(size: int, coarse: int) -> Floats:
    """Interpolates from `coarse` nodes to `size` nodes with the same ends. Its transpose keeps the moments of ρ."""
    return make_interp_spline(np.linspace(0, 1, coarse), np.eye(coarse), k=_SPLINE_DEGREE)(np.linspace(0, 1, size))


class Diffusive:
    """With diffusion. Its operator is made for one axis in λ, so the lens's scale is undone first."""

    def __init__(self, cloud: Cloud, frame: Frame, work: Work) -> None:
        self.x, self.lam, self._centre = cloud.x, cloud.lam, frame.centre[1]
        self._operator = Diffusion(cloud.gas, cloud.lam, cloud.rho, cloud.accuracy, work)
        self._bare = cloud.gas.velocity(cloud.lam.nodes)[:, None]
        self.damping = 0.0
        """The largest rate of diffusion on the grid, at the last evaluation."""

    def __call__(self, rho: Floats, lens: Lens) -> tuple[Floats, Floats]:
        """v_eff − v, and the current."""
        x, lam = self.x, self.lam
        unscaled = lam.interpolation(self._centre + lens.scale * (lam.nodes - self._centre))
        gradient = fft.irfft(1j * x.wave_numbers / lens.scale * fft.rfft(rho)) - lens.tilt * (lam.derivative @ rho)
        rho = unscaled @ rho
        now = self._operator(rho.transpose(2, 0, 1), (unscaled @ gradient).transpose(2, 0, 1))
        self.damping = now.largest_diffusivity * (np.pi / x.spacing + np.pi * abs(lens.tilt) / lam.spacing) ** 2
        velocity = now.velocity.T.reshape(rho.shape) - self._bare
        return velocity, lens.scale * unscaled.T @ (velocity * rho + now.diffusive.T.reshape(rho.shape))
