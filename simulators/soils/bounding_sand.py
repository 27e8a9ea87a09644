"""The state-parameter sand of Dafalias and Manzari (2004), in terms of q/p'.

As published, its loops stop growing once it has liquefied. So below 10 kPa it also has the
semifluidized state of Barrero, Taiebat and Dafalias (2020), which `fluid_rate = 0` turns off.
"""

import math

from soilrig.config.simulator.soils import ToyouraSoil
from soilrig.simulators.soils.base import Bulk, bulk_over_shear
from soilrig.simulators.soils.coupled import FLOOR_KPA, Coupled

_ATMOSPHERE_KPA = 101.3
_CONE = 0.01  # m: the stress ratio can move so far from the cone's axis without yielding
# Substeps are sized to move the stress by about _CHANGE of p', so they lengthen as the sand flows.
_LEAST_CHANGE, _CHANGE, _MOST_CHANGE = 0.005, 0.015, 0.1
_SMALL_LOOP = 0.15  # in q/p'
_LEAST_SHARE = 0.1  # of 3G that resists plastic strain, however fast the sand contracts
_FLUID_KPA, _FLUID_POWER, _FLUID_FLOOR, _FLUID_SLOWING = 10.0, 3.3, 0.01, 8  # p_th, x, f_l, n_l
_HEALING = 1000.0  # c_r: a change of volume ends the semifluidized state


