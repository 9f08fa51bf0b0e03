"""The operator's console. The window only shows and asks; sessions run in the `backend`."""
