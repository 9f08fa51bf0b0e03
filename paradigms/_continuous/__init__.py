"""What SSVEP and motor imagery share: trials that are decided on windows of ongoing signal."""