class BoundingSand(Coupled):
    largest_change = _CHANGE

    def __init__(self, settings: ToyouraSoil, void_ratio: float) -> None:
        super().__init__(void_ratio, Bulk().resistance_kPa_s)
        self._soil = settings
        self._bulk_over_shear = bulk_over_shear(settings.poisson_ratio)
        self._axis = self._reversal = self._fabric = 0j  # α, α_in and z
        self._normal = 0j  # of the cone, where the last substep yielded
        self._branch: tuple[complex, complex] | None = None  # from its α_in to where it was left
        self._fluidity = 0.0  # ℓ

    def preload(self, mean_kPa: float, axial_kPa: float) -> None:
        super().preload(mean_kPa, axial_kPa)
        self._axis = self._stress / self.mean_kPa

    def _update_moduli(self) -> None:
        voids = min(self.void_ratio, 2.0)
        density = self._soil.modulus_factor * (2.97 - voids) ** 2 / (1 + voids)
        self.modulus_kPa = density * math.sqrt(_ATMOSPHERE_KPA * self.mean_kPa)
        self._bulk_kPa = self._bulk_over_shear * self.modulus_kPa

    def _substep(self, volume: float, distortion: complex) -> float:
        start = self.mean_kPa
        # Exact for moduli that go with √p', and alike both ways, or a jitter would ratchet.
        root = max(1 + self._bulk_kPa * volume / (2 * start), 0.0)
        mean = max(start * root * root, FLOOR_KPA)
        stress = self._stress + 1.5 * self.modulus_kPa * (1 + root) * distortion
        if abs(stress - mean * self._axis) > _CONE * mean:
            volume += self._yield(mean, stress)
        else:
            self.mean_kPa, self._stress, self._normal = mean, stress, 0j
            self.largest_change = _CHANGE
        if self._fluidity:
            self._fluidity /= 1 + _HEALING * abs(volume)
        return volume

    def _yield(self, mean: float, stress: complex) -> float:
        """Return from the trial stress to the cone. Returns the further loss of volume."""
        offset = stress - mean * self._axis
        # While the sand keeps flowing one way, its last normal is truer than the trial's.
        normal, outward = self._normal, (offset * self._normal.conjugate()).real
        if outward < max(0.9 * abs(offset), 1.001 * _CONE * mean):
            normal, outward = offset / abs(offset), abs(offset)
        excess = outward - _CONE * mean
        excess -= mean * self._follow_branch(normal, excess / mean)
        soil, axis, voids, start = self._soil, self._axis, self.void_ratio, self.mean_kPa
        along = normal.conjugate()  # the real part of a product with it is a component
        reached = (axis * along).real
        travelled = max(reached - (self._reversal * along).real, 0.0)

        weakness = (1 - soil.extension_share) / soil.extension_share
        lode = normal.real * (1.5 - normal.real**2 / 2)  # cos 3θ, where σ_θ = σ_r
        shape = 1 / (1 + weakness * (1 - lode) / 2)
        pressure = start / _ATMOSPHERE_KPA
        critical = soil.critical_void_ratio - soil.critical_slope * pressure**soil.critical_power
        state = max(-0.5, min(voids - critical, 0.5))  # ψ
        bound = shape * soil.critical_ratio * math.exp(-soil.peak_factor * state) - _CONE
        turning = shape * soil.critical_ratio * math.exp(soil.turning_factor * state) - _CONE
        dilatancy = soil.dilatancy_factor * (1 + max((self._fabric * along).real, 0.0))
        hardness = soil.modulus_factor * soil.hardening_factor / math.sqrt(pressure)
        hardness *= max(1 - soil.hardening_void_factor * voids, 0.01)
        unloaded = 1 - start / _FLUID_KPA
        if unloaded > 0 and self._fluidity:
            left = min((1 - unloaded) ** (_FLUID_POWER * self._fluidity) + _FLUID_FLOOR, 1.0)
            dilatancy, hardness = dilatancy * left, hardness * left

        compaction = dilatancy * (turning - reached)
        flow = normal * complex(1, 0.75 * shape * weakness * normal.imag**3)
        gain, mean_fall, stress_fall = self._relief(compaction, flow)
        elastic = (stress_fall * along).real - mean_fall * (reached + _CONE)
        elastic = max(elastic, 3 * _LEAST_SHARE * self.modulus_kPa)
        room = bound - reached
        share = _share_of_room(excess, elastic, hardness, mean * room, travelled, room)
        plastic = max(excess - mean * room * share, 0.0) / elastic

        root = max(math.sqrt(mean / start) - plastic * mean_fall / (2 * start), 0.0)
        self.mean_kPa = mean = max(start * root * root, FLOOR_KPA)
        moved_kPa = start * abs(room * share) + abs(mean - start)
        wanted = _CHANGE * excess / moved_kPa if moved_kPa else _MOST_CHANGE
        self.largest_change = max(_LEAST_CHANGE, min(wanted, _MOST_CHANGE))
        # The cone is so thin that its normal must be found again, or it would swing about.
        offset = stress - plastic * (stress_fall - elastic * normal) - mean * axis * (1 - share)
        if (offset * along).real > 0:
            normal = offset / abs(offset)
        self._axis, self._normal = axis + share * (bound * normal - axis), normal
        self._stress = mean * (self._axis + _CONE * normal)
        if compaction < 0:
            kept = math.exp(soil.fabric_rate * plastic * compaction)
            self._fabric = kept * self._fabric - (1 - kept) * soil.fabric_limit * normal
        if unloaded > 0:
            growth = soil.fluid_rate * unloaded * plastic * (1 - self._fluidity) ** _FLUID_SLOWING
            self._fluidity += (1 - self._fluidity) * growth / (1 + growth)
        return plastic * gain

    def _follow_branch(self, normal: complex, reach: float) -> float:
        """Start a new branch at a reversal, or go back to the one that a small loop left.

        As published, every reversal stiffens the sand anew, so a drive's jitter would lift the
        whole curve. Returns how much of `reach` the axis has used to get back.
        """
        axis, along = self._axis, normal.conjugate()
        start, end = self._branch or (axis, axis)
        if abs(end - axis) > _SMALL_LOOP:
            self._branch, start, end = None, axis, axis
        gap = max(((end - axis) * along).real, 0.0)
        if gap < reach and ((end - start) * along).real > 0:
            self._branch, self._reversal, self._axis = None, start, axis + gap * normal
            return gap
        if ((axis - self._reversal) * along).real < 0:
            if abs(axis - self._reversal) > abs(end - start):
                self._branch = self._reversal, axis
            self._reversal = axis
        return 0.0


def _share_of_room(
    excess: float, elastic: float, hardness: float, room_kPa: float, travelled: float, room: float
) -> float:
    """How much of its way to the bounding surface the cone's axis goes, from 0 to 1.

    With w for this share, and L for the plastic strain:

        excess = elastic × L + room_kPa × w
        w × (travelled + room × w/2) = hardness × L × (1 - w)

    The second is the hardening rule. It is implicit, since the plastic modulus is infinite at
    each reversal, and so that the axis cannot pass the surface.
    """
    if room < 0:  # softening
        room, travelled = 0.0, max(travelled, _CONE)
    square = elastic * room / 2 - hardness * room_kPa
    linear = elastic * travelled + hardness * (excess + room_kPa)
    constant = hardness * excess
    divisor = linear + math.sqrt(max(linear**2 + 4 * square * constant, 0.0))
    return 2 * constant / divisor if divisor > 0 else 0.0
