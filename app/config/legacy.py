"""What the files and programs of 0.1.0 leave unsaid. No other generic code names a paradigm."""

DEFAULT_PARADIGM = "tactile"
DEFAULT_SCENARIO = "tactile-online"
DEFAULT_SHORT = "tactile-short"
DEFAULT_ANALYSIS = "erp"
