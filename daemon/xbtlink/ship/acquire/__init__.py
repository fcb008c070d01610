"""From a serial port or a folder to a recording with its time and place."""
