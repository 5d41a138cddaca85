"""The pursuit as tensor operations: each round takes every atom that is the strongest around it."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from tqa_torch.dsp.batch import length_mask, to_size
from tqa_torch.dsp.framing import frame_count
from tqa_torch.dsp.pooling import moving_max
from tqa_torch.hearing.pursuit.bank import AtomBank
from tqa_torch.hearing.pursuit.spikes import SPIKES_PER_SAMPLE, Found

_CELL = 8  # samples; neighbourhoods are made of whole cells
_CHANNEL_REACH, _KERNEL_SHARE = 2, 1 / 3
_SIDE_LOBE = 0.01  # an atom waits while one 20 dB stronger, whose side lobe it may be, overlaps it
_PLAIN_ROUNDS, _DITHER = 4, 0.02
_MAX_ROUNDS = 1_000


def pursue_in_rounds(
    bank: AtomBank, window: Tensor, lengths: Tensor, threshold: float
) -> tuple[Found, Tensor, Tensor]:
    """The spikes, the residual window, and which items got below the threshold (batch,).

    The number of spikes depends on the values, so each round waits once for the device.
    """
    coordinates, residual, complete, item, channel, position = _Rounds.apply(window, bank, lengths, threshold)
    return Found(item, channel, position, coordinates), residual, complete


class _Rounds(torch.autograd.Function):
    """The gradient needs only each round's atoms, so none of its large arrays is kept."""

    @staticmethod
    def forward(
        ctx: Any, window: Tensor, bank: AtomBank, lengths: Tensor, threshold: float
    ) -> tuple[Tensor, ...]:
        spectra, count = bank.spectra(window.dtype), window.shape[-1] - bank.taps + 1
        inside = length_mask(lengths, frame_count(count, _CELL) * _CELL).unsqueeze(1)
        room, ctx.bank, ctx.rounds, parts = SPIKES_PER_SAMPLE * lengths, bank, [], []
        window = window.clone()
        for index in range(_MAX_ROUNDS):
            energy, offset, coordinates = _strongest_in_cells(bank.correlations(window, spectra), inside)
            energy *= energy >= threshold**2
            complete = energy.amax((1, 2)) == 0
            chosen = _local_peaks(energy * _dither(energy, index), bank) & (room > 0)[:, None, None]
            item, channel, cell = chosen.nonzero(as_tuple=True)
            atoms = Found(
                item, channel, cell * _CELL + offset[item, channel, cell], coordinates[item, channel, :, cell]
            )
            del energy, offset, coordinates
            if len(item) == 0:
                parts.append(atoms)
                break
            taken = bank.superpose(atoms, spectra, len(window), count)
            energies = (taken * window).sum(-1), taken.square().sum(-1)
            step = _conserving_step(*energies)[0]
            window.addcmul_(step.unsqueeze(-1), taken, value=-1)
            ctx.rounds.append((atoms, energies))
            parts.append(atoms._replace(coordinates=atoms.coordinates * step[item].unsqueeze(-1)))
            room -= chosen.sum((1, 2))
        found = Found.joined(parts)
        return found.coordinates, window, complete, found.item, found.channel, found.position

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, of_spikes: Tensor, of_window: Tensor, *_: Tensor) -> tuple[Any, ...]:
        bank, spectra = ctx.bank, ctx.bank.spectra(of_window.dtype)
        shape = len(of_window), of_window.shape[-1] - bank.taps + 1
        by_round = of_spikes.split([len(atoms.item) for atoms, _ in ctx.rounds] + [0])[:-1]
        for (atoms, energies), of_taken in zip(ctx.rounds[::-1], by_round[::-1], strict=True):
            step, by_own, by_joint = (part.unsqueeze(-1) for part in _conserving_step(*energies))
            taken = bank.superpose(atoms, spectra, *shape)
            through_spikes = (of_taken * atoms.coordinates).sum(-1)
            of_step = (-of_window * taken).sum(-1).index_add(0, atoms.item, through_spikes).unsqueeze(-1)
            of_atoms = (
                bank.coordinates_at(2 * of_step * by_joint * taken - step * of_window, spectra, atoms)
                + step[atoms.item] * of_taken
                + (2 * of_step * by_own)[atoms.item] * atoms.coordinates
            )
            of_window = of_window + bank.superpose(atoms._replace(coordinates=of_atoms), spectra, *shape)
        return of_window, None, None, None


def _strongest_in_cells(correlations: Iterator[Tensor], inside: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Its energy and offset (batch, channels, cells), and its coordinates (batch, channels, 2, cells)."""

    def strongest(correlation: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        first, second = correlation.unbind(2)
        energy = first.square().addcmul_(second, second)
        energy, offset = to_size(energy, inside.shape[-1]).mul_(inside).unflatten(-1, (-1, _CELL)).max(-1)
        return energy, offset, correlation.gather(-1, (offset + starts).unsqueeze(2).expand(-1, -1, 2, -1))

    starts = torch.arange(0, inside.shape[-1], _CELL, device=inside.device)
    energy, offset, coordinates = (
        torch.cat(parts, 1) for parts in zip(*map(strongest, correlations), strict=True)
    )
    return energy, offset, coordinates


def _conserving_step(atom_energies: Tensor, joint_energy: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The factor, close to 1, at which atoms that overlap a little remove exactly their own energies.

    Its slopes in the two arguments follow.
    """
    total = atom_energies + joint_energy + torch.finfo(joint_energy.dtype).tiny ** 0.5
    step = 2 * atom_energies / total
    return step, (2 - step) / total, -step / total


def _dither(energy: Tensor, round_index: int) -> Tensor | float:
    """A steady tone has no peaks, and would yield one atom a round. This gives it peaks all along."""
    if round_index < _PLAIN_ROUNDS:
        return 1.0
    cells = torch.arange(energy.shape[-1], device=energy.device) + 101 * round_index
    return 1 + _DITHER * (cells * cells * 48_271 % 65_537) / 65_537


def _local_peaks(energy: Tensor, bank: AtomBank) -> Tensor:
    """(batch, channels, cells) -> a mask of the same shape."""
    nearby = moving_max(energy.mT, _CHANNEL_REACH, _CHANNEL_REACH).mT
    remaining = (bank.supports.diff() * _KERNEL_SHARE / _CELL).round().long().clamp_min(1)
    cells, longest, stride = torch.arange(energy.shape[-1], device=energy.device), bank.taps // _CELL, 1
    signs = torch.arange(-1, 2, 2, device=energy.device)[:, None, None]
    while stride < longest * _KERNEL_SHARE * 2:  # each pass triples the span, up to the channel's own
        shift = remaining.clamp_max(stride)
        before, after = (
            nearby.gather(-1, source.expand_as(nearby))
            for source in (cells + shift * signs).clamp(0, len(cells) - 1)
        )
        nearby, remaining, stride = nearby.maximum(before).maximum(after), remaining - shift, 3 * stride
    strongest = moving_max(energy.amax(1, keepdim=True), longest, longest)
    return (energy >= nearby) & (energy > _SIDE_LOBE * strongest)
