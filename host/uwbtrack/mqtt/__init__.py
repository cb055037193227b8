"""Publishing a track to an MQTT broker. `publisher` needs paho-mqtt, which is an extra."""
