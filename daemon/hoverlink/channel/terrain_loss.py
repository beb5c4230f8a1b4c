"""What the ground costs a hop, and the trees or houses around its antenna.

Bullington's method (ITU-R P.526, section 4.5.1) replaces the whole profile by one knife edge. ν is
that edge's height above the straight line, in units of the first Fresnel zone's radius over √2.

Clutter is one more edge, close to the antenna (ITU-R P.2108, section 3.1). The steeper the ray, the
lower that edge counts (ITU-R P.1546, annex 5, section 9).
"""

import cython

from hoverlink.maps.terrain.patch import Patch

if not cython.compiled:
    from math import atan, exp, isnan, log10, sqrt
else:
    from cython.cimports.libc.math import atan, exp, isnan, log10, sqrt  # type: ignore[no-redef]

LIGHT_M_S = 299_792_458.0
BULGE = 0.5 / 8_495_000.0  # Per metre. Refraction makes the Earth's radius seem 4/3 of its size.
MAP_ERROR_M = 10.0  # The map is coarse, so the ground is taken to be this much higher.
MAP_ERROR_SLOPE = 0.01  # An antenna stands on the true ground, so the error grows from there.
VOID_DB_PER_M = 0.1  # Unknown ground may hide anything, so a hop is charged for crossing it.
MAX_VOID_DB = 20.0
WIDENING = 0.04  # A coarse step is at most this share of its way out, times √coarseness.
STREET_M = 27.0  # The distance from the antenna to the clutter, in P.2108.
EDGE_M = 15.0  # The same distance in P.1546, which is used for the slope of the ray.


def wavelength_m(frequency_hz: float) -> float:
    return LIGHT_M_S / frequency_hz


def curve_m(from_antenna_m: float, to_drone_m: float) -> float:
    """How far the Earth's curve lifts the ground at a place along a hop."""
    return from_antenna_m * to_drone_m * BULGE


def rise_m(from_antenna_m: float, to_drone_m: float) -> float:
    """The Earth's curve and the allowance for the map's error, together."""
    return curve_m(from_antenna_m, to_drone_m) + min(MAP_ERROR_M, MAP_ERROR_SLOPE * from_antenna_m)


def knife_edge_db(nu: float) -> float:
    return 6.9 + 20 * log10(sqrt((nu - 0.1) * (nu - 0.1) + 1) + nu - 0.1) if nu > -0.78 else 0.0


def bullington_db(nu: float, distance_m: float) -> float:
    if nu <= -0.78:
        return 0.0
    edge_db = knife_edge_db(nu)
    return edge_db + (1 - exp(-edge_db / 6)) * (10 + 0.00002 * distance_m)


def clutter_db(depth_m: float, wavelength_m: float) -> float:
    """For an antenna this far below the top of the clutter."""
    angle_deg, frequency_ghz = 57.29578 * atan(depth_m / STREET_M), 1e-9 * LIGHT_M_S / wavelength_m
    return knife_edge_db(0.342 * sqrt(frequency_ghz * depth_m * angle_deg)) - 6.03


class Antenna:
    """A ground node's antenna, at a position on the patch and `z` above the sea."""

    def __init__(
        self,
        patch: Patch,
        x: float,
        y: float,
        z: float,
        frequency_hz: float,
        gain_db: float,
        exponent: float,
        clutter_m: float = 0.0,
        loss_scale: float = 1.0,
    ) -> None:
        """The gain is the SNR at 1 m, and the clutter's height is above the ground.

        `loss_scale` is what each dB of modelled loss has been measured to cost.
        """
        self.patch, self.x, self.y, self.z = patch, x, y, z
        self.wavelength_m = wavelength_m(frequency_hz)
        self.gain_db, self.exponent = gain_db, exponent
        self.step_m = min(30.0, max(10.0, 0.5 * patch.spacing_m))
        self.clutter_z = patch.height(x, y) + clutter_m if clutter_m > 0 else z
        self.loss_scale, self.unknown_m, self.coarseness = loss_scale, 0.0, 1.0

    def coarser(self, coarseness: float) -> "Antenna":
        """The same antenna for a search in a hurry, which samples far ground so much less often.

        The ground near an antenna matters most, so the steps widen only gradually.
        """
        if coarseness == self.coarseness:
            return self
        frequency_hz = LIGHT_M_S / self.wavelength_m
        other: Antenna = Antenna(
            self.patch, self.x, self.y, self.z, frequency_hz, self.gain_db, self.exponent
        )
        other.clutter_z, other.loss_scale = self.clutter_z, self.loss_scale
        other.coarseness = coarseness
        return other

    def snr_db(self, x: float, y: float, z: float) -> float:
        """The SNR of the hop between this antenna and a drone at this position."""
        return self.free_snr_db(x, y, z) - self.loss_db(x, y, z)

    def free_snr_db(self, x: float, y: float, z: float) -> float:
        x, y, z = x - self.x, y - self.y, z - self.z
        return self.gain_db - 5 * self.exponent * log10(max(x * x + y * y + z * z, 0.01))

    def loss_db(self, x: float, y: float, z: float) -> float:
        """Beyond free space, to a drone at this place. Sets `unknown_m`, of the way there."""
        loss_db = self.ground_db(self.z, x, y, z)
        if self.clutter_z > self.z:
            beyond_m = sqrt((x - self.x) * (x - self.x) + (y - self.y) * (y - self.y)) - EDGE_M
            # The ray that just clears the clutter passes over the antenna at this height.
            over_z = self.clutter_z - max(z - self.clutter_z, 0.0) * EDGE_M / max(beyond_m, 0.01)
            if over_z > self.z:
                # From up there it may see past a bank, but clutter is never taken to help.
                down_db = clutter_db(over_z - self.z, self.wavelength_m)
                loss_db = max(loss_db, self.ground_db(over_z, x, y, z) + down_db)
        return self.loss_scale * loss_db

    def ground_db(self, from_z: float, x: float, y: float, z: float) -> float:
        """What the ground alone costs a ray that starts at `from_z`."""
        self.unknown_m = 0.0
        x, y, z = x - self.x, y - self.y, z - from_z
        distance = sqrt(x * x + y * y)
        per_m = 1 / max(distance, 1)
        from_here, from_there = 0.0, 0.0
        nearest: float = -1e9
        widening = WIDENING * sqrt(self.coarseness)
        along = self.step_m  # counted from the antenna, so that a drone's move shifts no sample
        while along < distance - 1:
            share, rest = along * per_m, distance - along
            step_m = min(max(self.step_m, widening * along), self.coarseness * self.step_m)
            ground = self.patch.height(self.x + x * share, self.y + y * share)
            if isnan(ground):
                self.unknown_m += step_m
            else:
                above = ground + rise_m(along, rest) - (from_z + z * share)
                weighted = above / (along * rest)
                nearest = max(nearest, weighted * abs(above))
                from_here = max(from_here, weighted * rest)
                from_there = max(from_there, weighted * along)
            along += step_m
        # Hidden, the edge is where the steepest rays from both ends meet; else the nearest miss.
        scale = 2 / (per_m * self.wavelength_m)
        nu = sqrt(scale * from_here * from_there) if nearest > 0 else -sqrt(-scale * nearest)
        return bullington_db(nu, distance) + min(MAX_VOID_DB, VOID_DB_PER_M * self.unknown_m)
