"""Example 6.3 of Reichel and Ugwu: four methods on one blurred picture.

    python examples/telescope.py [PICTURE]

The paper's picture is HSTgray.jpg from IR Tools, resized to 300 × 300. Without PICTURE, it is read
from `paper/telescope.png` in the folder that TRESTORE_TEST_DATA names, or a sample stands in.
The pictures go to telescope_restored.png.
"""

import os
import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from scipy.linalg import circulant, toeplitz

import trestore
from trestore import tensor

SIZE, SIGMA, BAND, NOISE = 300, 3, 9, 1e-3

source = Path(__file__).parents[1] / "sample_data" / "grey_sharp.png"
if sys.argv[1:]:
    source = Path(sys.argv[1])
elif folder := os.environ.get("TRESTORE_TEST_DATA"):
    source = Path(folder) / "paper" / "telescope.png"
X = tensor.twist(np.asarray(Image.open(source).convert("L").resize((SIZE, SIZE))) / 255)

# Frontal slice i of A is A1[i, 0] · A2, so A * X is A2 X A1ᵀ and A need not be formed.
k = np.arange(SIZE)
z = (k < BAND) * np.exp(-(k**2) / (2 * SIGMA**2)) / (SIGMA * np.sqrt(2 * np.pi))
A1, A2 = circulant(z), toeplitz(z)
A = tensor.Operator((SIZE, SIZE, SIZE), lambda X: (A2 @ X.swapaxes(0, 1) @ A1.T).swapaxes(0, 1))

B, E = A.forward(X), np.random.default_rng(0).standard_normal(X.shape)
B += E * NOISE * np.linalg.norm(B) / np.linalg.norm(E)

pictures = {"true": X, "blurred and noisy": B}
for method, reg in {"tAT": "L1", "G-tAT": "L1", "GMRES": None, "tGMRES": None}.items():
    result = trestore.solve(
        A, B, method=method, reg=reg, noise_level=NOISE, paper=True, reference=X
    )
    label = f"{method}: {result.steps[0]} steps, relative error {result.relative_error:.3f}"
    pictures[label] = result.image
    print(label)

sheet = Image.new("L", (3 * SIZE, 2 * (SIZE + 20)), "white")
for index, (label, picture) in enumerate(pictures.items()):
    left, top = index % 3 * SIZE, index // 3 * (SIZE + 20)
    grey = np.rint(255 * tensor.squeeze(picture).clip(0, 1)).astype(np.uint8)
    sheet.paste(Image.fromarray(grey), (left, top + 20))
    ImageDraw.Draw(sheet).text((left + 4, top + 4), label, "black")
sheet.save("telescope_restored.png")
