"""Consecutive frames as arrays: split into shots, planned, restored singly and then merged."""

from trestore.restore.clips.blurs import clip_blur
from trestore.restore.clips.budget import Workload
from trestore.restore.clips.layered import restore_layers
from trestore.restore.clips.merging import Single, merge
from trestore.restore.clips.planner import Planner
from trestore.restore.clips.recipe import Recipe
from trestore.restore.clips.single import restore_single
from trestore.restore.clips.stretches import in_context, in_stretches

__all__ = [
    "Workload",
    "Planner",
    "Recipe",
    "Single",
    "clip_blur",
    "in_context",
    "in_stretches",
    "merge",
    "restore_layers",
    "restore_single",
]
