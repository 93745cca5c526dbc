"""The network that maps blur, and restores place by place."""
