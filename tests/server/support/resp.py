"""A RESP2/3 client that hides nothing: errors are values, and each wire type has its own class."""
import socket


class Status(str):
    pass


class Error(str):
    pass


class Double(str):
    pass


class BigNumber(str):
    pass


class Verbatim(bytes):
    pass


class Set(list):
    pass


class Push(list):
    pass


def encode(*args):
    parts = [arg if isinstance(arg, bytes) else str(arg).encode() for arg in args]
    return b"*%d\r\n" % len(parts) + b"".join(b"$%d\r\n%s\r\n" % (len(p), p) for p in parts)


class Client:
    """`client("SET", "k", 1)` sends a command and returns its reply."""

    def __init__(self, address, timeout=60, wrap=None):
        if isinstance(address, str):
            self.socket = socket.socket(socket.AF_UNIX)
            self.socket.settimeout(timeout)
            self.socket.connect(address)
        else:
            self.socket = socket.create_connection(address, timeout)
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if wrap:
            self.socket = wrap(self.socket)
        self.stream = self.socket.makefile("rb")
        self.null_types = []  # the type byte of each null in the last reply

    def __call__(self, *args):
        self.send(*args)
        return self.read()

    def send(self, *args):
        self.socket.sendall(encode(*args))

    def pipeline(self, commands):
        commands = list(commands)
        self.socket.sendall(b"".join(encode(*command) for command in commands))
        return [self.read() for _ in commands]

    def info(self, *sections):
        """INFO as a dict of strings."""
        lines = self("INFO", *sections).decode().splitlines()
        return dict(line.split(":", 1) for line in lines if ":" in line)

    def read(self):
        self.null_types = []
        return self._read_value()

    def is_closed(self):
        """Waits for the next byte; true if the connection ends instead."""
        try:
            return self.stream.peek(1) == b""
        except ConnectionResetError:
            return True

    def close(self):
        self.stream.close()
        self.socket.close()

    def _read_value(self):
        line = self.stream.readline()
        if not line.endswith(b"\r\n"):
            raise ConnectionError("the server closed the connection")
        kind, text = chr(line[0]), line[1:-2].decode("latin-1")
        if kind == "_" or (kind in "$*" and text == "-1"):
            self.null_types.append(kind)
            return None
        if kind in "$=":
            data = self.stream.read(int(text) + 2)[:-2]
            return data if kind == "$" else Verbatim(data[4:])
        if kind in "*~>":
            return {"*": list, "~": Set, ">": Push}[kind](
                self._read_value() for _ in range(int(text)))
        if kind == "%":
            return {self._read_value(): self._read_value() for _ in range(int(text))}
        if kind == "#":
            return text == "t"
        return {"+": Status, "-": Error, ":": int, ",": Double, "(": BigNumber}[kind](text)
