"""The data step: the scene that fits the pixels that count, and is otherwise near a guess."""
