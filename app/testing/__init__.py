"""Testing your own BCI code without hardware. docs/testing.md has examples.

`DriverContract` needs pytest and the strategies need Hypothesis; the extra `testing` brings both.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
