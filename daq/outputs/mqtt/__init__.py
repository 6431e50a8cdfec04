"""Publishing over MQTT, and taking commands from it."""

from daq.outputs.mqtt.link import DeniedError, Link, Message, connect
from daq.outputs.mqtt.output import MqttOutput
from daq.outputs.mqtt.requests import Listener

__all__ = [
    "DeniedError",
    "Link",
    "Listener",
    "Message",
    "MqttOutput",
    "connect",
]
