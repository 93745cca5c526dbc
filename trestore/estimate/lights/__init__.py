"""The trails that small lights draw: each is a picture of the kernel, if often a clipped one."""
