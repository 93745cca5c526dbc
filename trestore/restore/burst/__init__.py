"""Many frames of one scene, merged into one picture that is then restored as any other."""

from trestore.restore.burst.budget import held_frames, jobs_within
from trestore.restore.burst.frames import Exposure
from trestore.restore.burst.lineup import Lineup, line_up
from trestore.restore.burst.stack import Share, Stack, restored_alone

__all__ = [
    "Exposure",
    "Lineup",
    "Share",
    "Stack",
    "held_frames",
    "jobs_within",
    "line_up",
    "restored_alone",
]
