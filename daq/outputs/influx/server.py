"""One write to InfluxDB, and what its answer means. The calls block."""

import base64
import json
import ssl
from contextlib import suppress

from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError, InvalidHeader, NewConnectionError
from urllib3.exceptions import TimeoutError as NoAnswerError
from urllib3.util import Retry

from daq.config.outputs import InfluxConfig
from daq.errors import InputError
from daq.outputs.base import UnavailableError, UnreachableError

_TIMEOUT_SECONDS = 10
_LONGEST_WAIT = 3600.0  # seconds, whatever Retry-After says
_HINTS = {
    401: "check token_file or token_env, and username",
    403: "the token or user may not write to this bucket",
    404: 'check url, bucket and org; a server before 1.8 needs api = "v1"',
}


class RefusedError(Exception):
    """Some of the lines may be at fault. The others may have been stored."""


class TooLargeError(RefusedError):
    """The request had too many bytes."""


class Server:
    """Raises `InputError` for a secret or a certificate that can't be used. It connects only to write."""

    def __init__(self, config: InfluxConfig) -> None:
        self._client = InfluxDBClient(
            config.url, timeout=_TIMEOUT_SECONDS * 1000, ssl_context=_tls_context(config), retries=False
        )
        self._headers = {"Content-Type": "text/plain; charset=utf-8"} | _authorization(config)
        if config.api == "v2":
            self._path = "/api/v2/write"
            self._query = [("org", config.org or "-"), ("bucket", config.bucket), ("precision", "ns")]
        else:
            database, _, retention = config.bucket.partition("/")
            self._path = "/write"
            self._query = [("db", database), *[("rp", retention)] * bool(retention), ("precision", "ns")]

    def write(self, lines: list[bytes]) -> None:
        # The client's WriteApi knows no /write, and hides the status of an answer that it takes for success.
        api = self._client.api_client
        try:
            api.call_api(
                self._path,
                "POST",
                query_params=self._query,
                header_params=dict(self._headers),
                body=b"\n".join(lines),
            )
        except ApiException as error:
            raise _meaning(error) from error
        except (HTTPError, OSError, UnicodeDecodeError) as error:
            raise UnreachableError(_cause(error)) from error
        if api.last_response.data.strip():  # a login page, say: InfluxDB answers a write with nothing
            raise UnavailableError(f"HTTP {api.last_response.status} with a page, so this is not InfluxDB")

    def close(self) -> None:
        self._client.close()


def _tls_context(config: InfluxConfig) -> ssl.SSLContext | None:
    if config.ca_file is None:
        return None
    if not config.url.lower().startswith("https:"):
        raise InputError("influxdb.ca_file is given, but url does not start with https://.")
    try:
        return ssl.create_default_context(cafile=config.ca_file)
    except OSError as error:
        raise InputError(f"influxdb.ca_file: {config.ca_file} can't be used: {error}.") from error


def _authorization(config: InfluxConfig) -> dict[str, str]:
    secret = config.token()
    if config.username is not None:
        secret = f"{config.username}:{secret or ''}"
        if config.api == "v1":
            return {"Authorization": f"Basic {base64.b64encode(secret.encode()).decode()}"}
    if secret is None:
        return {}
    if not (secret.isascii() and secret.isprintable()):
        raise InputError("influxdb.token must be one line of ASCII characters.")
    return {"Authorization": f"Token {secret}"}


def _meaning(error: ApiException) -> Exception:
    if not error.status:  # the client's way of passing on a TLS error
        return UnavailableError(_one_line(error.reason))
    message = error.body or error.reason
    with suppress(ValueError, AttributeError):
        answer = json.loads(message)
        message = answer.get("message") or answer.get("error") or message
    text = f"HTTP {error.status}: {_one_line(message)}"
    if error.status == 413:
        return TooLargeError(text)
    if error.status in (400, 422):
        return RefusedError(text)
    wait = 0.0
    with suppress(InvalidHeader, OverflowError, ValueError):
        wait = min(Retry().parse_retry_after(error.retry_after or "0"), _LONGEST_WAIT)
    return UnavailableError(f"{text} ({_HINTS[error.status]})" if error.status in _HINTS else text, wait)


def _cause(error: Exception) -> str:
    if isinstance(error, NewConnectionError):
        return f"no connection: {getattr(error.__cause__, 'strerror', None) or 'the server is not there'}"
    if isinstance(error, NoAnswerError):
        return f"no answer in {_TIMEOUT_SECONDS} s"
    return f"the connection broke, or the answer made no sense ({type(error).__name__})"


def _one_line(message: object) -> str:
    return " ".join(str(message).split())[:300]
