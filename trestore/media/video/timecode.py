"""SMPTE timecodes: HH:MM:SS:FF, with ; or . before the frames if they are drop-frame."""

import re
from fractions import Fraction

_TIMECODE = re.compile(r"(\d+):(\d+):(\d+)([:;.])(\d+)")


def advanced(timecode: str, frames: int, rate: Fraction) -> str | None:
    """The timecode so many frames later; None if the text is no timecode.

    Drop-frame counting skips two labels for every 30 frames a second at the start of each minute,
    except every tenth.
    """
    if not (match := _TIMECODE.fullmatch(timecode)):
        return None
    hours, minutes, seconds, frame = map(int, match.group(1, 2, 3, 5))
    fps = max(round(rate), 1)
    skipped = fps // 15 if match[4] != ":" and fps % 30 == 0 else 0
    minutes += 60 * hours
    count = (60 * minutes + seconds) * fps + frame - skipped * (minutes - minutes // 10) + frames
    tens, rest = divmod(count, 600 * fps - 9 * skipped)
    label = count + skipped * (9 * tens + max(rest - skipped, 0) // (60 * fps - skipped))
    seconds, frame = divmod(label, fps)
    clock = f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return f"{clock}{match[4]}{frame:02}"
