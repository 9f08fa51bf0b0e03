"""The default SSVEP decoder and the published one."""
