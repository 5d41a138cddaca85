"""Correlation with every atom, and its adjoint, by FFT.

A window is a signal with the room that atoms at its ends need: `taps - 1` samples more than its positions.
"""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.framing import frame_count
from tqa_torch.dsp.module import ConstantModule
from tqa_torch.dsp.parts import in_parts
from tqa_torch.hearing.pursuit.dictionaries import build_dictionary
from tqa_torch.hearing.pursuit.spikes import Found

# Fixed, so that an item is rounded alike in any batch: a greedy choice amplifies the last digit.
_FFT_SIZE = 8_192
_GROUP = 8  # channels at a time, which bounds the memory


class AtomBank(ConstantModule):
    """The atoms of one dictionary, on the device."""

    kernels: Tensor
    supports: Tensor
    frequencies_hz: Tensor
    to_pair: Tensor

    def __init__(self, name: str) -> None:
        super().__init__()
        dictionary = build_dictionary(name)
        self.name, self.lead, self.taps = name, dictionary.lead, dictionary.kernels.shape[-1]
        self.step = _FFT_SIZE - self.taps + 1
        for field in ("kernels", "supports", "frequencies_hz", "to_pair"):
            self.register_constant(field, getattr(dictionary, field))

    def spectra(self, dtype: torch.dtype) -> Tensor:
        """What `correlate` and `superpose` take."""
        return torch.fft.rfft(self.kernels.to(dtype), _FFT_SIZE).unsqueeze(-2)

    def correlate(self, window: Tensor, spectra: Tensor) -> Tensor:
        """(batch, window) -> (batch, channels, 2, positions)."""
        count = window.shape[-1] - self.taps + 1
        factors = torch.broadcast_tensors(self._transformed(window), spectra.conj().resolve_conj())
        return in_parts(lambda *parts: self._correlation(*parts)[..., :count], *factors, growth=2)

    def correlations(self, window: Tensor, spectra: Tensor) -> Iterator[Tensor]:
        """The same for a group of channels at a time, with surplus positions at the end."""
        transformed = self._transformed(window)
        return (
            self._correlation(transformed, group) for group in spectra.conj().resolve_conj().split(_GROUP)
        )

    def coordinates_at(self, window: Tensor, spectra: Tensor, atoms: Found) -> Tensor:
        """The correlation with some of the atoms. -> (spikes, 2)."""
        found = [
            part[atoms.item, atoms.channel % _GROUP, :, atoms.position]
            for part in self.correlations(window, spectra)
        ]
        spikes = torch.arange(len(atoms.item), device=window.device)
        return torch.stack(found)[atoms.channel // _GROUP, spikes]

    def superpose(self, atoms: Found, spectra: Tensor, batch: int, count: int) -> Tensor:
        """The sum of atoms at the first `count` positions. -> (batch, window)."""
        groups, blocks = spectra.split(_GROUP), frame_count(count, self.step)
        places = (atoms.item, atoms.position // self.step, atoms.channel % _GROUP, atoms.position % self.step)
        in_group = atoms.channel // _GROUP == torch.arange(len(groups), device=spectra.device).unsqueeze(-1)

        def spectrum(group: Tensor, coordinates: Tensor) -> Tensor:
            trains = coordinates.new_zeros(batch, blocks, _GROUP, 2, _FFT_SIZE)
            trains.mT.index_put_(places, coordinates, accumulate=True)
            return (torch.fft.rfft(trains) * group.squeeze(-2)).sum((2, 3))

        first, *others = map(spectrum, groups, atoms.coordinates * in_group.unsqueeze(-1))
        framed = torch.fft.irfft(sum(others, first))
        heads = pad(framed[..., : self.step], (0, 0, 0, 1))
        tails = pad(framed[..., self.step :], (0, 2 * self.step - _FFT_SIZE, 1, 0))
        return (heads + tails).flatten(-2)[:, : count + self.taps - 1]

    def _transformed(self, window: Tensor) -> Tensor:
        framed = pad(window, (0, (self.taps - 1 - window.shape[-1]) % self.step)).unfold(
            -1, _FFT_SIZE, self.step
        )
        return torch.fft.rfft(framed)[:, None, None]

    def _correlation(self, transformed: Tensor, conjugates: Tensor) -> Tensor:
        return torch.fft.irfft(transformed * conjugates)[..., : self.step].flatten(-2)
