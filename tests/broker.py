"""A real Mosquitto on a free loopback port, a client that keeps what it hears, and a cable to pull."""

import getpass
import json
import signal
import socket
import subprocess
import threading
from contextlib import suppress

import paho.mqtt.client as paho

from tests.support import free_port, listening, need, need_posix, wait_for


class Mosquitto:
    """It keeps nothing across a restart."""

    def __init__(self, folder):
        need_posix()
        self._program, self.folder, self.port = need("mosquitto"), folder, free_port()
        self._process, self._clients = None, []
        self.settings = ["allow_anonymous true"]

    def table(self, extra="", port=None):
        return f'[mqtt]\nurl = "mqtt://127.0.0.1:{port or self.port}"\n{extra}\n'

    def start(self):
        common = [f"user {getpass.getuser()}", "set_tcp_nodelay true", "max_queued_messages 100000"]
        config = self.folder / "mosquitto.conf"
        config.write_text("\n".join([*common, f"listener {self.port} 127.0.0.1", *self.settings, ""]))
        self._process = subprocess.Popen([self._program, "-c", config], stderr=subprocess.DEVNULL)
        wait_for(lambda: listening(self.port), "Mosquitto")
        return self

    def set_password(self, user, password):
        file = self.folder / "passwords"
        create = [] if file.exists() else ["-c"]
        subprocess.run([need("mosquitto_passwd"), "-b", *create, file, user, password], check=True)
        self.settings = ["allow_anonymous false", f"password_file {file}"]

    def reload(self):
        self._process.send_signal(signal.SIGHUP)

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()
        while self._clients:
            self._clients.pop().close()

    def client(self, topic="#", **options):
        self._clients.append(Client(self.port, topic, **options))
        return self._clients[-1]


class Client:
    def __init__(self, port, topic, login=None, tls=None):
        self.messages = []
        self._paho = paho.Client(
            paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5, reconnect_on_failure=False
        )
        subscribed = threading.Event()
        self._paho.on_message = lambda _client, _data, message: self.messages.append(message)
        self._paho.on_subscribe = lambda *_: subscribed.set()
        if login:
            self._paho.username_pw_set(*login)
        if tls:
            self._paho.tls_set(**tls)
        self._paho.connect("127.0.0.1", port)
        self._paho.subscribe(topic, qos=1)
        self._paho.loop_start()
        assert subscribed.wait(30)

    def on(self, ending):
        """The messages whose topics end so."""
        return [message for message in self.messages if message.topic.endswith(ending)]

    def bodies(self, ending):
        return [json.loads(message.payload) for message in self.on(ending) if message.payload]

    def first(self, ending):
        return wait_for(lambda: self.bodies(ending), ending)[0]

    def send(self, topic, body, retain=False):
        payload = body if isinstance(body, str | bytes) else json.dumps(body)
        return self._paho.publish(topic, payload, qos=1, retain=retain)

    def publish(self, topic, body, retain=False):
        """Send, and wait until the broker has it."""
        self.send(topic, body, retain).wait_for_publish(30)

    def close(self):
        self._paho.disconnect()
        self._paho.loop_stop()
        self._paho._reset_sockets()


class Cable:
    """Forwards a loopback port to the broker's, unless it is cut."""

    def __init__(self, target):
        self._target, self._sockets, self.whole = target, [], True
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._server.accept()
                if not self.whole:
                    near.close()
                    continue
                self._sockets.append(near)
                self._sockets.append(far := socket.create_connection(("127.0.0.1", self._target)))
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    @staticmethod
    def _pump(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)

    def cut(self):
        self.whole = False
        while self._sockets:
            with self._sockets.pop() as end, suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def close(self):
        self.cut()
        with self._server, suppress(OSError):
            self._server.shutdown(socket.SHUT_RDWR)
