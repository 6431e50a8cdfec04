"""Setting Weldwatch up on a press: finding the instruments, checking the config, and trying the signals."""
