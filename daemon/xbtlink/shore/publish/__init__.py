"""Good profiles as BUFR files, announced on an MQTT broker as WIS2 notifications."""
