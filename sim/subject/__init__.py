"""A simulated person with electrodes on: the voltage that an amplifier would see."""
