"""Hellos and packets, built for the tap's tests."""

import socket
import struct

from aioquic.quic.configuration import QuicConfiguration
from aioquic.quic.connection import QuicConnection
from aioquic.quic.crypto import CryptoPair


def vector(data, length_bytes):
    return len(data).to_bytes(length_bytes) + data


def words(values):
    return struct.pack(f"!{len(values)}H", *values)


def hello_message(name="a.example", ciphers=(0x1301,), extensions=(), version=0x0303):
    """`extensions` are pairs of type and data. The server name comes last, as it may in Chrome."""
    if name is not None:
        extensions = [*extensions, (0, vector(b"\0" + vector(name.encode(), 2), 2))]
    listed = b"".join(kind.to_bytes(2) + vector(data, 2) for kind, data in extensions)
    body = version.to_bytes(2) + bytes(32) + b"\0" + vector(words(ciphers), 2) + b"\1\0"
    return b"\1" + vector(body + (vector(listed, 2) if listed else b""), 3)


def records(message, size=16384):
    fragments = (message[at : at + size] for at in range(0, len(message), size))
    return b"".join(b"\x16\x03\x01" + vector(fragment, 2) for fragment in fragments)


def ip(protocol, body, version=4):
    if version == 6:
        ends = (socket.inet_pton(socket.AF_INET6, end) for end in ("2001:db8::10", "2001:db8::80"))
        return struct.pack("!IHBB16s16s", 6 << 28, len(body), protocol, 64, *ends) + body
    ends = map(socket.inet_aton, ("192.0.2.10", "203.0.113.80"))
    return struct.pack("!BxH4xBB2x4s4s", 0x45, 20 + len(body), 64, protocol, *ends) + body


def tcp(sequence, payload=b"", *, syn=False, port=50000, version=4):
    header = struct.pack("!HHI4xBB6x", port, 443, sequence % 2**32, 8 << 4, 2 if syn else 16)
    return ip(6, header + b"\1" * 12 + payload, version)


def udp(payload, *, port=50000, version=4):
    return ip(17, struct.pack("!HHH2x", port, 443, 8 + len(payload)) + payload, version)


def aioquic_datagrams(name, version=1, protocols=("h3",)):
    """What a real QUIC client sends first."""
    configuration = QuicConfiguration(
        server_name=name, alpn_protocols=list(protocols), supported_versions=[version]
    )
    client = QuicConnection(configuration=configuration)
    client.connect(("203.0.113.80", 443), now=0)
    return [datagram for datagram, _ in client.datagrams_to_send(now=0)]


def varint(number):
    return (3 << 62 | number).to_bytes(8)


def crypto_frame(offset, data):
    return b"\6" + varint(offset) + varint(len(data)) + data


def initial(frames, number=0, keys_from=b"12345678", sent_to=None, token=b""):
    frames = frames.ljust(4, b"\0")
    keys = CryptoPair()
    keys.setup_initial(keys_from, is_client=True, version=1)
    header = b"\xc1\0\0\0\1" + vector(sent_to or keys_from, 1) + b"\0" + varint(len(token)) + token
    header += varint(2 + len(frames) + 16) + number.to_bytes(2)
    return keys.encrypt_packet(header, frames, number)
