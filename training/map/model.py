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

MIXTURES = 2
GAIN = 8.0  # brings differences of luminance to about unit size
_TEXTURES = 24
_LEAK = 0.2  # with plain ReLUs, most units die under Muon


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(width, width, 3, padding=1) for _ in range(2))
        self.second.weight.data *= 0.1

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(F.leaky_relu(self.first(x), _LEAK, inplace=True))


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
        count = 5 * MEMBERS + 3 * _TEXTURES + 6
        self.whiten, self.enter = nn.Conv2d(count, count, 1), nn.Conv2d(count, width, 1)
        self.whiten.requires_grad_(False)
        coarsest = Level(64, 96, Block(96), Block(96))
        coarse = Level(width, 64, Block(64), coarsest, Block(64))
        self.body = nn.Sequential(Block(width), coarse, Block(width))

    def forward(self, luminance: Tensor, members: Tensor, along: Tensor) -> Tensor:
        with torch.no_grad(), torch.autocast(luminance.device.type, enabled=False):
            statistics = self.whiten(_statistics(luminance, members, along))
        return self.body(self.enter(statistics))

    @torch.no_grad()
    def calibrate(self, luminance: Tensor, members: Tensor, along: Tensor) -> None:
        """Decorrelate the statistics. What tells sizes apart is their small differences."""
        values = _statistics(luminance, members, along).transpose(0, 1).flatten(1)
        variances, axes = torch.linalg.eigh(values.cov())
        matrix = axes * (variances + 0.003).rsqrt() @ axes.T
        self.whiten.weight.copy_(matrix[..., None, None])
        self.whiten.bias.copy_(-matrix @ values.mean(1))


class Network(nn.Module):
    """See `trestore.solvers.learned.network` for what goes in and comes out.

    In training, the logits of the first mixture come out too.
    """

    def __init__(self) -> None:
        super().__init__()
        self.selector = Selector()
        self.gates = nn.Conv2d(48, MIXTURES * (MEMBERS + 1), 1)
        self.shape = nn.Sequential(nn.Conv2d(48, 32, 1), nn.LeakyReLU(_LEAK), nn.Conv2d(32, 3, 1))
        self.enter, self.fine = nn.Conv2d(1 + MIXTURES, 32, 4, 2, 1), Block(32)
        self.down, self.hint = nn.Conv2d(32, 48, 2, 2), nn.Conv2d(48, 48, 1)
        self.body = nn.Sequential(Block(48), Level(48, 64, Block(64)), Block(48))
        self.error = nn.Sequential(nn.Conv2d(96, 32, 1), nn.LeakyReLU(_LEAK), nn.Conv2d(32, 1, 1))
        self.up, self.last = nn.Conv2d(48, 4 * 32, 1), Block(32)
        self.leave = nn.Conv2d(32, 4 * (MIXTURES + 1), 1)
        self.blurred = nn.Conv2d(32, 1, 1)
        for layer in (self.gates, self.leave):
            layer.weight.data *= 0.1

    def forward(self, luminance: Tensor, members: Tensor, along: Tensor) -> tuple[Tensor, ...]:
        with torch.no_grad():
            coarse = F.avg_pool2d(luminance, 4)
            mean = F.avg_pool2d(coarse, 3, 1, 1, count_include_pad=False)
            detail = GAIN * (luminance - F.interpolate(mean, scale_factor=4.0, mode="bilinear"))
        features = self.selector(luminance, members, along)
        gates = self.gates(features).split(MEMBERS + 1, 1)
        mixtures = torch.cat([_mixed(logits, members) for logits in gates], 1)
        inputs = torch.cat([detail / 2, GAIN * mixtures], 1)
        fine = self.fine(self.enter(inputs))
        middle = self.body(self.down(fine) + self.hint(features))
        fine = self.last(fine + F.pixel_shuffle(self.up(middle), 2))
        last = F.pixel_shuffle(self.leave(fine), 2)
        change = (last[:, 1:] * mixtures).sum(1, keepdim=True) + mixtures.mean(1, keepdim=True)
        error = self.error(torch.cat([features, middle], 1)) - 7
        maps = self.blurred(fine), self.shape(features), error
        return change + last[:, :1] / GAIN, *maps, *gates[: self.training]


def _mixed(logits: Tensor, members: Tensor) -> Tensor:
    """A convex mixture of no change and the members."""
    shares = F.interpolate(logits.softmax(1)[:, 1:], scale_factor=4.0, mode="nearest")
    return (shares * members).sum(1, keepdim=True)


def _doubled(x: Tensor) -> Tensor:
    return F.interpolate(x, scale_factor=2.0, mode="bilinear")


def _statistics(luminance: Tensor, members: Tensor, along: Tensor) -> Tensor:
    """For each cell, and for the 5 × 5 round it: the members' slopes, and the picture's texture."""
    count, falling = MEMBERS + 1, np.array([[1, 0], [0, -1]], np.float32)
    planes = torch.cat([luminance, luminance + members], 1)
    crosses = (planes.new_tensor(np.tile(c, (count, 1, 1, 1))) for c in (falling, falling[:, ::-1]))
    one, other = (F.conv2d(planes, cross, None, 2, groups=count).abs() for cross in crosses)
    slopes = one + other  # by Roberts' cross, at every other pixel
    mean, square = F.avg_pool2d(slopes, 2), F.avg_pool2d(slopes * slopes, 2)
    texture, coarse = F.avg_pool2d(_texture(luminance), 2), _texture(F.avg_pool2d(luminance, 2))
    statistics = [4 * F.avg_pool2d(luminance, 4), along.expand(-1, -1, *mean.shape[2:])]
    for nearby in (lambda x: x, _around):
        first, second = torch.log(nearby(mean) + 3e-3), torch.log(nearby(square) + 1e-5) / 2
        own = first[:, :1]
        statistics += [own, first[:, 1:] - own, second - first]
        statistics.append(torch.log(nearby(texture) + 1e-6) / 2 - own)
    statistics.append(torch.log(_around(coarse) + 1e-6) / 2 - own)
    return torch.cat([*statistics, torch.log(F.avg_pool2d(members.abs(), 4) + 3e-3) - own], 1)


def _texture(luminance: Tensor) -> Tensor:
    """Directional energies at every other pixel."""
    padded = F.pad(luminance, (3, 3, 3, 3), "replicate")
    responses = F.conv2d(padded, luminance.new_tensor(_FILTERS), None, 2)
    return responses * responses


def _around(cells: Tensor) -> Tensor:
    return F.avg_pool2d(cells, 5, 1, 2, count_include_pad=False)


def _directional_filters() -> np.ndarray:
    """First and second derivatives of a Gaussian, in eight directions."""
    down, across = np.mgrid[:8, :8] - 3.5
    filters = []
    for width, order in (0.7, 1), (0.9, 2), (1.5, 2):
        for angle in np.arange(8) * np.pi / 8:
            envelope = np.exp(-(across**2 + down**2) / (2 * width**2))
            wave = envelope * (across * np.cos(angle) + down * np.sin(angle)) ** order
            wave -= envelope * wave.sum() / envelope.sum()
            filters.append(2 * wave / np.abs(wave).sum())
    return np.array(filters, np.float32)[:, None]


_FILTERS = _directional_filters()
