"""Lines from a serial port, a pipe or a UDP port, without ever blocking."""

import os
import socket
import stat
import termios
import tty
from urllib.parse import urlsplit

from synloc_ros.core.errors import InputError

LONGEST_LINE = 4096
MOST_AT_ONCE = 1 << 16
RETRY_PERIOD = 0.5


class Port:
    """`address` is a path or `udp://[HOST]:PORT`; the host is loopback unless given. A device that
    is absent or unplugged is tried again twice a second, and `problem` says so meanwhile."""

    def __init__(self, address: str, baud: int) -> None:
        self.address, self.problem, self.connections = address, "", 0
        self._speed = getattr(termios, f"B{baud}", None)
        if self._speed is None:
            raise InputError(f"baud {baud} is not a standard rate")
        self._socket: socket.socket | None = None
        self._file: int | None = None
        self._rest, self._retry_at = b"", 0.0
        if address.startswith("udp://"):
            self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            try:
                place = urlsplit(address)
                self._socket.bind((place.hostname or "127.0.0.1", place.port or -1))
            except (OSError, ValueError, OverflowError) as error:
                self._socket.close()
                raise InputError(f"{address}: cannot listen there ({error})") from None
            self._socket.setblocking(False)

    def lines(self, now: float) -> list[str]:
        *whole, self._rest = (self._rest + self._read(now)).replace(b"\r", b"\n").split(b"\n")
        self._rest = self._rest[: LONGEST_LINE + 1]
        return [
            line.decode(errors="replace") if len(line) <= LONGEST_LINE else "\0"
            for line in whole
            if line
        ]

    def write(self, data: bytes) -> None:
        if self._file is not None and os.isatty(self._file):
            try:
                os.write(self._file, data)
            except OSError as error:
                self._lose(error.strerror)

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        if self._file is not None:
            os.close(self._file)
            self._file = None

    def _read(self, now: float) -> bytes:
        if self._socket:
            data = b""
            try:
                while len(data) < MOST_AT_ONCE:
                    data += self._socket.recv(MOST_AT_ONCE) + b"\n"
            except BlockingIOError:
                pass
            return data
        try:
            if self._file is None and now >= self._retry_at:
                self._retry_at = now + RETRY_PERIOD
                self._open()
            if self._file is None:
                return b""
            data = os.read(self._file, MOST_AT_ONCE)
            if not data and stat.S_ISCHR(os.fstat(self._file).st_mode):
                self._lose("unplugged")
            return data
        except BlockingIOError:
            return b""
        except (OSError, termios.error) as error:
            self._lose(error.args[-1])
            return b""

    def _open(self) -> None:
        is_device = stat.S_ISCHR(os.stat(self.address).st_mode)
        self._file = os.open(
            self.address, (os.O_RDWR if is_device else os.O_RDONLY) | os.O_NONBLOCK | os.O_NOCTTY
        )
        if os.isatty(self._file):
            tty.setraw(self._file, termios.TCSANOW)
            attributes = termios.tcgetattr(self._file)
            attributes[2] |= termios.CLOCAL | termios.CREAD
            attributes[4] = attributes[5] = self._speed
            termios.tcsetattr(self._file, termios.TCSANOW, attributes)
        self.problem, self.connections = "", self.connections + 1

    def _lose(self, cause: str | None) -> None:
        self.close()
        self.problem, self._rest = f"waiting for {self.address}: {cause}", b""
