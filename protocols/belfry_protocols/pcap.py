"""Just enough of the pcap format to record a feed's blocks as UDP packets, and to read such packets back."""

import struct
from collections.abc import Iterator
from typing import Final

FILE_HEADER: Final = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65_535, 1)
_LOOPBACK: Final = bytes([127, 0, 0, 1])
_IPV4, _VLAN, _UDP = b"\x08\x00", b"\x81\x00", 17


def udp_packet(at_ns: int, port: int, payload: bytes) -> bytes:
    ip = struct.pack(">BBHHHBB", 0x45, 0, 28 + len(payload), 0, 0, 1, _UDP)
    total = sum(struct.unpack(">9H", ip + 2 * _LOOPBACK))
    ip += struct.pack(">H", 0xFFFF - total % 0xFFFF) + 2 * _LOOPBACK
    frame = bytes(12) + _IPV4 + ip + struct.pack(">HHHH", port, port, 8 + len(payload), 0) + payload
    return struct.pack("<IIII", *divmod(at_ns // 1000, 1_000_000), len(frame), len(frame)) + frame


def udp_payloads(capture: bytes) -> Iterator[bytes]:
    """From a little-endian capture of Ethernet frames."""
    position = len(FILE_HEADER)
    while position < len(capture):
        (length,) = struct.unpack_from("<I", capture, position + 8)
        frame = capture[position + 16 : position + 16 + length]
        position += 16 + length
        packet = frame[16:] if frame[12:14] == _VLAN else frame[12:]
        if packet[:2] == _IPV4 and packet[11] == _UDP:
            datagram = packet[2 + 4 * (packet[2] & 15) :]
            yield datagram[8 : int.from_bytes(datagram[4:6], "big")]
