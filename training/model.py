"""The network. A selector mixes the bank's members at each place, and a U-Net cleans the mixtures.

Both are U-Nets (Ronneberger, Fischer, Brox 2015) of residual blocks with no normalisation, so a
tile gives the same result as the whole.
"""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from trestore.solvers.learned.bank import MEMBERS

CHOICES = MEMBERS + 1  # the last is a solver's result, or 0
MIXTURES = 2
GAIN = 8.0  # brings differences of luminance to about unit size
_TEXTURES = 24


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(width, width, 3, padding=1) for _ in range(2))
        self.second.weight.data *= 0.1

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(F.relu(self.first(x), inplace=True))


class Level(nn.Module):
    """Halves the size, applies `inner`, and adds the result back at the full size."""

    def __init__(self, outer: int, width: int, *inner: nn.Module) -> None:
        super().__init__()
        self.down, self.inner = nn.Conv2d(outer, width, 2, 2), nn.Sequential(*inner)
        self.up = nn.Conv2d(width, outer, 1)

    def forward(self, x: Tensor) -> Tensor:
        return x + _doubled(self.up(self.inner(self.down(x))))


class Selector(nn.Module):
    """Features for each 4 × 4 cell. It reads logs of local energies, so contrast hardly matters."""

    def __init__(self, width: int = 48) -> None:
        super().__init__()
        self.textures = nn.Conv2d(1, _TEXTURES, 8, 2, 3, bias=False)
        self.textures.weight.data = _directional_filters()
        self.enter = nn.Conv2d(3 * CHOICES + _TEXTURES + 4, width, 1)
        coarsest = Level(64, 96, Block(96), Block(96))
        coarse = Level(width, 64, Block(64), coarsest, Block(64))
        self.body = nn.Sequential(Block(width), coarse, Block(width))

    def forward(self, luminance: Tensor, detail: Tensor, members: Tensor, flags: Tensor) -> Tensor:
        with torch.no_grad():
            slopes = _slopes(torch.cat([luminance, luminance + members], 1))
            mean, square = _log_mean(slopes, 2), _log_mean(slopes * slopes, 2, 2)
            own = mean[:, :1]
            statistics = [
                2 * (mean[:, 1:] - own),
                4 * (square - mean)[:, 1:],  # sparsity
                _log_mean(members.abs(), 4) - own,
                (own + 3.5) / 1.5,
                4 * F.avg_pool2d(luminance, 4) - 2,
                flags.expand(-1, -1, *own.shape[2:]),
            ]
        textures = torch.log(F.avg_pool2d(self.textures(detail).abs(), 2) / GAIN + 1e-3) - own
        return self.body(self.enter(torch.cat([*statistics, textures], 1)))


class Network(nn.Module):
    """See `trestore.solvers.learned.network` for what goes in and comes out."""

    def __init__(self) -> None:
        super().__init__()
        self.selector = Selector()
        self.gates = nn.Conv2d(48, MIXTURES * (CHOICES + 1), 1)
        self.shape = nn.Sequential(nn.Conv2d(48, 32, 1), nn.ReLU(), nn.Conv2d(32, 3, 1))
        self.enter, self.fine = nn.Conv2d(2 + MIXTURES, 32, 4, 2, 1), Block(32)
        self.down, self.hint = nn.Conv2d(32, 48, 2, 2), nn.Conv2d(48, 48, 1)
        self.body = nn.Sequential(Block(48), Level(48, 64, Block(64)), Block(48))
        self.error = nn.Sequential(nn.Conv2d(96, 32, 1), nn.ReLU(), nn.Conv2d(32, 1, 1))
        self.up, self.last = nn.Conv2d(48, 4 * 32, 1), Block(32)
        self.leave = nn.Conv2d(32, 4 * (MIXTURES + 2), 1)
        self.blurred = nn.Conv2d(32, 1, 1)
        for layer in (self.gates, self.leave):
            layer.weight.data *= 0.1

    def forward(self, luminance: Tensor, members: Tensor, flags: Tensor) -> tuple[Tensor, ...]:
        with torch.no_grad():
            coarse = F.avg_pool2d(luminance, 4)
            mean = F.avg_pool2d(coarse, 3, 1, 1, count_include_pad=False)
            detail = GAIN * (luminance - F.interpolate(mean, scale_factor=4.0, mode="bilinear"))
        features = self.selector(luminance, detail, members, flags)
        mixtures = self._mixed(features, members)
        inputs = torch.cat([detail / 2, GAIN * mixtures, GAIN * members[:, -1:]], 1)
        fine = self.fine(self.enter(inputs))
        middle = self.body(self.down(fine) + self.hint(features))
        fine = self.last(fine + F.pixel_shuffle(self.up(middle), 2))
        last = F.pixel_shuffle(self.leave(fine), 2)
        sources = torch.cat([mixtures, members[:, -1:]], 1)
        change = (last[:, 1:] * sources).sum(1, keepdim=True) + mixtures.mean(1, keepdim=True)
        error = self.error(torch.cat([features, middle], 1)) - 7
        return change + last[:, :1] / GAIN, self.blurred(fine), self.shape(features), error

    def _mixed(self, features: Tensor, members: Tensor) -> Tensor:
        """Convex mixtures of the members and of no change."""
        mixtures = []
        for logits in self.gates(features).split(CHOICES + 1, 1):
            shares = logits.softmax(1)[:, 1:]
            shares = F.interpolate(shares, scale_factor=4.0, mode="nearest")
            mixtures.append((shares * members).sum(1, keepdim=True))
        return torch.cat(mixtures, 1)


def _doubled(x: Tensor) -> Tensor:
    return F.interpolate(x, scale_factor=2.0, mode="bilinear")


def _slopes(planes: Tensor) -> Tensor:
    """|∂x| + |∂y| at every other pixel, by Roberts' cross."""
    count, falling = CHOICES + 1, np.array([[1, 0], [0, -1]], np.float32)
    crosses = (planes.new_tensor(np.tile(c, (count, 1, 1, 1))) for c in (falling, falling[:, ::-1]))
    one, other = (F.conv2d(planes, cross, None, 2, groups=count) for cross in crosses)
    return one.abs() + other.abs()


def _log_mean(values: Tensor, cell: int, power: int = 1) -> Tensor:
    return torch.log(F.avg_pool2d(values, cell) + 3e-3**power) / power


def _directional_filters() -> Tensor:
    """Second derivatives of a Gaussian, in eight directions at three widths."""
    down, across = torch.meshgrid(*[torch.arange(8) - 3.5] * 2, indexing="ij")
    filters = []
    for width in (0.6, 1.0, 1.6):
        for angle in torch.arange(8) * torch.pi / 8:
            along = across * angle.cos() + down * angle.sin()
            envelope = torch.exp(-(across**2 + down**2) / (2 * width**2))
            wave = envelope * (along if width < 1 else along**2)
            wave -= envelope * wave.sum() / envelope.sum()
            filters.append(2 * wave / wave.abs().sum())
    return torch.stack(filters)[:, None]
