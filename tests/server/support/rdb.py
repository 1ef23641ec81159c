"""Just enough of the RDB format to forge files and payloads, and to read a file of strings."""
import io
import struct


def crc64(data):
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x95AC9329AC4BC9B5 if crc & 1 else 0)
    return struct.pack("<Q", crc)


def string(data):
    assert len(data) < 64
    return bytes([len(data)]) + data


def payload(body, version=10):
    body += struct.pack("<H", version)
    return body + crc64(body)


def image(*records, version=10):
    body = b"REDIS%04d" % version + b"".join(records) + b"\xff"
    return body + crc64(body) if version >= 5 else body


def _read_length(stream, first=None):
    first = stream.read(1)[0] if first is None else first
    if first >= 0x80:
        return int.from_bytes(stream.read(4 if first == 0x80 else 8), "big")
    return first if first < 0x40 else (first & 0x3F) << 8 | stream.read(1)[0]


def _read_string(stream):
    first = stream.read(1)[0]
    assert first != 0xC3, "write the file with rdbcompression no"
    if first >= 0xC0:
        return b"%d" % int.from_bytes(stream.read(1 << first - 0xC0), "little", signed=True)
    return stream.read(_read_length(stream, first))


def strings_in(path):
    """{(database, key): value}"""
    stream, db, held = io.BytesIO(path.read_bytes()[9:]), 0, {}
    while (opcode := stream.read(1)[0]) != 0xFF:
        if opcode == 0xFE:
            db = _read_length(stream)
        elif opcode == 0xFB:
            _read_length(stream), _read_length(stream)
        elif opcode == 0xFA:
            _read_string(stream), _read_string(stream)
        else:
            key = _read_string(stream)
            assert opcode == 0 and (db, key) not in held
            held[db, key] = _read_string(stream)
    return held
