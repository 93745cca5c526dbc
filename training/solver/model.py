"""The learned solver: data steps and small U-Nets in turns (Zhang, Van Gool, Timofte 2020).

Each U-Net mixes several Tikhonov corrections and cleans the mixture (Dong, Roth, Schiele 2020). It
also says how large a residual to believe at each pixel, so that the next step can ignore what the
kernel does not explain. `trestore.solvers.learned.rounds` is the same loop without PyTorch.

Planes are kept in polyphase form, count × planes × 4 × rows/2 × columns/2, which the U-Nets read
without a copy.
"""

from __future__ import annotations

from functools import partial

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from trestore.solvers.learned.rounds import CLIPPED, DARK, LEAST_SLOPE, ROUNDS, WIDTH

Conv = partial(nn.Conv2d, bias=False)
Up = partial(nn.ConvTranspose2d, kernel_size=2, stride=2, bias=False)
_LEAK = 0.15


def polyphase(planes: Tensor) -> Tensor:
    count, number, rows, columns = planes.shape
    cells = planes.reshape(count, number, rows // 2, 2, columns // 2, 2)
    return cells.permute(0, 1, 3, 5, 2, 4).reshape(count, number, 4, rows // 2, columns // 2)


def interleaved(phases: Tensor) -> Tensor:
    count, number, _, rows, columns = phases.shape
    cells = phases.reshape(count, number, 2, 2, rows, columns)
    return cells.permute(0, 1, 4, 2, 5, 3).reshape(count, number, 2 * rows, 2 * columns)


def light(values: Tensor, gamma: Tensor) -> Tensor:
    return torch.exp(gamma * torch.log((values.clamp(-0.04, 4) + DARK) / (1 + DARK)))


def stored(light: Tensor, gamma: Tensor) -> Tensor:
    """The inverse of `light`, with a smooth floor at 0."""
    positive = (light + torch.sqrt(light * light + 1e-5)) / 2
    return (1 + DARK) * torch.exp(torch.log(positive.clamp(min=1e-5)) / gamma) - DARK


def weighed(seen: Tensor, gamma: Tensor, again: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
    """The misfit in stored values, and the residual in light under Cauchy's weights."""
    lit = light(seen, gamma)
    residual = torch.where(seen > CLIPPED, (lit - again).clamp(min=0), lit - again)
    misfit = residual / (gamma * lit / (seen + DARK) + LEAST_SLOPE)
    return misfit, residual / (1 + (misfit / scale) ** 2)


def inputs(
    seen: Tensor,
    base: Tensor,
    scene: Tensor,
    misfit: Tensor,
    steps: Tensor,
    gamma: Tensor,
    dtype: torch.dtype,
) -> tuple[Tensor, Tensor]:
    """What a U-Net reads, and the steps as changes of the stored values."""
    lit = light(scene, gamma)
    steps = (stored(lit + steps, gamma) - stored(lit, gamma)).clamp(-1, 1)
    detail, misfit = scene.clamp(max=1.5) - base, misfit.clamp(-0.3, 0.3)
    differences = 6 * detail, 8 * (scene - seen), 14 * steps, 30 * misfit
    compressed = (x / torch.sqrt(1 + x.abs()) for x in differences)
    planes = torch.cat([*compressed, 2 * seen - 1, (20 * seen - 18.5).clamp(min=0)], 1)
    return planes.to(dtype), steps


def updated(
    seen: Tensor, scene: Tensor, steps: Tensor, gamma: Tensor, out: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """The next scene, its light, and the scale of the residuals to believe."""
    *shares, back, own, doubt = out.float().split(1, 1)
    for share, usual, step in zip(shares, (0.5, 0.25, 0), steps.split(1, 1), strict=True):
        own = own + 6 * (share + usual) * step
    scene = scene + back * (seen - scene) + own / 6
    return scene, light(scene, gamma), torch.exp((3 * doubt - 2.5).clamp(-9, 2))


class Transpose(torch.autograd.Function):
    """The last two axes, in memory too, and likewise the gradient's. Products do that quickest."""

    @staticmethod
    def forward(context: torch.autograd.function.FunctionCtx, x: Tensor) -> Tensor:
        eye = torch.eye(min(x.shape[1:]), dtype=x.dtype, device=x.device).expand(len(x), -1, -1)
        return torch.bmm(eye, x.mT) if x.shape[1] > x.shape[2] else torch.bmm(x.mT, eye)

    @staticmethod
    def backward(context: torch.autograd.function.FunctionCtx, slope: Tensor) -> Tensor:
        return Transpose.forward(context, slope)


def _reordered(x: Tensor, order: torch.memory_format) -> Tensor:
    """Convolutions want the channels last in memory, and pointwise work wants them first."""
    if not torch.is_grad_enabled():
        return x
    if order == torch.channels_last:
        return Transpose.apply(x.flatten(2)).unflatten(1, x.shape[2:]).permute(0, 3, 1, 2)
    return Transpose.apply(x.permute(0, 2, 3, 1).flatten(1, 2)).unflatten(2, x.shape[2:])


class Block(nn.Module):
    def __init__(self, width: int, last: int = 3) -> None:
        super().__init__()
        self.first = Conv(width, width, 3, padding=1)
        self.second = Conv(width, width, last, padding=last // 2)
        self.second.weight.data *= 0.1

    def forward(self, x: Tensor) -> Tensor:
        return self.second(F.leaky_relu_(self.first(x), _LEAK)).add_(x)


class UNet(nn.Module):
    """At a half, a quarter and an eighth of the size. `state` goes from round to round."""

    def __init__(self, last: bool) -> None:
        super().__init__()
        self.enter, self.leave = nn.Conv2d(4 * 8, WIDTH, 1), Conv(WIDTH, 4 * 6, 1)
        self.down, self.before = Conv(WIDTH, 48, 2, 2), Block(48, 1)
        self.lower, self.coarse = Conv(48, 64, 2, 2), Block(64)
        self.context = nn.Conv2d(64, 64, 1)
        self.higher, self.after, self.up = Up(64, 48), Block(48), Up(48, WIDTH)
        self.fine = nn.Sequential(*(Block(WIDTH, side) for side in ((3, 1) if last else (1,))))
        self.leave.weight.data *= 0.05

    def forward(self, planes: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        planes = _reordered(planes.flatten(1, 2), torch.channels_last)
        state = self.enter(planes).add_(state, alpha=0.5)
        middle = self.before(self.down(state))
        low = self.lower(F.leaky_relu(middle, _LEAK))
        low = self.coarse(low + self.context(self._nearby(low.abs())))
        middle = self.after(self.higher(low).add_(middle))
        state = self.fine(self.up(middle).add_(state))
        return _reordered(self.leave(state), torch.contiguous_format).reshape(
            len(state), 6, 4, *state.shape[2:]
        ), state

    def _nearby(self, x: Tensor) -> Tensor:
        """The mean over about 128 × 128 pixels, which in training is all that there is."""
        if self.training:
            return x.mean((2, 3), keepdim=True)
        for window in (17, 1), (1, 17):
            x = F.avg_pool2d(x, window, 1, [n // 2 for n in window], count_include_pad=False)
        return x


class Filter(torch.autograd.Function):
    """Periodic convolutions of one plane. This adjoint is twice as quick as PyTorch's own."""

    @staticmethod
    def forward(context: torch.autograd.function.FunctionCtx, plane: Tensor, by: Tensor) -> Tensor:
        context.save_for_backward(by)
        return polyphase(torch.fft.irfft2(torch.fft.rfft2(interleaved(plane)) * by))

    @staticmethod
    def backward(context: torch.autograd.function.FunctionCtx, slope: Tensor) -> tuple:
        (by,) = context.saved_tensors
        products = torch.view_as_real(torch.fft.rfft2(interleaved(slope)) * by.conj())
        return polyphase(torch.fft.irfft2(torch.view_as_complex(products.sum(1, True)))), None


def surroundings(seen: Tensor) -> Tensor:
    """The local mean, one for all four phases."""
    means = F.avg_pool2d(seen.mean(2), 4)
    return F.interpolate(means, scale_factor=4.0, mode="bilinear")[:, None]


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.rounds = nn.ModuleList(UNet(n == ROUNDS - 1) for n in range(ROUNDS))
        self._pointwise = weighed, inputs, updated

    def fuse(self) -> None:
        """Compile the pointwise work, which otherwise takes as long as the convolutions."""
        self._pointwise = tuple(torch.compile(f, dynamic=False) for f in self._pointwise)

    def forward(
        self, seen: Tensor, transfer: Tensor, filters: Tensor, gamma: Tensor, dtype: torch.dtype
    ) -> list[Tensor]:
        """The scene after each round, whose features are of `dtype`."""
        weigh, read, update = self._pointwise
        count, *_, rows, columns = seen.shape
        state = seen.new_zeros(count, rows, columns, WIDTH, dtype=dtype).permute(0, 3, 1, 2)
        scenes, lit, scale = [seen.clone()], light(seen, gamma), torch.full_like(seen, 1e3)
        base = surroundings(seen)
        for network in self.rounds:
            misfit, residual = weigh(seen, gamma, Filter.apply(lit, transfer), scale)
            steps = Filter.apply(residual, filters)
            planes, steps = read(seen, base, scenes[-1], misfit, steps, gamma, dtype)
            with torch.autocast(seen.device.type, dtype, dtype != seen.dtype):
                out, state = network(planes, state)
            scene, lit, scale = update(seen, scenes[-1], steps, gamma, out)
            scenes.append(scene)
        return scenes[1:]
