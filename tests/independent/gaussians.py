"""Initial states that are sums of Gaussians in (x, lam). A cloud is a list of `Gaussian`s."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

REACH = 9  # standard deviations beyond which a Gaussian is below rounding


class Gaussian(NamedTuple):
    """rho = amplitude exp(-(x - x0)^2/2 x_width^2 - (lam - lam0)^2/2 lam_width^2)."""

    amplitude: float
    x0: float = 0.0
    x_width: float = 1.0
    lam0: float = 0.0
    lam_width: float = 1.0

    def in_x(self, x):
        """The factor that depends on x, scaled to be this term's particle density."""
        return self._peak_density * np.exp(-(((x - self.x0) / self.x_width) ** 2) / 2)

    def slope_in_x(self, x):
        return -self.in_x(x) * (x - self.x0) / self.x_width**2

    def left_of(self, x):
        """The integral of `in_x` up to x."""
        return self._peak_density * np.sqrt(2 * np.pi) * self.x_width * ndtr((x - self.x0) / self.x_width)

    def in_lam(self, lam):
        """The factor that depends on lam, with unit integral."""
        return np.exp(-(((lam - self.lam0) / self.lam_width) ** 2) / 2) / (np.sqrt(2 * np.pi) * self.lam_width)

    @property
    def _peak_density(self):
        return self.amplitude * np.sqrt(2 * np.pi) * self.lam_width


def formula(cloud):
    """The cloud's rho(0, x, lam) as a string."""
    term = "{}*exp(-(x - ({}))**2/(2*{}**2) - (lam - ({}))**2/(2*{}**2))"
    return " + ".join(term.format(*map(float, gaussian)) for gaussian in cloud)


def phase_space_density(cloud, x, lam):
    return sum(g.in_x(x) * g.in_lam(lam) for g in cloud)


def height(cloud, x, lam):
    """The integral of rho(0, y, lam) over y < x."""
    return sum(g.left_of(x) * g.in_lam(lam) for g in cloud)


def rapidity_frame(cloud, t, x):
    """A rapidity `centre` near the front, x - centre t, and breaks in lam - centre that cover the cloud.

    At long times x - lam t loses digits, differently at each node. With lam = centre + offset it is
    (x - centre t) - offset t, and the one rounding that is left only moves x by its last bit.
    """
    breaks = np.concatenate([g.lam0 + g.lam_width * np.linspace(-REACH, REACH, 7) for g in cloud])
    centre = np.clip(x / t, breaks.min(), breaks.max()) if t else 0.0
    return centre, x - centre * t, breaks - centre
