"""The default motor imagery decoder and the published one."""
